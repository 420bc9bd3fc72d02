"""A Python function that returns residuals, read as a model of the arrays that it uses.

A function such as `lambda a, k: (a*np.exp(-k*t) - y)/error` names no columns. It is traced once
more with symbols in place of the arrays `t`, `y` and `error`, which gives `y ~ a*exp(-k*t)`.
"""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.ordering import in_order
from tempering._core.analysis import Unavailable
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._objectives.checking import check_spec
from tempering._objectives.kinds import data_rows
from tempering._objectives.models.scope import names_read
from tempering._run.results.fitted import FittedJob, with_objective
from tempering._spec import Parameter, Spec

if TYPE_CHECKING:
    from tempering._compiler.functions import Symbol

_NO_MODEL = "the function's residuals cannot be read as a model of some arrays, because"
_ADVICE = "Write them as in `(a*np.exp(-k*t) - y)/error`, or give the fit as a `model`"
# A function's formula carries its model to a server as these entries of `let`, which nothing reads.
_LEFT, _RIGHT, _SIGMA = "left side", "right side", "sigma of the rows"

Replace = Callable[[str, Any], Any]
"""Gives what stands in for a named value that a function reads."""


def arrays_read(function: Any, rows: int) -> dict[str, Floats]:
    """Copies of the arrays with so many numbers that a function reads by name, as they are now."""
    found: dict[str, Floats] = {}

    def note(name: str, value: Any) -> Any:
        with suppress(TypeError, ValueError):
            array = np.array(value if _is_array(value) and len(value) == rows else None)
            if array.ndim == 1 and array.dtype.kind in "fiub" and "`" not in name:
                found.setdefault(name, array.astype(float))
        return value

    _rebuilt(function, note)
    return found


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | list | tuple) or type(value).__name__ == "Series"


