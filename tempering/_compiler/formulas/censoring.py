"""A continuous distribution of which some values are known only to lie at or past a limit."""

import math

import numpy as np

from tempering._compiler.formulas.arrays import Array, known_value
from tempering._compiler.formulas.distributions import Distribution, LogNormal, Normal
from tempering._core.native import Floats

# So many deviations on the wrong side, a censored row pulls like any other.
_FAR = 30.0


class Censored(Distribution):
    """`marks` is -1 in rows that are at most their own value, 1 for at least, and else 0."""

    def __init__(self, inner: Distribution, low: Array, high: Array, marks: Array) -> None:
        self.args, self._inner, self._low, self._high, self._marks = (
            inner.args,
            inner,
            low,
            high,
            marks,
        )
        self.values = inner.values  # type: ignore[misc]
        self._floored, (mean, *rest) = inner, inner.args
        if isinstance(inner, LogNormal) and mean.node.op == "log":
            # A state that has decayed to nothing may be a rounding error below zero.
            self._floored = LogNormal(mean.like(mean.node.args[0]).apply("maximum", 0).log(), *rest)

    def _side(self, y: Array) -> Array:
        return self._marks.equals(0).choose((y >= self._high) - (y <= self._low), self._marks)

    def _limit(self, y: Array) -> Array:
        clipped = y.apply("maximum", self._low).apply("minimum", self._high)
        return self._marks.equals(0).choose(clipped, y)

    def _by_side(self, y: Array, below: Array, exact: Array, above: Array) -> Array:
        """A choice in which the sides that no row is on leave no code."""
        side, found = self._side(y), None
        for sign, branch in ((0, exact), (-1, below), (1, above)):
            if side.node.value is None or (side.node.value == sign).any():
                found = branch if found is None else side.equals(sign).choose(branch, found)
        return found or exact

    def _log_chances(self, y: Array) -> list[Array]:
        at = self._limit(y)
        return [self._floored.log_tail(at, False), self._inner.log_tail(at, True)]

    def energy(self, y: Array) -> Array:
        below, above = self._log_chances(y)
        return self._by_side(y, -below, self._inner.energy(y), -above)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        """A censored row tells less, the further the model lies on the side that it allows."""
        at, weights = self._limit(y), []
        for sign, log_chance in zip((1, -1), self._log_chances(y), strict=True):
            if isinstance(self._inner, Normal):
                z = self._inner.standardized(at) * sign
                hazard = (-z * z / 2 - log_chance).exp() / math.sqrt(math.tau)
                weights.append((z < -_FAR).choose(1, (hazard * (hazard + z)).sqrt()))
            else:
                weights.append((-log_chance.apply("expm1")).sqrt().sqrt())
        weight = self._by_side(y, weights[0], y.like(1.0), weights[1])
        return [(argument, root * weight) for argument, root in self._inner.information(at)]

    def standardized(self, y: Array) -> Array:
        """That of a censored row is zero, unless the model lies on the wrong side of its limit."""
        z = self._floored.standardized(self._limit(y))
        return self._by_side(y, z.apply("minimum", 0), z, z.apply("maximum", 0))

    def moments(self) -> tuple[Array, Array]:
        return self._inner.moments()

    def centre(self) -> Array:
        return self._inner.centre()

    def quantile(self, chance: Array) -> Array:
        return self._inner.quantile(chance)

    def allows(self, y: Floats) -> np.ndarray:
        low, high, marks = (known_value(n.node) for n in (self._low, self._high, self._marks))
        if low is None or high is None:
            return np.ones(y.shape, bool)
        return self._inner.allows(np.where(marks == 0, np.clip(y, low, high), y))
