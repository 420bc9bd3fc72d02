"""The records through which the solver of differential equations is asked, and answers."""

from tempering._core.native import Floats
from tempering._numerics.jit.function import Extras
from tempering._numerics.jit.record import Flags, Integers, Matrix, Record
from tempering._objectives.models.calls import SlottedCall

MOST_ORDER = 5
TIGHT = 1e-9
"""At this relative tolerance and below, the errors of the derivatives limit the steps too."""
ROUNDING = 2.3e-16
"""A little more than the gap between two neighbouring numbers, as a share of either."""


class Switches(Record):
    """The switches of `tempering._objectives.ode.switches`, with one entry for each."""

    levels: SlottedCall
    """It shares its inputs and slots with the rates."""
    modes: Floats
    """These are the last of those inputs."""
    is_whole: Flags
    is_landmark: Flags
    is_stateful: Flags
    any_stateful: bool
    any_timed: bool
    any_curved: bool
    cost: float
    knots: int

    offsets: Floats
    """What is taken from a level, to undo the drift that it had while the solution slid on it."""
    held: Floats
    due: Flags
    before: Matrix
    """The levels and their rates of change, in two rows, at the start of an interval."""
    after: Matrix
    tried: Matrix
    point: Floats
    velocity: Floats
    """The states and their rates of change, where the levels are read."""
    delays: Floats
    """The derivative of the moment of a stop by each parameter."""
    rates_before: Floats

    sliding: int = -1
    """The switch on whose threshold the states are held by the rates on both sides, or -1."""
    lower: float = 0.0
    upper: float = 0.0
    """Its modes on those two sides."""
    rise: float = 0.0
    fall: float = 0.0
    """How fast its level would rise from below, and fall from above."""
    gaps: Floats
    lower_jacobian: Floats
    normal: Floats


class Solution(Record):
    """A *vector* here is the states, and then each state's derivatives by the parameters."""

    extras: Extras
    initial: SlottedCall
    rates: SlottedCall
    switches: Switches
    is_forced: bool
    """Whether the rates change with time between the stops."""
    parameters: int
    """How many one group's solution depends on: the programs' shared inputs and picked slots."""
    start: float
    times: Floats
    starts: Integers
    longest_share: float
    """The longest step, as a share of a group's span of time."""
    scan_share: float
    """Likewise, the longest interval between two readings of a curved level of time."""
    loose: float
    tight: float
    """The tolerances of a loose solution, and of any other."""
    depth: float
    """This multiplies `floor`."""
    loose_steps: int
    step_cost: float
    slope_cost: float

    tolerance: float = 0.0
    floor: float = 0.0
    """A state is held to the tolerance down to this share of its own size."""
    patience: int = 1
    """This multiplies the steps that are allowed."""
    differentiating: bool = False
    controls_slopes: bool = False
    """Whether the error of the derivatives limits the steps too."""
    work: float = 0.0
    vectors: Matrix
    """The answer, with a row for each time."""

    group: int = 0
    wanted: int = 0
    """The place of the next time whose vector is to be written."""
    span: float = 0.0
    steps_left: int = 0
    origin: float = 0.0
    elapsed: float = 0.0
    """Time is counted from the last restart, so that the first steps can be as short as needed."""
    earliest: float = 0.0
    latest: float = 0.0
    """The rates are read only between these times, which lie just inside the stops."""
    step: float = 0.0
    longest: float = 0.0
    order: int = 1
    even: int = 0
    """How many steps of this size have been taken."""
    error: float = 0.0
    """Of the last step, as a share of what is allowed."""

    width: int = 0
    differences: Matrix
    """Backward differences of the vector, at the present step size."""
    rescaled: Matrix
    rescaling: Matrix
    predicted: Floats
    history: Floats
    correction: Floats
    change: Floats
    matrix: Matrix
    pivots: Integers

    weights: Floats
    peaks: Floats
    reaches: Floats
    """The size that its rate could give each state, which stands in for a peak yet to come."""
    is_capped: bool = False
    """Whether no reach may be above the highest peak, which needs a state that starts nonzero."""
    probe: Floats
