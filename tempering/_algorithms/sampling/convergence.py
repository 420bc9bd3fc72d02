"""The diagnostics of draws, which ladders of weights share."""

from tempering._algorithms.ladder.convergence import LEAST_DRAWS, convergence

__all__ = ["LEAST_DRAWS", "convergence"]
