"""What every distribution provides."""

import math
from typing import ClassVar

import numpy as np

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.saturation import stable
from tempering._core.native import Floats

HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


def times_log(factor: Array, logarithm: Array) -> Array:
    """The product is 0 where the factor is, even if the logarithm is infinite."""
    return factor.equals(0).apply("where", 0, factor * logarithm)


class Distribution:
    arguments: ClassVar[tuple[str, ...]]
    support: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    values: ClassVar[str] = "finite"
    """What its values are, in words."""
    whole: ClassVar[bool] = False

    def __init__(self, *args: Array) -> None:
        self.args = tuple(map(stable, args))

    def energy(self, y: Array) -> Array:
        """The negative log density, with all constants."""
        raise NotImplementedError

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        """Arguments, each with the root of its Fisher information, or roughly that."""
        raise NotImplementedError

    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation or, where there are none, the centre and scale."""
        raise NotImplementedError

    def tail(self, y: Array, upper: bool) -> Array:
        """The chance of a value above `y` if `upper`, and else of one at most `y`."""
        raise NotImplementedError

    def log_tail(self, y: Array, upper: bool) -> Array:
        """The logarithm of `tail`, which stays exact where that would round to zero."""
        return self.tail(y, upper).log()

    def quantile(self, chance: Array) -> Array:
        raise NotImplementedError

    def upper_quantile(self, chance: Array) -> Array:
        """The value with this chance above it."""
        return self.quantile(1 - chance)

    def centre(self) -> Array:
        return self.moments()[0]

    def standardized(self, y: Array) -> Array:
        centre, spread = self.moments()
        return y.equals(centre).choose(0, (y - centre) / spread)

    def allows(self, y: Floats) -> np.ndarray:
        """Whether data can have come from it, for some value of its parameters."""
        inside = (self.support[0] <= y) & (y <= self.support[1])
        return inside & (y == np.rint(y)) if self.whole else inside
