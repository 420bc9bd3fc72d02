"""Evaluating a model row by row, so that the dashboard can draw it. This imports Numba."""

from tempering._objectives.models.compiled import CompiledModel
from tempering._objectives.models.scope import names_read
from tempering._objectives.models.terms import Purpose, StatementTerms
