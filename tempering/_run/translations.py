"""How each style of function is traced: that of a spec, of SciPy's optimizers, and of emcee."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._core.native import Floats
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import kind_of
from tempering._objectives.user_code.values import real_value
from tempering._run.comparison import CompiledFunction, Translation
from tempering._run.compiled import compiled_function
from tempering._spec import Spec, SpecError
from tempering._spec.space import Space

if TYPE_CHECKING:
    from tempering._compiler.functions import Tracer


def _number(returned: Any) -> Any:
    return np.reshape(returned, ())


def _first_number(returned: Any) -> Any:
    return np.reshape(returned[0], ())


def _residuals(returned: Any) -> Any:
    flat = np.ravel(returned)
    return np.concatenate([flat.real, flat.imag]) if np.iscomplexobj(flat) else flat


def compiled_objective(spec: Spec, function: Any = None, callback: Any = None) -> CompiledFunction:
    """The function that was given with a spec, or else the one that the spec names."""
    if function is None and (load := kind_of(spec).function):
        if spec.objective.compile is False:
            raise NotCompilable("`compile` is false", spec.objective.python)
        try:
            function = load(spec)
        except SpecError as error:
            if spec.objective.compile is True:
                raise
            raise NotCompilable(
                f"it cannot be loaded here: {error}", spec.objective.python
            ) from None
    return compiled_function(spec, function, partial(_of_keywords, spec, function), callback)


def as_formula(source: Any, function: Callable[..., Any]) -> Spec:
    """A spec with a function in it as a formula, which any server can run."""
    if not callable(function):
        raise TypeError(f"function: must be callable, not {type(function).__name__}")
    if isinstance(source, Mapping) and isinstance(own := source.get("objective", {}), Mapping):
        if own.get("torch"):
            cause = "a server cannot be sent a function; name its file, as in model.py:build"
            raise SpecError("objective.torch", cause)
        source = {**source, "objective": {"cheap": True, **own}}
    spec = load_spec(source, function_given=True)
    try:
        return compiled_function(
            spec, function, partial(_of_keywords, spec, function), needed=True
        ).spec
    except NotCompilable as refusal:
        advice = "Only a formula can be sent; name other code in `objective.python`"
        raise SpecError("function", f"{refusal}. {advice}") from None


def _of_keywords(spec: Spec, function: Callable[..., Any], tracer: "Tracer") -> Translation:
    """A function that takes the parameters of a spec by name."""
    objective, space = spec.objective, Space(spec.parameters)
    arguments = {name: tracer.argument(name, each) for name, each in spec.parameters.items()}
    is_fit, has_gradient = objective.returns == "residuals", objective.gradient is True

    def called(**given: Any) -> Any:
        if objective.vectorized:
            given = {name: np.array([value]) for name, value in given.items()}
        returned = function(**given)
        return returned[0] if has_gradient else returned

    finish = _residuals if is_fit else _number
    if objective.vectorized or has_gradient:
        value = tracer.traced(called, (), arguments, finish)
    else:
        value = tracer.traced(function, (), arguments, finish)
    if is_fit:
        return Translation(
            value, lambda x: _residuals(called(**space.arguments(x))), np.zeros(value.size)
        )
    return Translation(value, lambda inputs: real_value(called(**space.arguments(inputs))))


def of_vector(
    spec: Spec,
    function: Callable[..., Any],
    tracer: "Tracer",
    args: Sequence[Any] = (),
    jac: Any = None,
    constraints: Sequence[Any] = (),
    shape: tuple[int, ...] = (-1,),
) -> Translation:
    """A function of one array, which has this shape for one point."""
    finish = _first_number if jac is True else _number

    def vector() -> Any:
        return tracer.vector(list(spec.parameters)).reshape(shape)

    def original(inputs: Floats) -> float:
        returned = function(inputs.reshape(shape), *args)
        return real_value(returned[0] if jac is True else returned)

    value = tracer.traced(function, (vector(), *args), finish=finish)
    if callable(jac):
        tracer.check_effects(jac, (vector(), *args))
    parts = [part for each in constraints for part in _sides(each, vector(), tracer)]
    limits = [(tracer.traced(excess, (vector(),)), sign) for excess, sign in parts]

    def excesses(inputs: Floats) -> Floats:
        return np.concatenate([excess(inputs.reshape(shape).copy()) for excess, _ in parts])

    return Translation(value, original, None, None, limits, excesses if parts else None)


def _sides(
    constraint: Any, vector: Any, tracer: "Tracer"
) -> list[tuple[Callable[[Any], Any], str]]:
    """One of SciPy's constraints, as functions that must be at most zero, or zero."""
    matrix, function = getattr(constraint, "A", None), getattr(constraint, "fun", np.asarray)

    def outputs(x: Any) -> Any:
        return np.ravel(function(x) if matrix is None else matrix @ x)

    def excess(rows: Any, limits: Floats, sign: int) -> Callable[[Any], Any]:
        return lambda x: sign * (outputs(x)[rows] - limits[rows])

    size = tracer.traced(outputs, (vector,)).size
    low, high = (
        np.broadcast_to(side, size).astype(float) for side in (constraint.lb, constraint.ub)
    )
    sides = [
        (np.isfinite(high) & (low != high), high, 1, "<="),
        (np.isfinite(low) & (low != high), low, -1, "<="),
        (np.isfinite(low) & (low == high), low, 1, "=="),
    ]
    return [(excess(rows, limits, way), sign) for rows, limits, way, sign in sides if rows.any()]


def compiled_curve(
    functions: tuple[Any, Any, Any], xdata: Any, ydata: Floats, sigma: Any, fields: dict[str, Any]
) -> CompiledFunction:
    """`functions` are the model, the same with its calls counted, and any Jacobian's function."""
    (model, counted, jac), spec = functions, load_spec(fields, function_given=True)

    def per_row(returned: Any) -> Any:
        return np.ravel(np.broadcast_to(returned, ydata.shape))

    def translate(tracer: "Tracer") -> Translation:
        noise = None if sigma is None else np.abs(sigma).ravel()
        if noise is not None and noise.size not in (1, ydata.size):
            raise NotCompilable("its `sigma` is a matrix, by which each row reads all the others")
        if not (
            np.isfinite(ydata).all() and (noise is None or np.isfinite(1 / noise + noise).all())
        ):
            raise NotCompilable("its data or their `sigma` are not finite")
        arguments = (xdata, *(tracer.argument(*each) for each in spec.parameters.items()))
        value = tracer.traced(model, arguments, finish=per_row)
        if callable(jac):
            tracer.check_effects(jac, arguments)

        def residuals(point: Floats) -> Floats:
            away = per_row(counted(xdata, *point)) - ydata.ravel()
            return np.asarray(away if noise is None else away / noise)

        by_row = None if noise is None else np.resize(noise, ydata.size)
        return Translation(value, residuals, ydata.ravel(), by_row)

    return compiled_function(spec, model, translate)
