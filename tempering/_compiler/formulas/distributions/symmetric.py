"""Distributions that are symmetric about a centre, and the lognormal."""

import math
from typing import ClassVar

import numpy as np

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.distributions.base import HALF_LOG_TWO_PI, Distribution
from tempering._compiler.formulas.saturation import log_of
from tempering._compiler.formulas.tails import log_of_either, log_of_small_beta
from tempering._core.native import Floats


class _Symmetric(Distribution):
    """A standard distribution, moved by its last argument but one and stretched by its last."""

    arguments: ClassVar[tuple[str, ...]] = ("centre", "scale")
    information_roots = 1.0, 1.0

    def _energy(self, z: Array) -> Array:
        raise NotImplementedError

    def _below(self, z: Array) -> Array:
        raise NotImplementedError

    def _quantile(self, chance: Array) -> Array:
        raise NotImplementedError

    def energy(self, y: Array) -> Array:
        return self._energy(self.standardized(y)) + log_of(self.args[-1])

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        pairs = zip(self.args[-2:], self.information_roots, strict=True)
        return [(arg, root / self.args[-1]) for arg, root in pairs]

    def moments(self) -> tuple[Array, Array]:
        return self.args[-2], self.args[-1]

    def tail(self, y: Array, upper: bool) -> Array:
        return self._below(-self.standardized(y) if upper else self.standardized(y))

    def log_tail(self, y: Array, upper: bool) -> Array:
        z = self._unguarded(y)
        return self._log_below(-z if upper else z)

    def _unguarded(self, y: Array) -> Array:
        """Like `standardized`, with its derivatives at the centre too."""
        return ((y - self.args[-2]) / self.args[-1]).only_if(self.args[-1] > 0)

    def _log_below(self, z: Array) -> Array:
        return self._below(z).log()

    def quantile(self, chance: Array) -> Array:
        return self.args[-2] + self.args[-1] * self._quantile(chance)

    def upper_quantile(self, chance: Array) -> Array:
        return self.args[-2] - self.args[-1] * self._quantile(chance)


class Normal(_Symmetric):
    arguments = ("mean", "sd")
    information_roots = 1.0, math.sqrt(2)

    def _energy(self, z: Array) -> Array:
        return z * z / 2 + HALF_LOG_TWO_PI

    def _below(self, z: Array) -> Array:
        return (z * -math.sqrt(0.5)).apply("erfc") / 2

    def _log_below(self, z: Array) -> Array:
        return log_of(self._below(z))

    def _quantile(self, chance: Array) -> Array:
        return chance.apply("ndtri")


class LogNormal(Normal):
    support, values = (0.0, math.inf), "above 0"

    def energy(self, y: Array) -> Array:
        return super().energy(y) + y.log()

    def centre(self) -> Array:
        return self.args[0].exp()

    def standardized(self, y: Array) -> Array:
        return super().standardized(y.log())

    def _unguarded(self, y: Array) -> Array:
        return super()._unguarded(y.log())

    def quantile(self, chance: Array) -> Array:
        return super().quantile(chance).exp()

    def upper_quantile(self, chance: Array) -> Array:
        return super().upper_quantile(chance).exp()

    def allows(self, y: Floats) -> np.ndarray:
        return y > 0


def _log_one_plus_square(z: Array) -> Array:
    return (abs(z) < 1e100).choose((z * z).log1p(), abs(z).log() * 2)


def _heavy_tailed(
    information: list[tuple[Array, Array]], df: Array, z: Array
) -> list[tuple[Array, Array]]:
    """Weight the centre's information by how near a row is, which is 1 on average.

    An outlier hardly pulls at the centre. At full weight, a far one would hold each step back.
    """
    (centre, root), of_scale = information
    return [(centre, root * ((df + 1) / (df + z * z)).sqrt()), of_scale]


class StudentT(_Symmetric):
    arguments = ("df", "mean", "sd")

    def _energy(self, z: Array) -> Array:
        df = self.args[0]
        constant = (df / 2).apply("betaln", 0.5) + df.log() / 2
        return (df + 1) / 2 * _log_one_plus_square(z / df.sqrt()) + constant

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        df = self.args[0]
        return [
            *_heavy_tailed(super().information(y), df, self.standardized(y)),
            (df, 1.5 / (df * (df + 1))),
        ]

    def _below(self, z: Array) -> Array:
        return self.args[0].apply("stdtr", z)

    def _log_below(self, z: Array) -> Array:
        df, fixed = self.args[0], z.apply("detach")
        # The density is the exact slope, where a difference would have no step at the centre.
        near = df.apply("stdtr", fixed) + (-self._energy(fixed)).exp().apply("detach") * (z - fixed)
        log_x = -_log_one_plus_square(z / df.sqrt())
        far = log_of_small_beta(df / 2, z.like(0.5), log_x, (-log_x.apply("expm1")).log())
        return log_of_either(near, far - math.log(2))

    def _quantile(self, chance: Array) -> Array:
        return self.args[0].apply("stdtrit", chance)


class Cauchy(_Symmetric):
    information_roots = math.sqrt(0.5), math.sqrt(0.5)

    def _energy(self, z: Array) -> Array:
        return _log_one_plus_square(z) + math.log(math.pi)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        return _heavy_tailed(super().information(y), y.like(1.0), self.standardized(y))

    def _below(self, z: Array) -> Array:
        return z.like(1.0).apply("arctan2", -z) / math.pi

    def _quantile(self, chance: Array) -> Array:
        return -1 / (chance * math.pi).apply("tan")


class Laplace(_Symmetric):
    def _energy(self, z: Array) -> Array:
        return abs(z) + math.log(2)

    def _below(self, z: Array) -> Array:
        return (z < 0).choose(z.exp() / 2, 1 - (-z).exp() / 2)

    def _log_below(self, z: Array) -> Array:
        return (z < 0).choose(z - math.log(2), (-(-z).exp() / 2).log1p())

    def _quantile(self, chance: Array) -> Array:
        return (chance < 0.5).choose((chance * 2).log(), -(2 - chance * 2).log())
