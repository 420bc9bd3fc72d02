"""Seeded fits and likelihoods with far rows and extreme scales, and SciPy's answer to each.

A problem is drawn in units of about 1, where SciPy solves it. The spec has the same problem in
other units, from 1e-15 to 1e15.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

import tempering
from tempering._core.native import Floats

# A value is wrong if it is this far off in negative log density, and an error if by this share.
_WRONG_VALUE, _WRONG_ERROR = 0.005, 0.02


class Generated(NamedTuple):
    name: str
    objective: dict[str, Any]
    box: dict[str, tuple[float, float]]
    """In SciPy's units, as are `truth` and the arguments of the functions."""
    units: Floats
    """What each parameter is multiplied by in the spec."""
    truth: Floats
    value: Callable[[Floats], float]
    """The spec's objective."""
    solve: Callable[[Floats], tuple[Floats, Floats, float]]
    """From a start: the minimum, its errors, and the rise of the value at one error."""
    has_outlier: bool = False
    """A row was not drawn from the model, so the errors need not cover the truth."""


class Verdict(NamedTuple):
    name: str
    fault: str | None
    warnings: list[str]
    distances: list[float]
    """From the truth, in stated errors."""


def _unit(random: np.random.Generator) -> float:
    return float(10 ** random.uniform(-15, 15)) if random.random() < 0.7 else 1.0


# For each formula: its function, a typical truth, and each parameter's powers of the units of y, x.
_CURVES: dict[str, tuple[Callable[..., Floats], list[float], list[tuple[int, int]]]] = {
    "a + b*x + c*x**2": (
        lambda x, a, b, c: a + b * x + c * x**2,
        [1, 1, 0.3],
        [(1, 0), (1, -1), (1, -2)],
    ),
    "a*exp(-b*x) + c": (
        lambda x, a, b, c: a * np.exp(-b * x) + c,
        [2, 1, 0.5],
        [(1, 0), (0, -1), (1, 0)],
    ),
    "a*x/(b + x)": (lambda x, a, b: a * x / (b + x), [2, 1], [(1, 0), (0, 1)]),
    "a*exp(-((x - b)/c)**2)": (
        lambda x, a, b, c: a * np.exp(-(((x - b) / c) ** 2)),
        [2, 2.5, 0.8],
        [(1, 0), (0, 1), (0, 1)],
    ),
    "a*expit(c*(x - b))": (
        lambda x, a, b, c: a * special.expit(c * (x - b)),
        [2, 2.5, 2],
        [(1, 0), (0, 1), (0, -1)],
    ),
}


def _curve(formula: str, random: np.random.Generator) -> Generated:
    curve, typical, powers = _CURVES[formula]
    truth, of_y, of_x = typical * random.uniform(0.7, 1.4, len(typical)), *map(_unit, [random] * 2)
    x = random.uniform(0, 5, random.integers(25, 200))
    if random.random() < 0.5:
        x[0] = 10 ** random.uniform(1, 3)
    sigma = random.uniform(0.5, 2, x.size) if random.random() < 0.5 else np.ones(x.size)
    y = curve(x, *truth) + 10 ** random.uniform(-6, -0.8) * sigma * random.standard_normal(x.size)

    def value(point: Floats) -> float:
        return float(np.square((curve(x, *point) - y) / sigma * of_y).sum())

    def solve(start: Floats) -> tuple[Floats, Floats, float]:
        tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
        best, covariance = optimize.curve_fit(
            curve, x, y, start, sigma, method="trf", jac="3-point", x_scale="jac", **tight
        )
        return best, np.sqrt(np.diag(covariance)), value(best) / (x.size - best.size)

    data = {"x": x * of_x, "y": y * of_y, "s": sigma}
    return Generated(
        formula,
        {"model": f"y ~ {formula}", "data": data, "sigma": "s"},
        dict.fromkeys("abc"[: truth.size], (0.0, 50.0)),
        np.array([of_y**up * of_x**across for up, across in powers]),
        truth,
        value,
        solve,
    )


class _Family(NamedTuple):
    """A regression on u = a + b*x. Its third parameter, if it has one, is c."""

    log_density: Callable[[Floats, Floats, float], Floats]
    draw: Callable[[Floats, float, np.random.Generator], Floats]
    outlier: float | None = None
    """A response that is all but impossible at a very low u."""
    third: float | None = None
    farthest: float = 4.0
    """The decimal logarithm of the farthest x."""
    is_location: bool = False
    """Whether y, a, b and c share a unit."""


