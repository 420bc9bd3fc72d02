"""Choosing the algorithm for a job, compiling its kernels, and running it in threads."""
