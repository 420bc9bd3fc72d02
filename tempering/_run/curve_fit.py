"""`tempering.curve_fit`, which is called like SciPy's and searches for the global fit.

SciPy's own local fit runs first, so that its checks apply and the answer is never worse than its.
It also finishes from the best point, so that the covariance and the rest are exactly its own.
"""

import inspect
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from tempering._core.native import Floats
from tempering._objectives.checking import load_spec, seeded
from tempering._objectives.kinds.residuals import ResidualFunction
from tempering._run.minimize import vector_parameters
from tempering._run.solve import search_locally

# Two fits are equal if their sums of squares differ by less than this share of themselves, or by
# less than the second share of the data's.
_EQUAL, _EXACT = 1e-7, 1e-22
# The search for an equal fit nearer to the start is made so often at most, with so many evaluations
# for each parameter.
_NEARER_SEARCHES, _NEARER_EVALUATIONS = 4, 300
# A search ends after so many evaluations for each parameter, even if it is still gaining.
_MOST_EVALUATIONS = 2500
# Of `maxfev`, so many local steps are kept back for the finish.
_FINISHING_STEPS = 20
_ROBUST_STARTS, _TWINS = 5, 200
# The losses of SciPy's `least_squares`, as functions of a squared residual.
_LOSSES: dict[Any, Callable[[Floats], Floats]] = {
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}
_NO_FIT = ("Optimal parameters not found", "Residuals are not finite in the initial point")


