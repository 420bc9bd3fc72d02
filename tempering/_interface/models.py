"""Evaluating a model row by row, so that the dashboard can draw it. This imports Numba."""

from tempering._statements.compiled import CompiledModel
from tempering._statements.scope import names_read
from tempering._statements.terms import Purpose, StatementTerms

__all__ = ["CompiledModel", "Purpose", "StatementTerms", "names_read"]
