"""Compiled code that advances a position. It knows nothing of specs, or of where it runs."""
