"""`tempering.minimize`, which is called like SciPy's optimizers."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tempering._algorithms.ladder.rungs import BATCH_WIDTH
from tempering._core import progress_line
from tempering._core.native import Floats
from tempering._core.result import Improvement, Result
from tempering._objectives.checking import load_spec, seeded
from tempering._objectives.kinds.vector_constraints import VectorConstraints
from tempering._run.compiled import Translation, compiled_function, run_compiled
from tempering._run.solve import search_locally
from tempering._run.translations import of_vector
from tempering._run.vector_calls import VectorCalls
from tempering._spec import Spec, SpecError
from tempering._spec.method import Method
from tempering._spec.space import Space

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from tempering._compiler.functions import Tracer


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    x0: Any = None,
    jac: Callable[..., Any] | bool | str | None = None,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    evaluations: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    *,
    constraints: Any = (),
    integrality: Any = None,
    workers: int | Callable[..., Any] = 1,
    compile: bool | Literal["auto"] = "auto",
    vectorized: bool = False,
) -> "OptimizeResult":
    """Find the lowest value of `fun(x, *args)` within `bounds`, called as SciPy's optimizers are.

    A function that has no effect but its value is compiled to machine code with its exact gradient,
    and searched on all cores. With no limit given, the search ends when it has converged.

    Args:
        fun: Takes an array of the coordinates, and returns a number.
        bounds: A (low, high) pair for each coordinate, or SciPy's `Bounds`. None leaves one out.
        x0: A first point.
        jac: The gradient's function, or `True` if `fun` returns `(value, gradient)`. With `"torch"`
            or `"jax"`, `fun` gets that library's array and is differentiated by it.
        args: Further arguments of `fun` and `jac`, as a tuple or a list.
        callback: `callback(x)` or `callback(intermediate_result)` is told of each new best, and
            ends the search by returning `True` or raising `StopIteration`. SciPy's older
            `callback(x, convergence)` and `callback(x, f, context)` work too.
        evaluations: The most values of `fun` that the search may take.
        seconds: The longest that it may search.
        target: A value that is good enough.
        seed: The same seed gives the same answer. One is drawn if there is none.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or `Bounds`, or several.
        integrality: For each coordinate, whether it is a whole number.
        workers: A number of processes, -1 for all cores, or a function like `map`.
        compile: `True` also compiles a function that counts or prints, and leaves that out.
            `False` always calls the function itself.
        vectorized: Whether `fun` takes a column for each of many points, and returns their values.
            So do `jac` and the constraints, which return a column for each point.

    Returns:
        SciPy's `OptimizeResult`, with `x`, `fun`, `nfev`, `success`, `message` and `seed`. It also
        has `compiled`, and `not_compiled`, which is None or the reason with its file and line.

    Raises:
        SpecError: An argument is not valid, or `compile` is true and `fun` cannot be compiled.

    Example:
        >>> import numpy as np
        >>> from tempering import minimize
        >>> found = minimize(lambda x: np.sum((x - 1) ** 2 - np.cos(9 * (x - 1))), [(-5, 5)] * 3)
        >>> found.x.round(4).tolist(), found.compiled
        ([1.0, 1.0, 1.0], True)
    """
    if not callable(fun):
        raise TypeError(f"fun: must be callable, not {type(fun).__name__}")
    args = _arguments(fun, args)
    library = jac if isinstance(jac, str) and jac in ("torch", "jax") else None
    calls = VectorCalls(workers, "columns" if vectorized else None)
    given = {
        "seed": seed,
        "parameters": vector_parameters(bounds, x0, integrality),
        **calls.fields(),
        "objective": {
            "cheap": True,
            # SciPy's names of difference schemes, such as "2-point", also mean that there is none.
            "gradient": library or jac is True or callable(jac),
            "compile": compile,
            "vectorized": calls.are_batched,
        },
        "stop": {"evaluations": evaluations, "seconds": seconds, "target": target},
    }
    spec = seeded(load_spec(given, function_given=True))
    listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    listed = [each for each in listed if each is not None]
    limits = _constraints([calls.constraint(*each) for each in enumerate(listed)], spec)

    def translate(tracer: "Tracer") -> Translation:
        calls.check_no_map()
        return of_vector(spec, fun, tracer, args, jac, listed, (-1, 1) if vectorized else (-1,))

    def run(job: Spec, on_best: Callable[[Improvement], Any] | None) -> Result:
        def watch(_: object, best: Improvement | None) -> bool:
            if limits and limits.error:
                raise limits.error
            return not (best and on_best and on_best(best))

        if job is not spec:
            return search_locally(job, "", None, watch)
        if limits and calls.are_batched:
            # The spec does not know of these constraints, under which no points can be foreseen.
            job = spec.model_copy(update={"method": Method(replicas=BATCH_WIDTH)})
        with calls.opened(fun, jac, args, limits.native if limits else None) as function:
            return search_locally(job, "", function, watch)

    compiling = partial(compiled_function, spec, fun, translate, callback)
    with progress_line.shown():
        result = run_compiled(spec, compiling, run, callback and partial(_asks_to_stop, callback))
    found = _as_scipy(result, len(spec.parameters))
    if limits and (point := result.best or result.least_violating):
        found.x = _vector(point.parameters)
        found.maxcv = found.constr_violation = limits.violation(found.x)
    return found


def _arguments(fun: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """A list is unpacked and an array is one argument, unless `fun` takes only the other form."""
    if not isinstance(args, list | np.ndarray) or not np.iterable(args):
        return args if isinstance(args, tuple) else (args,)
    forms = [tuple(args), (args,)][:: 1 if isinstance(args, list) else -1]
    for form in forms:
        with suppress(TypeError, ValueError):  # Some built-in functions have no signature.
            inspect.signature(fun).bind(None, *form)
            return form
    return forms[0]


def _constraints(listed: list[Any], spec: Spec) -> VectorConstraints | None:
    if not listed:
        return None
    space = Space(spec.parameters)
    box, start = space.box, space.start()
    probe = space.inputs(np.where(np.isnan(start), (box.low + box.high) / 2, start))
    limits = VectorConstraints(listed, probe, box.most)
    return limits if limits.native.rows else None


def vector_parameters(bounds: Any, x0: Any, integrality: Any) -> dict[str, dict[str, Any]]:
    try:
        if hasattr(bounds, "lb"):
            sides = np.broadcast_arrays(bounds.lb, bounds.ub, 0 if x0 is None else x0)
            bounds = np.column_stack(sides[:2])
        pairs = np.array(
            [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds], float
        )
    except (TypeError, ValueError):
        pairs = np.zeros(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise SpecError("bounds", "must be a (low, high) pair for each coordinate")
    starts = None if x0 is None else np.ravel(x0).astype(float).tolist()
    if starts is not None and len(starts) != len(pairs):
        raise SpecError("x0", f"has {len(starts)} numbers, and there are {len(pairs)} bounds")
    if np.ndim(integrality) > 1 or np.size(integrality) not in (1, len(pairs)):
        raise SpecError("integrality", f"must have an entry for each of the {len(pairs)} bounds")
    whole = np.broadcast_to(np.asarray(integrality, bool), len(pairs))
    parameters: dict[str, dict[str, Any]] = {}
    for j, (low, high) in enumerate(pairs.tolist()):
        if not (low <= high and low < np.inf and high > -np.inf):
            raise SpecError(f"bounds[{j}]", f"must have low <= high, not ({low}, {high})")
        ends = (
            {"low": np.ceil(low), "high": np.floor(high)}
            if whole[j]
            else {"low": low, "high": high}
        )
        if ends["low"] > ends["high"]:
            raise SpecError(f"bounds[{j}]", f"({low}, {high}) holds no whole number")
        parameters[f"x{j}"] = {name: float(end) for name, end in ends.items() if np.isfinite(end)}
        parameters[f"x{j}"]["type"] = "int" if whole[j] else "float"
        if starts is not None:
            if not low <= starts[j] <= high:
                raise SpecError(f"x0[{j}]", f"{starts[j]} is outside its bounds ({low}, {high})")
            parameters[f"x{j}"]["start"] = (
                float(np.clip(round(starts[j]), *ends.values())) if whole[j] else starts[j]
            )
    return parameters


def _vector(parameters: dict[str, Any]) -> Floats:
    return np.array(list(parameters.values()), float)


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
        compiled=result.compiled,
        not_compiled=result.not_compiled,
    )
