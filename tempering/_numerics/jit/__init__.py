"""How kernels are compiled, cached and linked, and the records that they share with Python."""
