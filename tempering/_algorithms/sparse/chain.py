"""One replica's part of a round of a sparse fit, as its move sees it."""

from dataclasses import dataclass

from tempering._algorithms.rounds.orders import Fields
from tempering._algorithms.sparse.tableau import Tableau
from tempering._numerics.jit.record import Integers, Words


@dataclass
class SupportChain:
    """Values and settings are in the scaled units of the design. A move updates the last fields."""

    tableau: Tableau
    """Holds the replica's support at the start. Its work is the chain's."""
    temperature: float
    step: float
    tolerance: float
    """Like `step`, NaN unless the rung sets it."""
    allowed_steps: int
    allowed_work: float
    enough: float
    """The round ends as soon as it reaches this value."""

    stream: Words
    memory: Fields
    support: Integers
    """Where the replica stands."""
    best_support: Integers
    steps: int = 0
    accepted: int = 0
    """The steps that changed the support."""
