"""What `curve_fit` and its search hand each other."""

from collections.abc import Callable
from typing import NamedTuple

from tempering._core.native import Floats


class CurveMinimum(NamedTuple):
    squares: float
    point: Floats


class Observations(NamedTuple):
    """What is known of the data, by which the residuals of a fit are judged."""

    values: Floats
    weights: Floats
    """The inverse of each row's `sigma`."""
    predictors: Floats
    """A row of this holds one predictor. There may be none."""
    is_absolute: bool
    robust_loss: Callable[[Floats], float] | None
    """What is summed over the residuals, if that is not their squares."""
    unweighted: Callable[[Floats], Floats]
    """Turns residuals back into the units of the data."""