class LocalFit(NamedTuple):
    squares: float
    answer: tuple[Any, ...]
    """What SciPy returns with `full_output`."""
    warned: list[warnings.WarningMessage]


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    seed: int | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *parameters)` to `ydata`, and return the parameters and their covariance.

    The arguments and results are those of `scipy.optimize.curve_fit`, but the whole of `bounds` is
    searched, and `p0` is only a hint. Of equal fits, the nearest to `p0` that was found is
    returned. `maxfev` limits all the calls of `f` together.
    """
    options = {"sigma": sigma, "absolute_sigma": absolute_sigma, "check_finite": check_finite}
    options |= {"bounds": bounds, "method": method, "jac": jac, "nan_policy": nan_policy}
    fit = _CurveFit(f, xdata, ydata, options | kwargs, seed)
    found = fit.best(p0)
    for each in found.warned:
        warnings.warn(each.message, stacklevel=2)
    found.answer[2]["nfev"] = fit.calls
    return found.answer if full_output else found.answer[:2]


def _total_loss(residuals: Floats, loss: Any, scale: float) -> float:
    squares = np.square(residuals / scale)
    terms = loss(squares)[0] if callable(loss) else _LOSSES.get(loss, np.positive)(squares)
    return float(scale**2 * terms.sum())


class _CurveFit:
    def __init__(
        self, f: Callable[..., Any], xdata: Any, ydata: Any, options: dict[str, Any], seed: Any
    ) -> None:
        self._f, self._data, self._options, self._seed = f, (xdata, ydata), options, seed
        self._limit = options.get("maxfev") or options.get("max_nfev") or math.inf
        self.calls = 0
        self._failure: Exception | None = None

    def best(self, p0: Any) -> LocalFit:
        start = self._take_bounds(p0)
        first = self._local(start if p0 is None else p0)
        function, observed = self._residual_function()
        found = self._search(function, self._low, self._high, None if p0 is None else start)
        if self._options.get("loss", "linear") != "linear":
            # The search knows only squares, so SciPy's loss decides among the minima that it found.
            fits = [first, *(self._local(point) for _, point in found[:_ROBUST_STARTS])]
            return self._lowest(fits)
        if first:
            found.append((first.squares, first.answer[0]))
        lowest = min((squares for squares, _ in found), default=math.inf)
        bar = lowest * (1 + _EQUAL) + _EXACT * observed
        equals = [point for squares, point in found if squares <= bar]
        if not equals:
            return self._lowest([first])
        point = min(equals, key=lambda point: np.linalg.norm(point - start))
        if first and point is first.answer[0]:
            return first
        point = self._nearer(function, point, start, bar, has_twins=len(equals) > 1)
        return self._lowest([self._local(point), first])

    def _lowest(self, fits: list[LocalFit | None]) -> LocalFit:
        if not any(fits):
            raise self._failure or RuntimeError(f"{_NO_FIT[0]}: no value was finite")
        return min(filter(None, fits), key=lambda fit: fit.squares)

    def _call(self, x: Any, *parameters: Any) -> Any:
        self.calls, self._x = self.calls + 1, x
        return self._f(x, *parameters)

    def _take_bounds(self, p0: Any) -> Floats:
        """Returns `p0`, or the point that SciPy starts from without one."""
        count = np.size(p0)
        if p0 is None:
            declared = inspect.signature(self._f).parameters.values()
            if (count := sum(each.kind <= each.POSITIONAL_OR_KEYWORD for each in declared) - 1) < 1:
                raise ValueError("Unable to determine number of fit parameters.")
        bounds = self._options["bounds"]
        sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        if len(sides) != 2 or any(np.size(side) not in (1, count) for side in sides):
            raise ValueError("Inconsistent shapes between bounds and `x0`.")
        low, high = self._low, self._high = [np.resize(np.array(s, float), count) for s in sides]
        if p0 is not None:
            return np.ravel(p0).astype(float)
        with np.errstate(invalid="ignore"):
            cases = [np.isfinite(low + high), np.isfinite(low), np.isfinite(high)]
            return np.select(cases, [(low + high) / 2, low + 1, high - 1], 1.0)

    def _local(self, start: Any) -> LocalFit | None:
        from scipy import optimize

        options, size = dict(self._options), np.size(start)
        for name in {"maxfev", "max_nfev"} & options.keys() if self.calls else ():
            options[name] = options[name] and max(int(self._limit - self.calls) // (size + 1), 1)
        if self.calls >= self._limit:
            return None
        with warnings.catch_warnings(record=True, action="always") as warned:
            try:
                answer = optimize.curve_fit(
                    self._call, *self._data, start, full_output=True, **options
                )
            except (RuntimeError, ValueError) as error:
                if not str(error).startswith(_NO_FIT):
                    raise
                self._failure = self._failure or error
                return None
        squares = _total_loss(answer[2]["fvec"], options.get("loss"), options.get("f_scale", 1.0))
        kept = [each for each in warned or () if each.category is not RuntimeWarning]
        fit = LocalFit(squares, answer, kept)
        return fit if math.isfinite(squares) or not np.isfinite(self._observed()[0]).all() else None

    def _observed(self) -> tuple[Floats, Any]:
        """The data and their `sigma`, without the rows that `nan_policy` leaves out."""
        xdata, ydata = self._data
        y, given = np.asarray(ydata, float), self._options["sigma"]
        sigma: Any = None if given is None else np.asarray(given, float)
        if self._options["nan_policy"] == "omit" and y.ndim == 1:
            kept = ~(
                np.isnan(y) | np.isnan(np.asarray(xdata, float)).reshape(-1, y.size).any(axis=0)
            )
            is_by_row = sigma is not None and sigma.size > 1
            y, sigma = y[kept], sigma[np.ix_(*[kept] * sigma.ndim)] if is_by_row else sigma
        return y, sigma

    def _residual_function(self) -> tuple[ResidualFunction, float]:
        """It comes with the sum of the squares of the weighted data."""
        from scipy.linalg import solve_triangular

        (y, sigma), x, jac = self._observed(), self._x, self._options["jac"]
        factor = np.linalg.cholesky(sigma) if np.ndim(sigma) == 2 and sigma.size > 1 else None

        def weighted(rows: Any) -> Floats:
            if factor is not None:
                return np.asarray(solve_triangular(factor, rows, lower=True, check_finite=False))
            return np.asarray(rows if sigma is None else (rows.T / sigma.ravel()).T)

        def residuals(point: Floats) -> Floats:
            return weighted(np.ravel(self._call(x, *point) - y))

        def jacobian(point: Floats) -> Floats:
            slopes = np.asarray(jac(x, *point), float)
            return weighted(slopes.T if self._options.get("col_deriv") else slopes)

        function = ResidualFunction(
            residuals,
            (lambda point: (residuals(point), jacobian(point))) if callable(jac) else None,
        )
        return function, float(np.square(weighted(y.ravel())).sum())

    def _spare_evaluations(self) -> float:
        return self._limit - self.calls - _FINISHING_STEPS * (self._low.size + 1)

    def _search(
        self, function: ResidualFunction, low: Floats, high: Floats, start: Any, **stop: float
    ) -> list[tuple[float, Floats]]:
        """The minima, lowest first."""
        spare = min(self._spare_evaluations(), stop.get("evaluations", math.inf))
        if spare < 1:
            return []
        parameters = vector_parameters(np.column_stack([low, high]), start, None)
        fields = {
            "seed": self._seed,
            "parameters": parameters,
            "objective": {"cheap": True, "returns": "residuals"},
        }
        fields["stop"] = stop | ({"evaluations": int(spare)} if spare < math.inf else {})
        spec = seeded(load_spec(fields, function_given=True))

        def goes_on(loop: Any, _: object) -> bool:
            # A `maxfev` that was meant to be generous must not prolong the search.
            is_long = loop.progress.evaluations >= _MOST_EVALUATIONS * low.size
            return not (is_long or loop.algorithm.has_converged())

        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            result = search_locally(spec, "", function, goes_on)
        return [(each.value, np.array([*each.parameters.values()])) for each in result.minima]

    def _nearer(
        self, function: ResidualFunction, point: Floats, start: Floats, bar: float, has_twins: bool
    ) -> Floats:
        """Look for equal fits in ever smaller boxes around the start, and at other signs."""
        for _ in range(_NEARER_SEARCHES * has_twins):
            reach = 0.98 * np.abs(point - start).max()
            low, high = np.maximum(self._low, start - reach), np.minimum(self._high, start + reach)
            stop = {"target": bar, "evaluations": _NEARER_EVALUATIONS * point.size}
            squares, found = next(
                iter(self._search(function, low, high, start, **stop)), (math.inf, point)
            )
            if not (
                squares <= bar and np.linalg.norm(found - start) < np.linalg.norm(point - start)
            ):
                break
            point = found
        return self._nearest_twin(function, point, start, bar)

    def _nearest_twin(
        self, function: ResidualFunction, point: Floats, start: Floats, bar: float
    ) -> Floats:
        """Try another sign and whole half turns, for one parameter and for two together."""
        turned = point + math.pi * np.round((start - point) / math.pi)
        wrapped = point + 2 * math.pi * np.round((start - point) / (2 * math.pi))
        changes = [
            (j, values[j])
            for values in (wrapped, turned, -point)
            for j in np.flatnonzero(values != point)
        ]
        twins = []
        for (j, first), (k, second) in combinations_with_replacement(changes, 2):
            twins.append(point.copy())
            twins[-1][[j, k]] = first, second
        distance = np.linalg.norm(point - start)
        twins = [
            twin
            for twin in twins
            if np.linalg.norm(twin - start) < distance
            and ((self._low <= twin) & (twin <= self._high)).all()
        ]
        twins.sort(key=lambda twin: float(np.linalg.norm(twin - start)))
        for twin in twins[: int(max(min(self._spare_evaluations(), _TWINS), 0))]:
            with np.errstate(all="ignore"), suppress(Exception):
                if function.squares(twin) <= bar:
                    return twin
        return point
