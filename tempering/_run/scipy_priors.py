"""The distributions of `scipy.stats` as the priors of `sample`.

Each coordinate of the user's becomes one parameter of a spec. If the spec has the same family, the
coordinate is that parameter, perhaps shifted and scaled. Otherwise the parameter is standard
normal, and the coordinate is the distribution's quantile at the same chance. The evidence is the
same either way.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tempering._core.native import Floats
from tempering._objectives.checking import load_spec
from tempering._run.minimize import vector_parameters
from tempering._spec import SpecError

_LOG_ROOT_TWO_PI = math.log(math.tau) / 2


class Stated(NamedTuple):
    """A coordinate that is `shift + stretch * parameter`."""

    fields: dict[str, Any]
    shift: float = 0.0
    stretch: float = 1.0


def _prior(family: str, *arguments: float, **bounds: float) -> dict[str, Any]:
    ends = {name: end for name, end in bounds.items() if math.isfinite(end)}
    return {"prior": f"{family}({', '.join(map(repr, arguments))})", **ends}


def _cut(family: str, loc: float, scale: float, a: float = 0, b: float = math.inf) -> Stated:
    return Stated(_prior(family, loc, scale, low=loc + a * scale, high=loc + b * scale))


def _gamma(a: float, loc: float, scale: float) -> Stated:
    return Stated(_prior("gamma", a, 1 / scale), loc)


def _log_uniform(a: float, b: float, loc: float, scale: float) -> Stated:
    return Stated({"low": a * scale, "high": b * scale, "scale": "log"}, loc)


def _negative_binomial(n: float, p: float, loc: float) -> Stated:
    return Stated(_prior("negative_binomial", n * (1 - p) / p, n), loc)


_FAMILIES: dict[str, Callable[..., Stated]] = {
    "uniform": lambda loc, scale: Stated({"low": loc, "high": loc + scale}),
    "loguniform": _log_uniform,
    "reciprocal": _log_uniform,
    "norm": lambda loc, scale: Stated(_prior("normal", loc, scale)),
    "halfnorm": lambda loc, scale: _cut("normal", loc, scale),
    "truncnorm": lambda a, b, loc, scale: _cut("normal", loc, scale, a, b),
    "lognorm": lambda s, loc, scale: Stated(_prior("lognormal", math.log(scale), s), loc),
    "t": lambda df, loc, scale: Stated(_prior("student_t", df, loc, scale)),
    "cauchy": lambda loc, scale: Stated(_prior("cauchy", loc, scale)),
    "halfcauchy": lambda loc, scale: _cut("cauchy", loc, scale),
    "laplace": lambda loc, scale: Stated(_prior("laplace", loc, scale)),
    "expon": lambda loc, scale: Stated(_prior("exponential", 1 / scale), loc),
    "truncexpon": lambda b, loc, scale: _cut("laplace", loc, scale, 0, b),
    "gamma": _gamma,
    "erlang": _gamma,
    "chi2": lambda df, loc, scale: _gamma(df / 2, loc, 2 * scale),
    "beta": lambda a, b, loc, scale: Stated(_prior("beta", a, b), loc, scale),
    "randint": lambda low, high, loc: Stated({"low": low, "high": high - 1, "type": "int"}, loc),
    "poisson": lambda mu, loc: Stated(_prior("poisson", mu), loc),
    "bernoulli": lambda p, loc: Stated(_prior("bernoulli", p), loc),
    "binom": lambda n, p, loc: Stated(_prior("binomial", n, p), loc),
    "nbinom": _negative_binomial,
    "geom": lambda p, loc: _negative_binomial(1.0, p, loc + 1),
}
"""By SciPy's name of a family, and of its arguments."""