def _binary(logs: Callable[[Floats], tuple[Floats, Floats]], n: int = 1) -> _Family:
    def log_density(y: Floats, u: Floats, c: float) -> Floats:
        hit, miss = logs(u)
        orders = np.log(special.comb(n, y))
        return orders + np.where(y > 0, y * hit, 0) + np.where(y < n, (n - y) * miss, 0)

    return _Family(log_density, lambda u, c, random: random.binomial(n, np.exp(logs(u)[0])), 1)


def _logit(u: Floats) -> tuple[Floats, Floats]:
    return special.log_expit(u), special.log_expit(-u)


def _probit(u: Floats) -> tuple[Floats, Floats]:
    return special.log_ndtr(u), special.log_ndtr(-u)


def _cloglog(u: Floats) -> tuple[Floats, Floats]:
    return np.where(u < -40, u, np.log(-np.expm1(-np.exp(u)))), -np.exp(u)


def _of_scipy(
    family: Any, arguments: Callable[[Floats, float], tuple[Any, ...]], **traits: Any
) -> _Family:
    return _Family(
        lambda y, u, c: family.logpdf(y, *arguments(u, c)),
        lambda u, c, random: family.rvs(*arguments(u, c), random_state=random),
        **traits,
    )


def _negative_binomial(y: Floats, u: Floats, c: float) -> Floats:
    orders = special.gammaln(y + c) - special.gammaln(c) - special.gammaln(y + 1)
    hit, miss = _logit(u + 2 - np.log(c))
    return np.asarray(orders + y * hit + c * miss)


_LOCATION: dict[str, Any] = {"third": 0.5, "is_location": True}
_FAMILIES = {
    "bernoulli(expit(u))": _binary(_logit),
    "bernoulli(1/(1 + exp(-u)))": _binary(_logit),
    "bernoulli(1 - exp(-u)/(1 + exp(-u)))": _binary(_logit),
    "binomial(20, expit(u))": _binary(_logit, 20),
    "bernoulli(0.5*(1 + erf(u/sqrt(2))))": _binary(_probit),
    "binomial(5, erfc(-u/sqrt(2))/2)": _binary(_probit, 5),
    "bernoulli(1 - exp(-exp(u)))": _binary(_cloglog)._replace(farthest=2.3),
    "poisson(3*exp(u))": _Family(
        lambda y, u, c: y * (u + np.log(3)) - 3 * np.exp(u) - special.gammaln(y + 1),
        lambda u, c, random: random.poisson(3 * np.exp(u)),
        outlier=1,
    ),
    "negative_binomial(exp(u + 2), c)": _Family(
        _negative_binomial,
        lambda u, c, random: random.negative_binomial(c, c / (c + np.exp(u + 2))),
        outlier=1,
        third=2,
    ),
    "exponential(exp(u))": _of_scipy(
        stats.expon, lambda u, c: (0, np.exp(-u)), outlier=1, farthest=2
    ),
    "gamma(c, c/exp(u))": _of_scipy(
        stats.gamma, lambda u, c: (c, 0, np.exp(u) / c), third=3, farthest=2
    ),
    "beta(c*(1 - expit(-u)), c*expit(-u))": _of_scipy(
        stats.beta,
        lambda u, c: (c * special.expit(u), c * special.expit(-u)),
        outlier=0.5,
        third=30,
        farthest=0,
    ),
    "lognormal(u, c)": _of_scipy(
        stats.lognorm, lambda u, c: (c, 0, np.exp(u)), third=0.5, farthest=2
    ),
    "normal(u, c)": _of_scipy(stats.norm, lambda u, c: (u, c), **_LOCATION),
    "student_t(4, u, c)": _of_scipy(stats.t, lambda u, c: (4, u, c), **_LOCATION),
    "cauchy(u, c)": _of_scipy(stats.cauchy, lambda u, c: (u, c), **_LOCATION),
}