def _rebuilt(function: Any, replace: Replace, copies: dict[int, Any] | None = None) -> Any:
    """A copy of a function, and of those of its module that it calls, that reads other values."""
    copies = {} if copies is None else copies

    def swap(name: str, value: Any) -> Any:
        if isinstance(value, FunctionType | functools.partial):
            is_own = getattr(value, "__globals__", home) is home
            return _rebuilt(value, replace, copies) if is_own else value
        if isinstance(value, dict) or type(value).__name__ == "DataFrame":
            own = {key: value[key] for key in value}
            new = {k: replace(k, v) if isinstance(k, str) else v for k, v in own.items()}
            return new if any(new[key] is not own[key] for key in own) else value
        return replace(name, value)

    if isinstance(function, functools.partial):
        home = getattr(function.func, "__globals__", None)
        names = getattr(getattr(function.func, "__code__", None), "co_varnames", ())
        given = [*map(swap, names, function.args), *function.args[len(names) :]]
        keywords = {name: swap(name, value) for name, value in function.keywords.items()}
        return functools.partial(_rebuilt(function.func, replace, copies), *given, **keywords)
    if not isinstance(function, FunctionType):
        return function
    if id(function) not in copies:
        code, home, cells = function.__code__, function.__globals__, function.__closure__ or ()
        scope, closure = dict(home), tuple(CellType() for _ in cells)
        copy = copies[id(function)] = FunctionType(code, scope, None, None, closure)
        scope |= {name: swap(name, home[name]) for name in _names(code) if name in home}
        for name, cell, new in zip(code.co_freevars, cells, closure, strict=True):
            with suppress(ValueError):  # The cell is empty.
                new.cell_contents = swap(name, cell.cell_contents)
        defaults = function.__defaults__ or ()
        named = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        copy.__defaults__ = tuple(map(swap, named, defaults))
        copy.__kwdefaults__ = {n: swap(n, v) for n, v in (function.__kwdefaults__ or {}).items()}
    return copies[id(function)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        yield from _names(inner) if isinstance(inner, CodeType) else ()


def traced_model(spec: Spec, function: Any, arrays: dict[str, Floats]) -> Spec:
    """The spec with a `model` in place of the function. The caller checks that they agree."""
    from tempering._compiler.functions import Tracer

    objective, tracer = spec.objective, Tracer(drops_effects=True)
    arrays = {name: array for name, array in arrays.items() if name not in spec.parameters}
    try:
        if not arrays or objective.vectorized or objective.gradient:
            raise NotCompilable("it is not a plain function of arrays with a number for each row")
        rows = len(next(iter(arrays.values())))
        columns = {n: tracer.argument(n, Parameter.model_construct(shape=[rows])) for n in arrays}

        def symbolic(name: str, value: Any) -> Any:
            return columns.get(name, value) if _is_array(value) else value

        arguments = {name: tracer.argument(name, each) for name, each in spec.parameters.items()}
        residuals = tracer.traced(_rebuilt(function, symbolic), (), arguments, np.ravel)
        taken = [*spec.parameters, *arrays, *objective.let, *objective.constants, *objective.table]
        formulas = tracer.written(_sides(residuals, {f"`{n}`" for n in arrays}), taken, rows)
        if formulas.data:
            raise NotCompilable("it reads an array that is not a variable of its own")
    except NotCompilable as refusal:
        raise Unavailable(f"{_NO_MODEL} {refusal.cause}. {_ADVICE}") from None
    left, right, *sigma = formulas.texts
    added = {"let": formulas.let, "constants": formulas.constants}
    return _model(spec, left, right, next(iter(sigma), None), added, arrays)


def _model(
    spec: Spec, left: str, right: str, sigma: str | None, added: dict[str, Any], data: Any
) -> Spec:
    def bare(text: str) -> str:
        return text[1:-1] if text[0] == "`" and text[1:-1].isidentifier() else text

    kept = {"l1", "derived", "absolute_sigma", "let", "constants"}
    objective = spec.objective.model_dump(include=kept)
    objective |= {field: objective[field] | entries for field, entries in added.items()}
    objective |= {"model": f"{bare(left)} ~ {right}", "sigma": sigma and bare(sigma), "data": data}
    priors = [each.prior for each in spec.parameters.values()]
    texts = [left, right, sigma, *spec.objective.derived.values(), *spec.constraints, *priors]
    read = names_read(with_objective(spec, let=objective["let"]), [("", t) for t in texts if t])
    objective["let"] = {name: text for name, text in objective["let"].items() if name in read}
    fields = spec.model_dump(include={"name", "seed", "parameters", "constraints", "stop"})
    try:
        return check_spec(fields | {"objective": objective})
    except SpecError as error:
        raise Unavailable(f"{_NO_MODEL} its formula is refused: {error}") from None


def _sides(residuals: "Symbol", columns: set[str]) -> list["Symbol"]:
    """Split residuals into the data, the model and, if anything divides them, sigma."""
    from tempering._compiler.functions.symbols import apply

    def read(*symbols: "Symbol") -> set[str]:
        return {each.detail for each in in_order([*symbols]) if each.op == "parameter"}

    def terms(symbol: "Symbol", sign: int) -> Iterator[tuple["Symbol", int]]:
        if symbol.op in ("+", "-", "negative") and not read(symbol) <= columns:
            signs = {"+": (1, 1), "-": (1, -1), "negative": (-1,)}[symbol.op]
            for argument, own in zip(symbol.args, signs, strict=True):
                yield from terms(argument, sign * own)
        else:
            yield symbol, sign

    sigma = None
    while True:
        op, args = residuals.op, residuals.args
        is_known = [read(each) <= columns for each in args]
        if op == "negative" or (op == "where" and math.isnan(_number(args[1]))):
            residuals = args[-1]
        elif op == "/" and is_known[1]:
            residuals, sigma = args[0], args[1] if sigma is None else apply("*", sigma, args[1])
        elif op == "*" and any(is_known):
            weight, residuals = args if is_known[0] else args[::-1]
            sigma = apply("/", 1.0 if sigma is None else sigma, weight)
        else:
            break
    parts = list(terms(residuals, 1))
    for at, (left, sign) in enumerate(parts):
        others = parts[:at] + parts[at + 1 :]
        own = read(left) - read(*(symbol for symbol, _ in others))
        if others and own and read(left) <= columns:
            signed = [s if way != sign else apply("negative", s) for s, way in others]
            right = functools.reduce(functools.partial(apply, "+"), signed)
            return [left, right, *([] if sigma is None else [sigma])]
    raise NotCompilable("they are not the difference of a model and data")


def _number(symbol: "Symbol") -> float:
    return float(symbol.detail) if symbol.op == "constant" and not symbol.shape else 0.0


def agreeing(model: Spec, result: Result) -> Spec:
    """The model, if it gives the result's best value."""
    fitted = FittedJob(model, result)
    residuals, explained = fitted.fit.residuals, fitted.fit.quality().r_squared
    value = float(residuals @ residuals + model.objective.l1 * np.abs(fitted.inputs).sum())
    # The value of an exact fit is all rounding.
    if not (math.isclose(value, fitted.best.value, rel_tol=1e-6) or explained > 1 - 1e-15):
        raise Unavailable(
            f"the function now gives {value:.9g} at the best point, where the job found "
            f"{fitted.best.value:.9g}. Its code or its data have changed"
        )
    return model


def with_carried_model(formula: Spec, function: Any) -> Spec:
    """A compiled function's spec, with its model added so that the search does not change."""
    own = formula.objective
    if not is_formula_of_function(formula):
        return formula
    try:
        model = traced_model(formula, function, arrays_read(function, data_rows(formula))).objective
        left, _, right = str(model.model).partition(" ~ ")
        sigma = f"`{model.sigma}`" if model.sigma and model.sigma.isidentifier() else model.sigma
        let = (
            own.let | model.let | {_LEFT: left, _RIGHT: right} | ({_SIGMA: sigma} if sigma else {})
        )
        data = own.table | model.table
        return check_spec(with_objective(formula, let=let, constants=model.constants, data=data))
    except (Unavailable, SpecError):
        return formula


def carried_model(spec: Spec) -> Spec:
    """The model that a compiled function's formula carries."""
    let = dict(spec.objective.let)
    if _LEFT not in let or _RIGHT not in let:
        raise Unavailable(f"{_NO_MODEL} only its formula was kept. {_ADVICE}")
    left, right, sigma = let.pop(_LEFT), let.pop(_RIGHT), let.pop(_SIGMA, None)
    return _model(with_objective(spec, let=let), left, right, sigma, {}, spec.objective.table)


def is_formula_of_function(spec: Spec) -> bool:
    """The compiler writes a fit as `observed_ ~ residuals`, which has no use as a model."""
    model = spec.objective.model
    return spec.objective.compile is True and str(model).startswith("observed_")
