"""The record through which the solver of differential equations is asked, and answers."""

from tempering._core.native import Floats
from tempering._numerics.jit.function import Extras
from tempering._numerics.jit.record import Integers, Matrix, Record
from tempering._objectives.models.calls import SlottedCall

MOST_ORDER = 5
LOOSE, SAMPLING, TIGHT, CHECKING = 1e-5, 1e-7, 1e-9, 1e-11
"""The relative tolerance of a step: in a descent far from the best, for a draw, for a value that
is reported, and for the check of that value."""


class Solution(Record):
    """A *vector* here is the states, and then each state's derivatives by the parameters."""

    extras: Extras
    initial: SlottedCall
    rates: SlottedCall
    parameters: int
    """How many one group's solution depends on: the programs' shared inputs and picked slots."""
    start: float
    times: Floats
    starts: Integers
    longest_share: float
    """The longest step, as a share of a group's span of time."""
    tight: float
    """The tolerance of a solution that is not loose."""
    loose_steps: int
    step_cost: float
    slope_cost: float

    tolerance: float = 0.0
    floor: float = 0.0
    """A state is held to the tolerance down to this share of its own peak."""
    most_steps: int = 0
    differentiating: bool = False
    controls_slopes: bool = False
    """Whether the error of the derivatives limits the steps too."""
    work: float = 0.0
    vectors: Matrix
    """The answer, with a row for each time."""

    width: int = 0
    differences: Matrix
    """Backward differences of the vector, at the present step size."""
    rescaled: Matrix
    rescaling: Matrix
    predicted: Floats
    history: Floats
    correction: Floats
    change: Floats
    weights: Floats
    peaks: Floats
    matrix: Matrix
    pivots: Integers