def _regression(formula: str, random: np.random.Generator) -> Generated:
    family, of_x = _FAMILIES[formula], _unit(random)
    of_y = _unit(random) if family.is_location else 1.0
    truth = np.array([random.uniform(-0.5, 0.5), random.uniform(0.8, 1.5)])
    if family.third:
        truth = np.r_[truth, family.third * random.uniform(0.7, 1.4)]
    has_outlier = family.outlier is not None and random.random() < 0.3
    x = random.uniform(-2, 2, 1000 if has_outlier else random.integers(80, 300))
    if random.random() < 0.6:
        is_two_sided = formula.startswith(("bernoulli", "binomial")) and random.random() < 0.5
        x[0] = (1 if is_two_sided else -1) * 10 ** (family.farthest * random.uniform(0.4, 1))
    y = family.draw(truth[0] + truth[1] * x, truth[-1], random).astype(float)
    if has_outlier:
        x[1], y[1] = -random.uniform(20, 80), family.outlier

    def value(point: Floats) -> float:
        logs = family.log_density(y, point[0] + point[1] * x, point[-1])
        total = y.size * np.log(of_y) - logs.sum()
        return float(total) if np.isfinite(total) else np.inf

    data = {"x": x * of_x, "y": y * of_y}
    box = {"a": (-10.0, 10.0), "b": (-10.0, 10.0)} | ({"c": (0.01, 500.0)} if family.third else {})
    return Generated(
        formula,
        {"model": f"y ~ {formula}", "let": {"u": "a + b*x"}, "data": data},
        box,
        np.array([of_y, of_y / of_x, of_y])[: truth.size],
        truth,
        value,
        lambda start: _most_likely(value, start),
        has_outlier,
    )


def _most_likely(value: Callable[[Floats], float], start: Floats) -> tuple[Floats, Floats, float]:
    """Twice, the second time in units of the first's errors, where differences are accurate."""
    best, axes = start, 0.01 * np.eye(start.size)
    for _ in range(2):

        def along(z: Floats, origin: Floats = best, axes: Floats = axes) -> float:
            return value(origin + z @ axes)

        found = optimize.minimize(along, 0 * start, jac="3-point", options={"gtol": 1e-4}).x
        steps, signs = 0.005 * np.eye(start.size), [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        bends = [
            [sum(s * t * along(found + s * h + t * k) for s, t in signs) for k in steps]
            for h in steps
        ]
        root = np.linalg.cholesky(np.linalg.inv(np.array(bends) / 0.01**2)).T
        best, axes = best + found @ axes, root @ axes
    return best, np.linalg.norm(axes, axis=0), 0.5


NAMES = [*_CURVES, *_FAMILIES]


def generate(seed: int) -> Generated:
    name, random = NAMES[seed % len(NAMES)], np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        return (_curve if name in _CURVES else _regression)(name, random)


def judge(seed: int, evaluations: int | None = None) -> Verdict:
    problem = generate(seed)
    parameters = {
        name: {"low": low * unit, "high": high * unit}
        for (name, (low, high)), unit in zip(problem.box.items(), problem.units, strict=True)
    }
    spec = {"seed": seed, "parallel": 1, "parameters": parameters, "objective": problem.objective}
    result = tempering.solve(spec | {"stop": {"evaluations": evaluations}})
    if result.best is None:
        return Verdict(problem.name, "no best", [str(result.error)], [])
    found = np.array(list(result.best.parameters.values())) / problem.units
    errors = np.array([(result.standard_errors or {}).get(n) for n in problem.box], float)
    errors /= problem.units
    with np.errstate(all="ignore"):
        fault = _fault(problem, result.best.value, found, errors)
    distances = [] if problem.has_outlier else (abs(found - problem.truth) / errors).tolist()
    return Verdict(problem.name, fault, result.warnings, distances)


def _fault(problem: Generated, value: float, found: Floats, errors: Floats) -> str | None:
    best, right, rise = problem.solve(problem.truth)
    allowed = 2 * rise * _WRONG_VALUE
    if problem.value(found) < problem.value(best) - allowed:
        best, right, rise = problem.solve(found)  # SciPy stopped in a worse minimum.
    if not max(abs(value - problem.value(each)) for each in (best, found)) <= allowed:
        return f"the value is {value:.9g}, and should be {problem.value(best):.9g}"
    if not np.allclose(errors, right, rtol=_WRONG_ERROR, atol=0):
        return f"the errors are {errors}, and should be {right}"
    return None
