"""Rungs, their temperatures, the exchange between them, and the statistics of a ladder."""
