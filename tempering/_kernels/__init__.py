"""Compiled building blocks of the moves."""
