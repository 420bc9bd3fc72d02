"""The distributions of likelihoods and priors, as parts of a graph.

Each is written from its arguments, and gives NaN where those are not allowed.
"""

import math
from typing import ClassVar

import numpy as np

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.saturation import log_of, log_of_complement, stable
from tempering._compiler.formulas.tails import (
    log_of_either,
    log_of_exponential_tail,
    log_of_small_beta,
    log_of_small_gamma,
)
from tempering._core.native import Floats

HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2
# Past this count, the terms of Poisson's density cancel so many digits that a slower form is used.
_LARGE_COUNT = 1e6


def _times_log(factor: Array, logarithm: Array) -> Array:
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


class Gamma(Distribution):
    arguments: ClassVar[tuple[str, ...]] = ("shape", "rate")
    support, values = (0.0, math.inf), "above 0"

    def energy(self, y: Array) -> Array:
        shape, rate = self.args
        found = rate * y - _times_log(shape - 1, y.log()) - shape * log_of(rate)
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
        found = a.apply("betaln", b) - _times_log(a - 1, y.log()) - _times_log(b - 1, (-y).log1p())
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


class _Counting(Distribution):
    support, values, whole = (0.0, math.inf), "whole numbers, 0 or more", True


class Poisson(_Counting):
    arguments = ("mean",)

    def energy(self, y: Array) -> Array:
        (mean,) = self.args
        counts = y.node.args[0].value if y.node.op == "row" else y.node.value
        found = mean - _times_log(y, log_of(mean)) + (y + 1).apply("gammaln")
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
        found = orders - _times_log(y, hit) - _times_log(n - y, miss)
        return found.only_if(p >= 0, p <= 1, y <= n)

    def _logs(self) -> tuple[Array, Array]:
        return log_of(self.args[1]), log_of_complement(self.args[1])

    def information(self, y: Array) -> list[tuple[Array, Array]]:
        n, (hit, miss) = self.args[0], self._logs()
        return [(hit - miss, n.sqrt() * ((hit + miss) / 2).exp()), (n, (self.args[1] / n).sqrt())]

    def standardized(self, y: Array) -> Array:
        n, (hit, miss) = self.args[0], self._logs()
        above, below = ((miss - hit) / 2).exp(), ((hit - miss) / 2).exp()
        found = (_times_log(y, above) - _times_log(n - y, below)) / n.sqrt()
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
        found = orders + size * odds - _times_log(y, log_of(mean) - size.log() - odds)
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


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "normal": Normal,
    "lognormal": LogNormal,
    "student_t": StudentT,
    "cauchy": Cauchy,
    "laplace": Laplace,
    "exponential": Exponential,
    "gamma": Gamma,
    "beta": Beta,
    "uniform": Uniform,
    "loguniform": LogUniform,
    "loglaplace": LogLaplace,
    "weibull": Weibull,
    "poisson": Poisson,
    "bernoulli": Bernoulli,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
}
