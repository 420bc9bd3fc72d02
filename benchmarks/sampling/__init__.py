"""Posteriors and their evidence."""
