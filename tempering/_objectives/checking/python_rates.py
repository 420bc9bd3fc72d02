"""A right-hand side in the style of SciPy's `solve_ivp`, as the formulas of `ode.rates`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.formulas.graph import Graph
from tempering._compiler.formulas.names import Names, located
from tempering._core.errors import SpecError
from tempering._objectives.models.scope import parsed
from tempering._spec.model import Equations, Parameter, Spec
from tempering._spec.validation import validate

FIELD = "objective.ode.rates"
# The function and its formulas are compared at so many points.
_COMPARED = 4


def validated_with_rates(fields: Any) -> Spec:
    """The spec of some fields, whose `rates` may be a function."""
    objective = fields.get("objective") if isinstance(fields, Mapping) else None
    ode = objective.get("ode") if isinstance(objective, Mapping) else None
    if not (objective and isinstance(ode, Mapping) and callable(function := ode.get("rates"))):
        return validate(fields)
    # Until the function is followed, the initial values stand in for its formulas.
    spec = validate(
        {**fields, "objective": {**objective, "ode": {**ode, "rates": ode.get("initial")}}}
    )
    assert spec.objective.ode
    try:
        _translate(spec, spec.objective.ode, function)
    except NotCompilable as refusal:
        raise SpecError(FIELD, f"the function cannot become formulas: {refusal}") from None
    return spec


def _argument_names(spec: Spec, function: Callable[..., Any]) -> tuple[list[str], list[str]]:
    """What it takes after the time and the states: in order, and by keyword.

    A name that the spec does not declare is a column's, unless the argument has a default.
    """
    known = {*spec.parameters, *spec.objective.constants, *spec.objective.let}
    known |= {*spec.objective.table}
    try:
        taken = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        taken = []
    if len(taken) < 2 or taken[1].kind > taken[1].POSITIONAL_OR_KEYWORD:
        raise SpecError(FIELD, "a function takes the time and the states first, as f(t, y, k)")
    plain, named = list[str](), list[str]()
    for each in taken[2:]:
        rest = [name for name in spec.parameters if name not in (*plain, *named)]
        if each.kind is each.VAR_POSITIONAL:
            plain += rest
        elif each.kind is each.VAR_KEYWORD:
            named += rest
        elif each.default is each.empty and each.kind is not each.KEYWORD_ONLY:
            plain.append(each.name)
        elif each.default is each.empty or each.name in known:
            named.append(each.name)
    return plain, named


def _translate(spec: Spec, ode: Equations, function: Callable[..., Any]) -> None:
    from tempering._compiler.functions import Tracer
    from tempering._compiler.functions.rearranging import take

    objective, tracer, states = spec.objective, Tracer(drops_effects=False), [*ode.initial]
    plain, named = _argument_names(spec, function)
    # A constant is passed as it is, so that it can be a count or an index.
    fixed = {n: _as_given(c) for n, c in objective.constants.items() if n not in (ode.steady or ())}
    free = {
        name: spec.parameters.get(name)
        or Parameter(shape=list(np.shape(objective.constants.get(name, 0))))
        for name in (ode.time, *plain, *named)
        if name not in fixed
    }
    given = fixed | {name: tracer.argument(name, declared) for name, declared in free.items()}
    args = [given[ode.time], tracer.separate(states), *map(given.get, plain)]
    rates = tracer.traced(function, args, {name: given[name] for name in named})
    if rates.size != len(states):
        cause = f"the function gives {rates.size} rates, and `initial` has {len(states)} states"
        raise SpecError(FIELD, cause)
    taken = [*spec.parameters, *objective.constants, *objective.let, *states, *free]
    formulas = tracer.written([take(rates, place) for place in range(rates.size)], taken, rows=-1)
    ode.rates = dict(zip(states, formulas.texts, strict=True))
    alone = objective.model_copy(
        update={"let": formulas.let, "constants": formulas.constants, "data": None}
    )
    random = np.random.default_rng(0)
    for _ in range(_COMPARED):
        point = {name: _drawn(random, declared) for name, declared in free.items()}
        y, known = random.lognormal(size=len(states)), fixed | point
        try:
            with np.errstate(all="ignore"):
                own = function(
                    point[ode.time],
                    y.copy(),
                    *map(known.get, plain),
                    **{n: known[n] for n in named},
                )
        except (ArithmeticError, ValueError, LookupError):
            continue
        values = point | dict(zip(states, y, strict=True))
        _compare(spec.model_copy(update={"objective": alone}), ode, values, np.ravel(own))
    objective.let, objective.constants = (
        objective.let | formulas.let,
        objective.constants | formulas.constants,
    )


def _as_given(constant: Any) -> Any:
    return np.array(constant) if isinstance(constant, list) else constant


def _drawn(random: np.random.Generator, declared: Parameter) -> Any:
    if declared.choices:
        return declared.choices[random.integers(len(declared.choices))]
    value = random.lognormal(size=declared.shape)
    return (np.ceil(value).astype(int) if declared.type == "int" else value)[()]


def _compare(spec: Spec, ode: Equations, values: dict[str, Any], own: np.ndarray) -> None:
    if any(isinstance(value, str | list) for value in values.values()):
        return
    graph = Graph()
    names = Names(spec, graph, given={name: graph.constant(v) for name, v in values.items()})
    for (state, text), expected in zip(ode.rates.items(), own, strict=True):
        with located(FIELD, text):
            (node,) = names.numbers([*parsed(FIELD, text)])
        is_known = node.value is not None and np.isfinite(expected)
        if is_known and not np.allclose(
            np.asarray(node.value), expected, 1e-8, 1e-10 * abs(own).max()
        ):
            cause = f"gives {expected:.9g} for {state!r} where its formula gives {node.value:.9g}"
            raise SpecError(FIELD, f"the function {cause}; write the rates as formulas")
