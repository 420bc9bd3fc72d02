"""Differential equations: the programs of their rates, and their solver."""
