"""Stochastic gradient Langevin dynamics: x - h g + sqrt(2 T h) Z, with g from `batch` random rows.

With `sgd` below it this is SGDxSGLD of Dong and Tong, "Replica Exchange for Non-Convex
Optimization". It is `sgd` at a temperature, and reflected at the bounds.
"""

from tempering._numerics.moves.sgd import advance, remember

__all__ = ["advance", "remember"]
