"""Python functions as people already have them: compiled, opaque and vectorized."""
