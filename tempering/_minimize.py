"""`tempering.minimize`, which is called like SciPy's optimizers."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._loading import load_spec, seeded
from tempering._model.native import Floats
from tempering._model.result import Improvement, Result
from tempering._objectives.callback import VectorFunction
from tempering._solve import search_locally
from tempering._spec import SpecError

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    x0: Any = None,
    jac: Callable[..., Any] | bool | None = None,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    evaluations: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    seed: int | None = None,
) -> "OptimizeResult":
    """Find the lowest value of `fun(x, *args)` within `bounds`.

    `bounds` is a (low, high) pair for each coordinate, or SciPy's `Bounds`. `jac` is the gradient's
    function, or `True` if `fun` returns `(value, gradient)`. `callback(x)`, or
    `callback(intermediate_result)`, is told of each new best, and ends the search by returning
    `True` or raising `StopIteration`. SciPy's older `callback(x, convergence)` and
    `callback(x, f, context)` work too. With no limit given, the search ends when it has converged.
    """
    if not callable(fun):
        raise TypeError(f"fun: must be callable, not {type(fun).__name__}")
    args = args if isinstance(args, tuple) else (args,)
    given = {
        "seed": seed,
        "parameters": _parameters(bounds, x0),
        # SciPy's names of difference schemes, such as "2-point", also mean that there is none.
        "objective": {"cheap": True, "gradient": jac is True or callable(jac)},
        "stop": {"evaluations": evaluations, "seconds": seconds, "target": target},
    }
    spec = seeded(load_spec(given, function_given=True))
    function = VectorFunction(_bound(fun, args), _bound(jac, args) if callable(jac) else None)

    def watch(_: object, best: Improvement | None) -> bool:
        return best is None or callback is None or not _asks_to_stop(callback, best)

    return _as_scipy(search_locally(spec, "", function, watch), len(spec.parameters))


def _bound(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[[Floats], Any]:
    return (lambda x: function(x, *args)) if args else function


def _parameters(bounds: Any, x0: Any) -> dict[str, dict[str, float]]:
    try:
        if hasattr(bounds, "lb"):
            ends = np.broadcast_arrays(bounds.lb, bounds.ub, 0 if x0 is None else x0)
            bounds = np.column_stack(ends[:2])
        pairs = np.array(list(bounds), float)
    except (TypeError, ValueError):
        pairs = np.zeros(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise SpecError("bounds", "must be a (low, high) pair for each coordinate")
    starts = None if x0 is None else np.ravel(x0).astype(float).tolist()
    if starts is not None and len(starts) != len(pairs):
        raise SpecError("x0", f"has {len(starts)} numbers, and there are {len(pairs)} bounds")
    parameters = {}
    for j, (low, high) in enumerate(pairs.tolist()):
        if not -np.inf < low <= high < np.inf:
            raise SpecError(f"bounds[{j}]", f"must be finite with low <= high, not ({low}, {high})")
        parameters[f"x{j}"] = {"low": low, "high": high}
        if starts is not None:
            if not low <= starts[j] <= high:
                raise SpecError(f"x0[{j}]", f"{starts[j]} is outside its bounds ({low}, {high})")
            parameters[f"x{j}"]["start"] = starts[j]
    return parameters


def _vector(parameters: dict[str, Any]) -> Floats:
    return np.array(list(parameters.values()))


def _tell(callback: Callable[..., Any], best: Improvement) -> Any:
    """Call a callback in whichever of SciPy's forms it was written for."""
    from scipy.optimize import OptimizeResult

    x = _vector(best.parameters)
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # Some built-in functions have no signature.
        return callback(x)
    if list(parameters) == ["intermediate_result"]:
        result = OptimizeResult(x=x, fun=best.value, nfev=best.evaluations)
        return callback(intermediate_result=result)
    required = [
        name
        for name, given in parameters.items()
        if given.default is given.empty and given.kind <= given.POSITIONAL_OR_KEYWORD
    ]
    # A search that has just improved is far from converged, which both optimizers write as 0.
    if len(required) == 3:
        return callback(x, best.value, 0)
    if len(required) == 2:
        return callback(x, 0.0)
    return callback(x, convergence=0.0) if "convergence" in parameters else callback(x)


def _asks_to_stop(callback: Callable[..., Any], best: Improvement) -> bool:
    try:
        answer = _tell(callback, best)
    except StopIteration:
        return True
    return answer is True or answer is np.True_


def _as_scipy(result: Result, size: int) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    best = result.best
    reason = f"Stopped by `{result.stop_reason or 'callback'}`."
    return OptimizeResult(
        x=_vector(best.parameters) if best else np.full(size, np.nan),
        fun=best.value if best else np.inf,
        nfev=result.evaluations,
        success=best is not None,
        message=result.error or " ".join([result.evidence or reason, *result.warnings]),
        seed=result.seed,
    )
