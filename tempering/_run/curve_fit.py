"""`tempering.curve_fit`, which is called like SciPy's and searches for the global fit.

SciPy's own local fit runs first, so that its checks apply and the answer is never worse than its.
It also finishes from the best point, so that the covariance and the rest are exactly its own.
This module handles SciPy's arguments, and `curve_search` does the searching.
"""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._core import progress_line
from tempering._core.native import Floats
from tempering._objectives.kinds.residuals import ResidualFunction
from tempering._run.compiled import CompiledFunction
from tempering._run.curve_data import CurveMinimum, Observations
from tempering._run.minimize import vector_parameters
from tempering._run.translations import compiled_curve
from tempering._spec import SpecError

if TYPE_CHECKING:
    from tempering._run.curve_search import CurveSearch

# Of `maxfev`, so many local steps are kept back for the finish.
_FINISHING_STEPS = 20
_ROBUST_STARTS = 5
# A finish that does not converge is made again, until a step gains less than this share.
_LOOSE = 0.01
_STILL = "The fit was still improving slowly, so the data may not determine all its parameters."
# The losses of SciPy's `least_squares`, as functions of a squared residual.
_LOSSES: dict[Any, Callable[[Floats], Floats]] = {
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}
_NO_FIT = ("Optimal parameters not found", "Residuals are not finite in the initial point")


