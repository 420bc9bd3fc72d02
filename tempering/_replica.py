"""What passes between the coordinator and a replica. All of it is plain data."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tempering._native import Floats

Fields = dict[str, Any]
"""A kernel's record, as numbers and arrays by name."""


@dataclass(frozen=True)
class Place:
    """What two replicas trade in an exchange. The value is infinite until a start is found."""

    position: Floats
    value: float = math.inf
    gradient: Floats | None = None
    settled: bool = False


@dataclass
class Replica:
    place: Place
    stream: NDArray[np.uint64]
    temperature: float
    steps: int = 0
    memories: dict[str, Fields] = field(default_factory=dict)
    """What each move has learned."""

    def remembering(self, move: str) -> "Replica":
        """This replica with the memory of one move alone, which is all that an order needs."""
        memories = {move: self.memories[move]} if move in self.memories else {}
        return Replica(self.place, self.stream, self.temperature, self.steps, memories)


@dataclass(frozen=True)
class Order:
    """One replica's part of a round."""

    replica: Replica
    move: str
    step: float
    acceptance: float
    steps: int
    work: float
    evaluations: int
    seconds: float
    survey: int
    """How many good random points to value when finding a start."""
    target: float
    best_value: float
    peers: Floats | None
    minima: Fields | None


@dataclass(frozen=True)
class Found:
    """A point with the exact inputs that the objective saw."""

    value: float
    position: Floats
    inputs: Floats


@dataclass(frozen=True)
class Report:
    replica: Replica
    work: float = 0.0
    evaluations: int = 0
    failures: int = 0
    best: Found | None = None
    """If the replica beat the order's best value."""
    minima: Fields | None = None
    surveyed: tuple[float, ...] = ()
    least_violating: Found | None = None
    exception: str | None = None
    halted: bool = False
