"""How finely equations are solved, at each `refinement` and in the check of a solution."""

from typing import NamedTuple

TIGHTLY, LOOSELY, ROUGHLY = range(3)
"""Which of its tolerances a solution is asked for."""


class Settings(NamedTuple):
    rough: float
    """The relative tolerance of a step while a descent is far from its bottom."""
    loose: float
    """That for any other value far from the best."""
    sampling: float
    """That for a draw."""
    tight: float
    """That for a value that may be reported."""
    depth: float
    """This multiplies the absolute tolerances."""
    shortening: float
    """This divides the longest step."""
    patience: int
    """This multiplies `max_steps`."""


REFINEMENTS = [
    Settings(
        rough=1e-3, loose=1e-5, sampling=1e-7, tight=1e-9, depth=1.0, shortening=1, patience=1
    ),
    Settings(
        rough=1e-5, loose=1e-7, sampling=1e-8, tight=1e-10, depth=1e-10, shortening=3, patience=4
    ),
    Settings(
        rough=1e-7, loose=1e-9, sampling=1e-9, tight=1e-10, depth=1e-25, shortening=15, patience=10
    ),
    Settings(
        rough=1e-7, loose=1e-9, sampling=1e-10, tight=1e-11, depth=1e-60, shortening=75, patience=20
    ),
]
"""Each takes two to five times the steps of the one before."""
