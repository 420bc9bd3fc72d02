"""One descent, or one evaluation with its derivatives, for Python code to call."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel
from tempering._numerics.solvers.descent import Descent
from tempering._numerics.solvers.hopping import _descend
from tempering._numerics.solvers.problem import (
    CURVATURE,
    GRADIENT,
    VALUE,
    Problem,
    call_objective,
    estimate_gradient,
)


@kernel
def descend(problem: Problem, descent: Descent) -> None:
    """Descend from `descent.point` as a hop does."""
    _descend(problem, descent)


@kernel
def linearize(problem: Problem, position: Floats) -> float:
    """Return the value, and fill the gradient and any curvature. Constraints are not looked at."""
    order = CURVATURE if problem.curvature.size > 0 else GRADIENT
    value = call_objective(problem, position, np.int64(order if problem.has_gradient else VALUE))
    if value < math.inf and not problem.has_gradient:
        estimate_gradient(problem, position, value, 1e-7, np.bool_(True))
    return value
