"""Spin glasses, cuts and orderings."""
