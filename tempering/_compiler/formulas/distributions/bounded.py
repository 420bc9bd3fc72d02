"""Continuous distributions whose values are positive, or lie between two limits."""

import math
from typing import ClassVar

import numpy as np

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.distributions.base import Distribution, times_log
from tempering._compiler.formulas.distributions.symmetric import Laplace
from tempering._compiler.formulas.saturation import log_of
from tempering._compiler.formulas.tails import (
    log_of_either,
    log_of_exponential_tail,
    log_of_small_beta,
    log_of_small_gamma,
)
from tempering._core.native import Floats


class Gamma(Distribution):
    arguments: ClassVar[tuple[str, ...]] = ("shape", "rate")
    support, values = (0.0, math.inf), "above 0"

    def energy(self, y: Array) -> Array:
        shape, rate = self.args
        found = rate * y - times_log(shape - 1, y.log()) - shape * log_of(rate)
        return (found + shape.apply("gammaln")).only_if(shape > 0)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        shape, rate = self.args
        return [(log_of(shape) - log_of(rate), shape.sqrt()), (shape, 1 / shape)]

    def moments(self) -> tuple[Array, Array]:
        return self.args[0] / self.args[1], self.args[0].sqrt() / self.args[1]

    def tail(self, y: Array, upper: bool) -> Array:
        return self.args[0].apply("gammaincc" if upper else "gammainc", self.args[1] * y)

    def log_tail(self, y: Array, upper: bool) -> Array:
        shape, rate = self.args
        far = log_of_small_gamma(shape, rate * y, log_of(rate) + y.log(), upper)
        return log_of_either(self.tail(y, upper), far)

    def quantile(self, chance: Array) -> Array:
        return self.args[0].apply("gammaincinv", chance) / self.args[1]

    def upper_quantile(self, chance: Array) -> Array:
        return self.args[0].apply("gammainccinv", chance) / self.args[1]

    def allows(self, y: Floats) -> np.ndarray:
        return y > 0


class Exponential(Gamma):
    arguments = ("rate",)
    values = "0 or more"

    def __init__(self, rate: Array) -> None:
        super().__init__(rate.like(1.0), rate)

    def energy(self, y: Array) -> Array:
        return self.args[1] * y - log_of(self.args[1])

    def log_tail(self, y: Array, upper: bool) -> Array:
        return log_of_exponential_tail(log_of(self.args[1]) + y.log(), upper)

    def allows(self, y: Floats) -> np.ndarray:
        return y >= 0


class Beta(Distribution):
    arguments = ("a", "b")
    support, values = (0.0, 1.0), "between 0 and 1, and neither of those"

    def energy(self, y: Array) -> Array:
        a, b = self.args
        found = a.apply("betaln", b) - times_log(a - 1, y.log()) - times_log(b - 1, (-y).log1p())
        return found.only_if(a > 0, b > 0)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        a, b = self.args
        size = a + b
        of_logit = a / size * b + (a / size) * (a / size) + (b / size) * (b / size)
        return [(log_of(a) - log_of(b), of_logit.sqrt()), (size, 1 / size)]

    def moments(self) -> tuple[Array, Array]:
        a, b = self.args
        return a / (a + b), (a * b / (a + b + 1)).sqrt() / (a + b)

    def tail(self, y: Array, upper: bool) -> Array:
        a, b = self.args
        return b.apply("betainc", a, 1 - y) if upper else a.apply("betainc", b, y)

    def log_tail(self, y: Array, upper: bool) -> Array:
        order = -1 if upper else 1
        far = log_of_small_beta(*self.args[::order], *(y.log(), (-y).log1p())[::order])
        return log_of_either(self.tail(y, upper), far)

    def quantile(self, chance: Array) -> Array:
        return self.args[0].apply("betaincinv", self.args[1], chance)

    def allows(self, y: Floats) -> np.ndarray:
        return (y > 0) & (y < 1)