class _Prepared(Exception):
    pass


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
    compile: bool | Literal["auto"] = "auto",
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *parameters)` to `ydata`, and return the parameters and their covariance.

    This is called like `scipy.optimize.curve_fit`, and raises and warns as that does, but it looks
    for the global fit. The answer is never worse than SciPy's from the same start. Of equal fits,
    the nearest to `p0` that was found is returned.

    A model that has no effect but its value is compiled to machine code, and the whole of `bounds`
    is searched. Any other takes thousands of calls for that. So if SciPy's fit from `p0` leaves
    only noise, its search ends after a few fresh starts, within ten times SciPy's calls of `f`.

    Args:
        f: The model. It takes `xdata`, and then each parameter as an argument of its own.
        xdata: The predictors: an array of M values, one of shape (k, M), or any other object.
        ydata: The M observed values.
        p0: A first guess. Without one, the signature of `f` tells the number of parameters.
        sigma: The noise of `ydata`: one standard deviation, one for each row, or a covariance.
        absolute_sigma: Whether `sigma` is the noise itself. Otherwise only its ratios count.
        check_finite: Whether to raise `ValueError` if the data hold NaN or infinity.
        bounds: The lower and the upper bounds, as numbers or arrays, or SciPy's `Bounds`.
        method: SciPy's local method, `"lm"`, `"trf"` or `"dogbox"`, which begins and ends the fit.
        jac: `jac(xdata, *parameters)` gives the model's Jacobian, with a column for each parameter.
        full_output: Whether to return `infodict`, `mesg` and `ier` too.
        nan_policy: `"raise"`, or `"omit"` to leave out the rows that hold NaN.
        seed: Another seed gives another search. The same call always gives the same bits.
        compile: `True` also compiles a model that counts or prints, and leaves that out. `False`
            always calls `f` itself.
        **kwargs: Options of SciPy's local method, such as `loss`. `maxfev` or `max_nfev` limits all
            the calls of `f` together.

    Returns:
        `(popt, pcov)`: the parameters, and their covariance, whose diagonal holds the squares of
        their standard errors. With `full_output`, `infodict["nfev"]` counts all calls of `f`, and
        `mesg` says whether the search stopped early, and whether the model was compiled or why not.

    Raises:
        ValueError: The data or the options are not valid.
        RuntimeError: No fit was found.

    Example:
        The start is far from the true frequency, where a local fit would stay.

        >>> import numpy as np
        >>> from tempering import curve_fit
        >>> def wave(t, height, frequency):
        ...     return height * np.cos(frequency * t)
        >>> t = np.linspace(0, 5, 80)
        >>> popt, pcov = curve_fit(wave, t, wave(t, 2, 9), p0=[1, 1], bounds=(0, 20))
        >>> popt.round(6).tolist()
        [2.0, 9.0]
    """
    options = {"sigma": sigma, "absolute_sigma": absolute_sigma, "check_finite": check_finite}
    options |= {"bounds": bounds, "method": method, "jac": jac, "nan_policy": nan_policy}
    fit = _CurveFit(f, xdata, ydata, options | kwargs, 0 if seed is None else seed)
    with progress_line.shown():
        found = fit.best(p0, compile)
    for each in found.warned:
        warnings.warn(each.message, stacklevel=2)
    popt, pcov, info, mesg, ier = found.answer
    how = f"was not compiled. {fit.not_compiled}" if fit.not_compiled else "was compiled."
    answer = popt, pcov, info | {"nfev": fit.calls}, f"{mesg}\nThe model {how}", ier
    return answer if full_output else answer[:2]


def _predictors(xdata: Any, rows: int) -> list[Floats]:
    """The columns of numbers that can be found in `xdata`, with a value for each row."""
    if isinstance(xdata, Mapping):
        return [column for part in xdata.values() for column in _predictors(part, rows)]
    with suppress(TypeError, ValueError, RuntimeError), warnings.catch_warnings(action="error"):
        array = np.asarray(xdata)
        if array.size and array.size % rows == 0 and array.dtype.kind != "c":
            by_row = array.ndim > 1 and array.shape[0] == rows != array.shape[-1]
            columns = (array.T if by_row else array).astype(float).reshape(-1, rows)
            return [x for x in columns if np.isfinite(x).all() and np.ptp(x) > 0]
    is_ragged = isinstance(xdata, tuple | list) and len(xdata) < rows
    return [column for part in xdata for column in _predictors(part, rows)] if is_ragged else []


class _Remembered:
    """As SciPy does, never call a user's function twice in a row with the same parameters."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.calls = function, 0
        self._last: tuple[Any, ...] = ()
        self.xdata: Any = None
        """As SciPy has prepared them."""

    def __call__(self, xdata: Any, *parameters: Any) -> Any:
        if parameters != self._last:
            self.calls, self.xdata, self._last = self.calls + 1, xdata, ()
            self._value = self._function(xdata, *parameters)
            self._last = parameters
        return self._value


class _CurveFit:
    def __init__(
        self, f: Callable[..., Any], xdata: Any, ydata: Any, options: dict[str, Any], seed: Any
    ) -> None:
        self._f, self._data, self._options, self._seed = f, (xdata, ydata), options, seed
        self._limit = options.get("maxfev") or options.get("max_nfev") or math.inf
        self._call = _Remembered(f)
        self._jac = options["jac"]
        if callable(self._jac):
            options["jac"] = _Remembered(options["jac"])
        self._is_robust = options.get("loss", "linear") != "linear"
        self._failure: Exception | None = None
        self.not_compiled: str | None = None

    @property
    def calls(self) -> int:
        return self._call.calls

    def best(self, p0: Any, compile: bool | str) -> LocalFit:
        from tempering._run.curve_search import CurveSearch  # It loads Numba.

        start = self._take_bounds(p0)
        compiled = self._compiled(start if p0 is None else p0, compile)
        # Within bounds, SciPy's fit from their middle takes longer than the whole compiled search,
        # which then starts there itself.
        is_left_out = compiled and p0 is None and np.isfinite([self._low, self._high]).any()
        first = None if is_left_out else self._local(start if p0 is None else p0)
        known = CurveMinimum(first.squares, np.asarray(first.answer[0], float)) if first else None
        calls = self.calls
        search = CurveSearch(*self._least_squares(), self._low, self._high, self._seed, self._spare)
        if compiled:
            search.formula = compiled.objective
            found = search.minima(start if is_left_out or p0 is not None else None)
            try:
                if found:
                    compiled.checked(found[0].point)
                return self._chosen(search, found, start, first, known)
            except NotCompilable as refusal:
                if compile is True:
                    raise SpecError("compile", str(refusal)) from None
                fit, self.not_compiled = self.best(p0, False), str(refusal)
                return fit
        if p0 is not None and known and (stop := search.reason_to_stop(known, calls)):
            fit = self._finished(stop[1], first, known)
            popt, pcov, info, mesg, ier = fit.answer
            return fit._replace(answer=(popt, pcov, info, f"{mesg}\n{stop[0]}", ier))
        return self._chosen(
            search, search.minima(None if p0 is None else start), start, first, known
        )

    def _compiled(self, start: Any, compile: bool | str) -> CompiledFunction | None:
        """SciPy checks and prepares the data first, up to its first call of the model."""
        from scipy import optimize

        def note(xdata: Any, *_: Any) -> None:
            self._call.xdata = xdata
            raise _Prepared

        with suppress(_Prepared):
            optimize.curve_fit(note, *self._data, start, full_output=True, **self._options)
        try:
            return compiled_curve(
                (self._f, self._call, self._jac),
                self._call.xdata,
                *self._observed(),
                {
                    "parameters": vector_parameters(
                        np.column_stack([self._low, self._high]), start, None
                    ),
                    "objective": {"cheap": True, "compile": compile},
                    "stop": {"evaluations": None if self._limit == math.inf else int(self._limit)},
                },
            )
        except NotCompilable as refusal:
            self.not_compiled = str(refusal)
            return None

    def _chosen(
        self,
        search: "CurveSearch",
        found: list[CurveMinimum],
        start: Floats,
        first: LocalFit | None,
        known: CurveMinimum | None,
    ) -> LocalFit:
        if self._is_robust:
            # The search knows only squares, so SciPy's loss decides among the minima that it found.
            return self._lowest([first, *(self._local(m.point) for m in found[:_ROBUST_STARTS])])
        return self._finished(search.nearest_of_best(found, known, start), first, known)

    def _finished(
        self, point: Floats | None, first: LocalFit | None, known: CurveMinimum | None
    ) -> LocalFit:
        from scipy.optimize import OptimizeWarning

        if point is None or (known and point is known.point):
            return self._lowest([first])
        fit = self._local(point)
        # SciPy gives up in a long flat valley, where the search's point is still the best known.
        if not fit and (fit := self._local(point, ftol=_LOOSE)):
            fit.warned.append(warnings.WarningMessage(OptimizeWarning(_STILL), Warning, "", 0))
        return self._lowest([fit, first])

    def _loss(self, residuals: Floats) -> float:
        loss, scale = self._options.get("loss"), self._options.get("f_scale", 1.0)
        squares = np.square(residuals / scale)
        terms = loss(squares)[0] if callable(loss) else _LOSSES.get(loss, np.positive)(squares)
        return float(scale**2 * terms.sum())

    def _lowest(self, fits: list[LocalFit | None]) -> LocalFit:
        if not any(fits):
            raise self._failure or RuntimeError(f"{_NO_FIT[0]}: no value was finite")
        return min(filter(None, fits), key=lambda fit: fit.squares)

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

    def _local(self, start: Any, **changed: float) -> LocalFit | None:
        from scipy import optimize

        options, size = self._options | changed, np.size(start)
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
        squares = self._loss(answer[2]["fvec"])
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

    def _least_squares(self) -> tuple[ResidualFunction, Observations]:
        from scipy.linalg import solve_triangular

        (y, sigma), x, jac = self._observed(), self._call.xdata, self._options["jac"]
        factor = np.linalg.cholesky(sigma) if np.ndim(sigma) == 2 and sigma.size > 1 else None
        noise = np.ravel(1.0 if sigma is None else sigma if factor is None else np.diag(factor))

        def weighted(rows: Any) -> Floats:
            if factor is not None:
                return np.asarray(solve_triangular(factor, rows, lower=True, check_finite=False))
            return np.asarray(rows if sigma is None else (rows.T / noise).T)

        def residuals(point: Floats) -> Floats:
            return weighted(np.asarray(np.ravel(self._call(x, *point) - y), float))

        def linearized(point: Floats) -> tuple[Floats, Floats]:
            here, slopes = residuals(point), np.asarray(jac(x, *point), float)
            slopes = slopes.T if self._options.get("col_deriv") else slopes
            return here, weighted(slopes.reshape(here.size, point.size))

        values = np.resize(y, max(y.size, noise.size))
        data = Observations(
            values=values,
            weights=np.resize(1 / np.abs(noise), values.size),
            predictors=np.reshape(_predictors(x, values.size), (-1, values.size)),
            is_absolute=bool(self._options["absolute_sigma"]) and sigma is not None,
            robust_loss=self._loss if self._is_robust else None,
            unweighted=lambda rows: rows * noise if factor is None else factor @ rows,
        )
        return ResidualFunction(residuals, linearized if callable(jac) else None), data

    def _spare(self) -> float:
        return float(self._limit - self.calls - _FINISHING_STEPS * (self._low.size + 1))
