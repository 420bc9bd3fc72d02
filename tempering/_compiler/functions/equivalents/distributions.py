"""The equivalents of the usual distributions in `scipy.stats`, in their standard forms."""

from typing import Any

import numpy as np
from scipy.special import betaln, expit, gammainc, gammaln, log_ndtr, ndtr, stdtr, xlog1py, xlogy

_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)


def _only(holds: Any, log_density: Any) -> Any:
    return np.where(holds, log_density, -np.inf)


def _normal(z: Any) -> Any:
    return -z * z / 2 - _LOG_ROOT_TWO_PI


def _student(z: Any, df: Any) -> Any:
    peak = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(df * np.pi) / 2
    return peak - (df + 1) / 2 * np.log1p(z * z / df)


def _choices(n: Any, k: Any) -> Any:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


LOG_DENSITIES: dict[str, Any] = {
    "norm": _normal,
    "t": _student,
    "cauchy": lambda z: -np.log(np.pi) - np.log1p(z * z),
    "laplace": lambda z: -np.abs(z) - np.log(2),
    "logistic": lambda z: -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))),
    "gumbel_r": lambda z: -z - np.exp(-z),
    "gumbel_l": lambda z: z - np.exp(z),
    "skewnorm": lambda z, a: np.log(2) + _normal(z) + log_ndtr(a * z),
    "exponnorm": lambda z, K: (1 / (2 * K) - z) / K + log_ndtr(z - 1 / K) - np.log(K),
    "uniform": lambda z: _only((z >= 0) & (z <= 1), 0.0),
    "loguniform": lambda z, a, b: _only((z >= a) & (z <= b), -np.log(z) - np.log(np.log(b / a))),
    "truncnorm": lambda z, a, b: _only((z >= a) & (z <= b), _normal(z) - np.log(ndtr(b) - ndtr(a))),
    "expon": lambda z: _only(z >= 0, -z),
    "halfnorm": lambda z: _only(z >= 0, _normal(z) + np.log(2)),
    "halfcauchy": lambda z: _only(z >= 0, np.log(2 / np.pi) - np.log1p(z * z)),
    "rayleigh": lambda z: _only(z > 0, np.log(z) - z * z / 2),
    "pareto": lambda z, b: _only(z >= 1, np.log(b) - (b + 1) * np.log(z)),
    "lognorm": lambda z, s: _only(z > 0, _normal(np.log(z) / s) - np.log(s * z)),
    "gamma": lambda z, a: _only(z >= 0, xlogy(a - 1, z) - z - gammaln(a)),
    "invgamma": lambda z, a: _only(z > 0, -(a + 1) * np.log(z) - 1 / z - gammaln(a)),
    "chi2": lambda z, df: _only(
        z >= 0, xlogy(df / 2 - 1, z / 2) - z / 2 - gammaln(df / 2) - np.log(2)
    ),
    "weibull_min": lambda z, c: _only(z >= 0, np.log(c) + xlogy(c - 1, z) - z**c),
    "beta": lambda z, a, b: _only(
        (z >= 0) & (z <= 1), xlogy(a - 1, z) + xlog1py(b - 1, -z) - betaln(a, b)
    ),
    "poisson": lambda k, mu: _only(k >= 0, xlogy(k, mu) - mu - gammaln(k + 1)),
    "bernoulli": lambda k, p: _only((k >= 0) & (k <= 1), xlogy(k, p) + xlog1py(1 - k, -p)),
    "binom": lambda k, n, p: _only(
        (k >= 0) & (k <= n), _choices(n, k) + xlogy(k, p) + xlog1py(n - k, -p)
    ),
    "nbinom": lambda k, n, p: _only(
        k >= 0, _choices(n + k - 1, k) + n * np.log(p) + xlog1py(k, -p)
    ),
    "geom": lambda k, p: _only(k >= 1, xlog1py(k - 1, -p) + np.log(p)),
}
TAILS: dict[str, Any] = {
    "norm": lambda z: (ndtr(z), ndtr(-z)),
    "t": lambda z, df: (stdtr(df, z), stdtr(df, -z)),
    "cauchy": lambda z: (np.arctan2(1, -z) / np.pi, np.arctan2(1, z) / np.pi),
    "logistic": lambda z: (expit(z), expit(-z)),
    "lognorm": lambda z, s: TAILS["norm"](np.log(np.maximum(z, 0)) / s),
    "expon": lambda z: TAILS["weibull_min"](z, 1),
    "weibull_min": lambda z, c: (
        -np.expm1(-(np.maximum(z, 0) ** c)),
        np.exp(-(np.maximum(z, 0) ** c)),
    ),
    "gamma": lambda z, a: (gammainc(a, np.maximum(z, 0)), 1 - gammainc(a, np.maximum(z, 0))),
}
"""The chances of a lower value, and of a higher one."""
METHODS = {
    **dict.fromkeys(["pdf", "logpdf", "pmf", "logpmf"], LOG_DENSITIES),
    **dict.fromkeys(["cdf", "logcdf", "sf", "logsf"], TAILS),
}
_ANY_SHAPES = ("skewnorm", "truncnorm")


def evaluate(name: str, method: str, x: Any, shapes: Any, loc: Any, scale: Any) -> Any:
    """SciPy gives NaN for a scale or a shape outside its range."""
    z, shapes = np.subtract(x, loc) / scale, [np.asarray(shape) for shape in shapes]
    if method.endswith(("pdf", "pmf")):
        found = LOG_DENSITIES[name](z, *shapes) - np.log(scale)
        found = found if method.startswith("log") else np.exp(found)
    elif name == "norm" and method.startswith("log"):
        found = log_ndtr(z if method == "logcdf" else -z)
    else:
        found = TAILS[name](z, *shapes)[method.endswith("sf")]
        found = np.log(found) if method.startswith("log") else found
    for shape in shapes if name not in _ANY_SHAPES else ():
        found = np.where(shape >= 0, found, np.nan)
    if name in ("bernoulli", "binom", "nbinom", "geom"):
        found = np.where(shapes[-1] <= 1, found, np.nan)
    return np.where(np.greater(scale, 0), found, np.nan)


def multivariate_normal(method: str, x: Any, mean: Any = None, cov: Any = 1) -> Any:
    away = np.asarray(x) if mean is None else np.subtract(x, mean)
    size = np.shape(away)[-1]
    cov = cov if np.ndim(cov) == 2 else np.eye(size) * cov
    squares = np.sum((away @ np.linalg.inv(cov)) * away, axis=-1)
    found = -squares / 2 - np.linalg.slogdet(cov)[1] / 2 - size * _LOG_ROOT_TWO_PI
    return found if method == "logpdf" else np.exp(found)
