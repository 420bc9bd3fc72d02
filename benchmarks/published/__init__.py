"""The experiments of the four publications, with their baselines."""
