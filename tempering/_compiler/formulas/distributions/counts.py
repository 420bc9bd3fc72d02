"""Distributions of whole numbers."""

import math
from typing import ClassVar

import numpy as np

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.distributions.base import HALF_LOG_TWO_PI, Distribution, times_log
from tempering._compiler.formulas.saturation import log_of, log_of_complement
from tempering._core.native import Floats

# Past this count, the terms of Poisson's density cancel so many digits that a slower form is used.
_LARGE_COUNT = 1e6


class _Counting(Distribution):
    support, values, whole = (0.0, math.inf), "whole numbers, 0 or more", True


class Poisson(_Counting):
    arguments = ("mean",)

    def energy(self, y: Array) -> Array:
        (mean,) = self.args
        counts = y.node.args[0].value if y.node.op == "row" else y.node.value
        found = mean - times_log(y, log_of(mean)) + (y + 1).apply("gammaln")
        if counts is not None and counts.max() > _LARGE_COUNT:
            large = y.apply("maximum", _LARGE_COUNT)
            excess = log_of(mean) - large.log()
            stirling = large.log() / 2 + HALF_LOG_TWO_PI + 1 / (large * 12)
            deviance = large * (excess.apply("expm1") - excess)
            found = (y > _LARGE_COUNT).choose(deviance + stirling, found)
        return found.only_if(mean >= 0)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        return [(log_of(self.args[0]), self.args[0].sqrt())]

    def moments(self) -> tuple[Array, Array]:
        return self.args[0], self.args[0].sqrt()

    def tail(self, y: Array, upper: bool) -> Array:
        return (y + 1).apply("gammainc" if upper else "gammaincc", self.args[0])

    def quantile(self, chance: Array) -> Array:
        return chance.apply("pdtrik", self.args[0]).apply("ceil")


class Binomial(_Counting):
    arguments: ClassVar[tuple[str, ...]] = ("n", "p")
    values = "whole numbers from 0 to its `n`"

    def energy(self, y: Array) -> Array:
        n, p = self.args
        hit, miss = self._logs()
        orders = (n + 1).log() + (y + 1).apply("betaln", n - y + 1)
        found = orders - times_log(y, hit) - times_log(n - y, miss)
        return found.only_if(p >= 0, p <= 1, y <= n)

    def _logs(self) -> tuple[Array, Array]:
        return log_of(self.args[1]), log_of_complement(self.args[1])

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        n, (hit, miss) = self.args[0], self._logs()
        return [(hit - miss, n.sqrt() * ((hit + miss) / 2).exp()), (n, (self.args[1] / n).sqrt())]

    def standardized(self, y: Array) -> Array:
        n, (hit, miss) = self.args[0], self._logs()
        above, below = ((miss - hit) / 2).exp(), ((hit - miss) / 2).exp()
        found = (times_log(y, above) - times_log(n - y, below)) / n.sqrt()
        return n.equals(0).choose(0, found)

    def moments(self) -> tuple[Array, Array]:
        n, p = self.args
        return n * p, (n * p * (1 - p)).sqrt()

    def tail(self, y: Array, upper: bool) -> Array:
        n, p = self.args
        inside = (
            (y + 1).apply("betainc", n - y, p) if upper else (n - y).apply("betainc", y + 1, 1 - p)
        )
        return (y < n).choose(inside, float(not upper))

    def quantile(self, chance: Array) -> Array:
        return chance.apply("bdtrik", *self.args).apply("ceil")

    def allows(self, y: Floats) -> np.ndarray:
        n = self.args[0].node.value
        return super().allows(y) & (True if n is None else (y <= n) & (n == np.rint(n)))


class Bernoulli(Binomial):
    arguments = ("p",)
    support, values = (0.0, 1.0), "0 or 1"

    def __init__(self, p: Array) -> None:
        super().__init__(p.like(1.0), p)


class NegativeBinomial(_Counting):
    """Its variance is mean + mean**2 / dispersion."""

    arguments = ("mean", "dispersion")

    def energy(self, y: Array) -> Array:
        mean, size = self.args
        odds = (mean / size).log1p()
        orders = size.apply("betaln", y + 1) + (y + size).log()
        found = orders + size * odds - times_log(y, log_of(mean) - size.log() - odds)
        return found.only_if(mean >= 0, size > 0)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        mean, size = self.args
        of_mean = (mean / (mean / size + 1)).sqrt()
        return [(log_of(mean), of_mean), (size, mean / (size * (mean + size)))]

    def moments(self) -> tuple[Array, Array]:
        mean, size = self.args
        return mean, (mean + mean * mean / size).sqrt()

    def tail(self, y: Array, upper: bool) -> Array:
        mean, size = self.args
        if upper:
            return (y + 1).apply("betainc", size, mean / (mean + size))
        return size.apply("betainc", y + 1, size / (mean + size))

    def quantile(self, chance: Array) -> Array:
        mean, size = self.args
        return chance.apply("nbdtrik", size, size / (mean + size)).apply("ceil")
