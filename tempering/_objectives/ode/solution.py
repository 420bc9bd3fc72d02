"""The records through which the solver of differential equations is asked, and answers."""

from tempering._core.native import Floats
from tempering._numerics.jit.function import Extras
from tempering._numerics.jit.record import Flags, Integers, Matrix, Record, Table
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


class EventStates(Record):
    """The events, with one entry for each in the arrays."""

    call: SlottedCall
    """Its outputs are each event's condition, and then all the values that events set."""
    firsts: Integers
    """Where each event's values begin among those, and where the last end."""
    states: Integers
    """The state that each value is for."""
    holds: Flags
    held: Flags
    """Whether the condition holds now, and whether it did when events were last fired."""
    pending: Flags
    delays: Matrix
    """The derivatives of the moment at which the condition became true."""


class Actions(Record):
    """What the rows of the data do to the equations: doses, and changes of columns."""

    starts: Integers
    """Where each group's actions begin in the next four arrays, and where the last end."""
    times: Floats
    ranks: Integers
    """The order among the actions and the observations of one time."""
    rows: Integers
    """The row of `doses` or, for a change, the new segment."""
    kinds: Integers
    """The place of a dose in the spec's list, or -1 for a change."""
    into: Integers
    doses: SlottedCall
    """It gives an amount, a duration and a lag for each kind of dose."""
    targets: Table
    """For each row and line of `doses`, its column of sensitivities, or -1."""

    moments: Floats
    planned: Integers
    """The present group's actions in order of time: twice the number, and 1 more for an end."""
    count: int = 0
    next: int = 0


class Sparsity(Record):
    """The entries of the Jacobian that may differ from zero, and those of its LU factors."""

    firsts: Integers
    """For each rate, where its parameters begin in `lines`, and then where its states do."""
    lines: Integers

    order: Integers
    """The order in which the states are eliminated. It is empty if dense factors are quicker."""
    begins: Integers
    diagonals: Integers
    ends: Integers
    """For each state, the places of its row in `columns` and `factors`."""
    columns: Integers
    factors: Floats
    is_current: bool = False
    """Whether the last factors are these, and not the dense ones."""


class Solution(Record):
    """A *vector* here is the states, and then each state's derivatives by the parameters.

    Each parameter that a group depends on has a *column* of sensitivities there. A state carries
    only the first so many columns, after which all its derivatives are known to be zero.
    """

    extras: Extras
    initial: SlottedCall
    rates: SlottedCall
    switches: Switches
    events: EventStates
    actions: Actions
    sparsity: Sparsity
    is_scheduled: bool
    """Whether there are actions, events or steady states, so that a stop can be observed."""
    is_forced: bool
    """Whether the rates change with time between the stops."""
    parameters: int
    """The lines of the Jacobians before those of the states: shared inputs and picked slots."""
    targets: Table
    """For each segment and each of those lines, its column of sensitivities, or -1."""
    coordinates: Table
    """For each group and column, the parameter."""
    layouts: Table
    """For each group, its `offsets`."""
    first_segments: Integers
    steady_segments: Integers
    """For each group, the segment in which it first runs to a steady state, or -1."""
    repeats_rest: Flags
    """For each group, whether that steady state is the one of the group before."""
    rest: Floats
    """The vector of the last such steady state."""
    start: float
    times: Floats
    ranks: Integers
    starts: Integers
    longest_shares: Floats
    """For each of the `tolerances`, the longest step, as a share of a group's span of time."""
    scan_share: float
    """Likewise, the longest interval between two readings of a curved level of time."""
    tolerances: Floats
    """Those of a tight solution, a loose one and a rough one."""
    depth: float
    """This multiplies `floor`."""
    loose_steps: int
    step_cost: float
    slope_cost: float

    tolerance: float = 0.0
    longest_share: float = 0.0
    floor: float = 0.0
    """A state is held to the tolerance down to this share of its own size."""
    patience: int = 1
    """This multiplies the steps that are allowed."""
    differentiating: bool = False
    controls_slopes: bool = False
    """Whether the error of the derivatives limits the steps too."""
    work: float = 0.0
    vectors: Matrix
    """The answer, with a row for each time. Here each state has room for all the columns."""

    group: int = 0
    segment: int = 0
    """The row of the programs, which has the present values of the data's columns."""
    wanted: int = 0
    """The place of the next time whose vector is to be written."""
    last: int = 0
    """No vector is written from this place on."""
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
    offsets: Integers
    """Where each state's derivatives begin in a vector, and where the last end."""
    sizes: Floats
    """The size of each column's parameter."""
    totals: Floats
    inflow: Floats
    """What the doses under way add to the rates of the vector."""
    infusions: int = 0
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