class Uniform(Distribution):
    arguments = ("low", "high")
    values = "between its `low` and `high`"

    def energy(self, y: Array) -> Array:
        low, high = self.args
        return (high - low).log().only_if(low <= y, y <= high)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        return [(arg, 1 / (self.args[1] - self.args[0])) for arg in self.args]

    def moments(self) -> tuple[Array, Array]:
        low, high = self.args
        return (low + high) / 2, (high - low) / math.sqrt(12)

    def tail(self, y: Array, upper: bool) -> Array:
        low, high = self.args
        share = (high - y if upper else y - low) / (high - low)
        return share.apply("maximum", 0).apply("minimum", 1)

    def quantile(self, chance: Array) -> Array:
        return self.args[0] + chance * (self.args[1] - self.args[0])

    def allows(self, y: Floats) -> np.ndarray:
        low, high = (arg.node.value for arg in self.args)
        return (y >= (-math.inf if low is None else low)) & (
            y <= (math.inf if high is None else high)
        )


class LogUniform(Uniform):
    support = (0.0, math.inf)

    def energy(self, y: Array) -> Array:
        low, high = self.args
        return (y * (high / low).log()).log().only_if(low <= y, y <= high)

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        return self._of_logarithm().information(y.log())

    def moments(self) -> tuple[Array, Array]:
        low, high = self.args
        mean = (high - low) / (high / low).log()
        return mean, (mean * ((low + high) / 2 - mean)).sqrt()

    def tail(self, y: Array, upper: bool) -> Array:
        return self._of_logarithm().tail(y.log(), upper)

    def quantile(self, chance: Array) -> Array:
        return self._of_logarithm().quantile(chance).exp()

    def _of_logarithm(self) -> Uniform:
        return Uniform(*(arg.log() for arg in self.args))


class LogLaplace(Distribution):
    """Its arguments are those of the logarithm."""

    arguments = ("centre", "scale")
    support, values = (0.0, math.inf), "above 0"

    def energy(self, y: Array) -> Array:
        return Laplace(*self.args).energy(y.log()) + y.log()

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        return Laplace(*self.args).information(y.log())

    def centre(self) -> Array:
        return self.args[0].exp()

    def moments(self) -> tuple[Array, Array]:
        return self.centre(), self.centre() * self.args[1]

    def standardized(self, y: Array) -> Array:
        return Laplace(*self.args).standardized(y.log())

    def tail(self, y: Array, upper: bool) -> Array:
        return Laplace(*self.args).tail(y.log(), upper)

    def log_tail(self, y: Array, upper: bool) -> Array:
        return Laplace(*self.args).log_tail(y.log(), upper)

    def quantile(self, chance: Array) -> Array:
        return Laplace(*self.args).quantile(chance).exp()

    def upper_quantile(self, chance: Array) -> Array:
        return Laplace(*self.args).upper_quantile(chance).exp()

    def allows(self, y: Floats) -> np.ndarray:
        return y > 0


class Weibull(Distribution):
    arguments = ("shape", "scale")
    support, values = (0.0, math.inf), "above 0"

    def _log_hazard(self, y: Array) -> Array:
        """The logarithm of the hazard up to y, (y / scale)**shape."""
        return (self.args[0] * (y.log() - log_of(self.args[1]))).only_if(self.args[0] > 0)

    def energy(self, y: Array) -> Array:
        return self._log_hazard(y).exp() - self._log_hazard(y) + y.log() - self.args[0].log()

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        shape, scale = self.args
        # The first combination is independent of the shape, whose own root is pi / sqrt(6).
        mixed = log_of(scale) + (1 - np.euler_gamma) / shape
        return [(mixed, shape), (shape, math.pi / math.sqrt(6) / shape)]

    def moments(self) -> tuple[Array, Array]:
        first, second = ((n / self.args[0] + 1).apply("gamma") for n in (1, 2))
        return self.args[1] * first, self.args[1] * (second - first * first).sqrt()

    def tail(self, y: Array, upper: bool) -> Array:
        return self.log_tail(y, upper).exp()

    def log_tail(self, y: Array, upper: bool) -> Array:
        return log_of_exponential_tail(self._log_hazard(y), upper)

    def quantile(self, chance: Array) -> Array:
        return self.args[1] * ((-(-chance).log1p()).log() / self.args[0]).exp()

    def upper_quantile(self, chance: Array) -> Array:
        return self.args[1] * ((-chance.log()).log() / self.args[0]).exp()

    def allows(self, y: Floats) -> np.ndarray:
        return y > 0
