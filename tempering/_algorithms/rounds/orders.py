"""What passes between the coordinator and a replica. All of it is plain data."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tempering._core.native import Floats

Fields = dict[str, Any]
"""A kernel's record, as numbers and arrays by name."""

FRESH = -1
"""In place of a count of rows, this says that a value's batch is never read again."""
UNLIMITED = 2**62
"""In place of a limit on steps or evaluations."""


@dataclass(frozen=True)
class Place:
    """What two replicas swap in an exchange. The value is infinite until a start is found."""

    position: Floats
    value: float = math.inf
    gradient: Floats | None = None
    settled: bool = False
    sample: int = 0
    """The size of the fixed sample that the value is of, `FRESH`, or 0 if it is of all rows."""
    terms: Floats | None = None
    """Some rows of the batch that all rungs shared, scaled to vary as much as the value does."""


@dataclass
class Replica:
    place: Place
    stream: NDArray[np.uint64]
    temperature: float
    steps: int = 0
    memories: dict[str, Fields] = field(default_factory=dict)
    """What each move has learned."""

    def with_memories_of(self, earlier: "Replica") -> "Replica":
        """This replica with the memories that its order did not carry."""
        memories = earlier.memories | self.memories
        return Replica(self.place, self.stream, self.temperature, self.steps, memories)

    def remembering(self, move: str) -> "Replica":
        """This replica with the memory of one move alone, which is all that an order needs."""
        memories = {move: self.memories[move]} if move in self.memories else {}
        return Replica(self.place, self.stream, self.temperature, self.steps, memories)


@dataclass(frozen=True)
class RowSubset:
    """What an order's values are estimated from. With no rows, they are a noisy function's."""

    rows: int = 0
    key: int = 0
    """Names the rows."""
    fresh: bool = False
    """The move draws other rows at every step."""
    compared: int = 0
    """If not 0, the round ends with a value on so many rows of the key, which all rungs share."""


@dataclass(frozen=True)
class PathWanted:
    """Positions for the diagnostics: `count` of them, `stride` steps apart, after `first` steps."""

    first: int
    stride: int
    count: int
    beyond: int
    """So many more are wanted than one report may carry. If any, the replica waits after these."""


@dataclass(frozen=True, kw_only=True)
class Order:
    """One replica's part of a round. Each algorithm adds what it asks for in a subclass."""

    replica: Replica
    evaluations: int = 0
    seconds: float = math.inf
    best_value: float = math.inf
    sample: RowSubset | None = None
    """If this is given, the report's values are only estimates."""


@dataclass(frozen=True, kw_only=True)
class MoveOrder(Order):
    """Advance the replica by a move."""

    move: str
    step: float = math.nan
    acceptance: float = math.nan
    steps: int = 0
    work: float = math.inf
    survey: int = 1
    """How many good random points to value when finding a start."""
    target: float = -math.inf
    peers: Floats | None = None
    minima: Fields | None = None
    settings: Fields | None = None
    path: PathWanted | None = None


@dataclass(frozen=True, kw_only=True)
class ReevaluationOrder(Order):
    positions: Floats
    """The evaluations are shared among these, and read all rows."""


@dataclass(frozen=True)
class Found:
    """A point with the exact inputs that the objective saw."""

    value: float
    position: Floats
    inputs: Floats


@dataclass(frozen=True)
class Reading:
    """A re-evaluated point. Its value is the mean of `repeats`, each of which has this variance."""

    found: Found
    repeats: int
    variance: float


@dataclass(frozen=True)
class Report:
    """What any order spent and found. One that was halted may report no more than this."""

    replica: Replica
    work: float = 0.0
    evaluations: int = 0
    failures: int = 0
    best: Found | None = None
    """If the replica beat the order's best value."""
    least_violating: Found | None = None
    exception: str | None = None
    halted: bool = False
    interruption: BaseException | None = None
    """What halted the order, such as Ctrl-C, if that is to be raised in the caller."""


@dataclass(frozen=True)
class MoveReport(Report):
    minima: Fields | None = None
    surveyed: tuple[float, ...] = ()
    accepted: int | None = None
    """The steps that moved the replica."""
    path: Floats | None = None
    trail: Fields | None = None
    """Points that were the best for a while: their values, positions and gradients."""
    rows_read: int = 0
    offer: Floats | None = None
    """Where values are estimates, the position that the move believes in."""


@dataclass(frozen=True)
class ReevaluationReport(Report):
    readings: tuple[Reading, ...] = ()