def _stated(frozen: Any) -> Stated | None:
    from scipy import stats

    family = getattr(frozen, "dist", None)
    name = getattr(family, "name", "")
    # A subclass may keep a family's name and change its density.
    if family is None or name not in _FAMILIES or type(family) is not type(getattr(stats, name)):
        return None
    defaults = {"loc": 0} if hasattr(family, "pmf") else {"loc": 0, "scale": 1}
    names = [*(family.shapes or "").replace(",", " ").split(), *defaults]
    given = defaults | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    stated = _FAMILIES[name](**{key: float(value) for key, value in given.items()})
    try:
        load_spec({"parameters": {"x": stated.fields}, "objective": {"expression": "x"}})
    except SpecError:
        return None  # SciPy also has limiting cases, such as infinite degrees of freedom.
    return stated


class Quantiles:
    """A distribution as a function of a standard normal number."""

    def __init__(self, field: str, given: Any) -> None:
        # SciPy's newer classes, such as `Normal`, have other names for the two inverses.
        is_classic = hasattr(given, "ppf")
        self._below = given.ppf if is_classic else given.icdf
        self._above = given.isf if is_classic else given.iccdf
        self._is_discrete = hasattr(given, "logpmf") and not hasattr(given, "logpdf")
        self._given = given
        try:
            median = self._below(0.5)
        except TypeError:
            raise SpecError(field, "needs its arguments, as in scipy.stats.gamma(2)") from None
        if np.ndim(median):
            raise SpecError(field, "must be the distribution of one number, not of an array")
        if not np.isfinite(median):
            raise SpecError(field, "the distribution has an argument that is out of range")

    def at(self, normal: Floats) -> Floats:
        """Each tail is counted from its own end, which keeps its digits."""
        from scipy.special import ndtr

        # At a chance of zero, SciPy gives a value outside a discrete distribution's support.
        chances, found = np.maximum(ndtr(-np.abs(normal)), 1e-300), np.empty(normal.shape)
        with np.errstate(all="ignore"):
            for side, inverse in ((normal <= 0, self._below), (normal > 0, self._above)):
                if side.any():
                    found[side] = inverse(chances[side])
        return found

    def log_density(self, value: float) -> float:
        if self._is_discrete:
            return float(self._given.logpmf(value))
        return float(self._given.logpdf(value))


def _is_distribution(field: str, entry: Any) -> bool:
    if hasattr(entry, "rvs") and not hasattr(entry, "ppf"):
        raise SpecError(field, "must be the distribution of one number, with a `ppf`")
    return hasattr(entry, "ppf") or hasattr(entry, "icdf")


class VectorPrior:
    """The parameters that `bounds` stand for, and the way from those to the user's vector."""

    def __init__(self, bounds: Any) -> None:
        entries = list(bounds) if np.iterable(bounds) else []
        given = {j: e for j, e in enumerate(entries) if _is_distribution(f"bounds[{j}]", e)}
        pairs = [(0, 1) if j in given else entry for j, entry in enumerate(entries)]
        declared = vector_parameters(pairs or bounds, None, None).values()
        stated = [Stated(fields) for fields in declared]
        self.by_quantiles: dict[int, Quantiles] = {}
        for j, distribution in given.items():
            quantiles = Quantiles(f"bounds[{j}]", distribution)
            if (found := _stated(distribution)) is None:
                self.by_quantiles[j] = quantiles
            stated[j] = found or Stated(_prior("normal", 0, 1))
        self.parameters = {f"x[{j}]": each.fields for j, each in enumerate(stated)}
        self._shifts, self._stretches = np.array([each[1:] for each in stated]).T
        self.is_direct = not (
            self.by_quantiles or self._shifts.any() or (self._stretches - 1).any()
        )
        """Whether the parameters are the user's coordinates themselves."""

    def vector(self, parameters: Any) -> Any:
        """The user's vector, or one for each row of `parameters`."""
        found = self._shifts + self._stretches * parameters
        for j, quantiles in self.by_quantiles.items():
            found[..., j] = quantiles.at(found[..., j])
        return found

    def log_density_gain(self, parameters: Floats) -> float:
        """The log prior of the user's vector, less that of the parameters."""
        gain, vector = -np.log(self._stretches).sum(), self.vector(parameters)
        for j, quantiles in self.by_quantiles.items():
            gain += quantiles.log_density(vector[j]) + parameters[j] ** 2 / 2 + _LOG_ROOT_TWO_PI
        return float(gain)
