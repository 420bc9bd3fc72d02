"""What the runner needs of a model. Each model's module names such a class as `MODEL`."""

from typing import NamedTuple, Protocol

from tempering._algorithms.discrete.ladder import Ladder
from tempering._numerics.jit.record import Table


class Traits(NamedTuple):
    lanes: int
    proposals: int
    """In a sweep of one lane."""
    scale: float
    """The rough size of a change of value, from which the temperatures start."""
    cold_rate: float
    hot_rate: float
    """The uphill changes in a sweep that the ends of the ladder should accept."""
    span: float
    """The share of the range between them over which so many rungs still exchange well."""


class DiscreteModel(Protocol):
    traits: Traits

    def advance(self, ladder: Ladder, states: Table) -> None:
        """Sweep the states, which have a row for each lane, until the ladder's round is over."""
