"""A job's Python function as a formula: when to make one, and searching it in its place."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._core.result import Improvement, Point, Result
from tempering._objectives.checking import load_spec
from tempering._run.comparison import CompiledFunction, Translation
from tempering._spec import Spec, SpecError

if TYPE_CHECKING:
    from tempering._compiler.functions import Formulas, Tracer

# Following and compiling a function costs at least as much as this many calls of it.
_FEWEST_EVALUATIONS = 500
# Rough seconds to compile each character of a formula, and for a search to make one call of Python.
_SECONDS_A_CHARACTER, _SECONDS_A_CALL = 2e-5, 3e-6
# A search with no limit makes about so many calls. Compiling for less than these seconds is free.
_USUAL_EVALUATIONS, _NEGLIGIBLE_SECONDS = 30_000, 0.2
# The formula of a posterior is also compared with the function at so many of its draws.
_COMPARED_DRAWS = 16
_KEPT_FIELDS = {"l1", "derived", "absolute_sigma", "let", "constants"}

Run = Callable[[Spec, Callable[[Improvement], Any] | None], Result]
"""Runs a spec with this `on_best`, and with the function itself unless the spec is a formula."""


class _Differs(Exception):
    pass


def compiled_function(
    spec: Spec,
    function: Any,
    translate: Callable[["Tracer"], Translation],
    callback: Any = None,
    needed: bool = False,
) -> CompiledFunction:
    """Raises `NotCompilable`, or `SpecError` if the spec insists on compiling.

    A formula that is `needed` is made even where calling the function would be quicker.
    """
    from tempering._compiler.functions import Tracer, place_of

    insists, place = spec.objective.compile is True, place_of(function)
    is_optional = not (insists or needed)
    seconds = (is_optional and spec.stop.seconds) or math.inf
    try:
        _check_wanted(spec, place, is_optional)
        translation = translate(tracer := Tracer(insists, seconds))
        if not insists and callback is not None and tracer.is_changed_by(callback):
            raise NotCompilable("the callback may change what it reads", place)
        observed, taken = translation.observed, [*spec.parameters, *_names_in_use(spec)]
        roots = [translation.value, *(symbol for symbol, _ in translation.constraints)]
        formulas = tracer.written(roots, taken, None if observed is None else observed.size)
        if is_optional:
            _check_worth(spec, formulas, tracer.work, place)
        made = _loaded(spec, translation, formulas, place)
        # A derivative by differences would take a call for each parameter.
        calls = 2 * (made.space.size + 1)
        if is_optional and made.native.cost > calls * (tracer.work + 1e9 * _SECONDS_A_CALL):
            raise NotCompilable("its formula would be slower than it is", place)
        made.compare()
    except NotCompilable as refusal:
        refusal.place = refusal.place or place
        if insists:
            raise SpecError("objective.compile", str(refusal)) from None
        raise
    return made


def _names_in_use(spec: Spec) -> list[str]:
    objective = spec.objective
    return [*objective.let, *objective.constants, *objective.derived]


def _check_wanted(spec: Spec, place: str, is_optional: bool) -> None:
    objective = spec.objective
    is_brief = (spec.stop.evaluations or math.inf) < _FEWEST_EVALUATIONS
    causes = {
        "`compile` is false": objective.compile is False,
        "its calls are trials, since it is not `cheap`": not objective.cheap,
        "it is `noisy`": objective.noisy,
        f"{objective.gradient} differentiates it": isinstance(objective.gradient, str),
        "so few evaluations would not repay compiling": is_brief and is_optional,
    }
    for cause in filter(causes.get, causes):
        raise NotCompilable(cause, place)


def _check_worth(spec: Spec, formulas: "Formulas", work: float, place: str) -> None:
    compiling = _SECONDS_A_CHARACTER * sum(map(len, [*formulas.texts, *formulas.let.values()]))
    calling = (spec.stop.evaluations or _USUAL_EVALUATIONS) * (work / 1e9 + _SECONDS_A_CALL)
    if compiling > max(min(calling, spec.stop.seconds or math.inf), _NEGLIGIBLE_SECONDS):
        raise NotCompilable("compiling it would take longer than calling it", place)


def _loaded(
    spec: Spec, translation: Translation, formulas: "Formulas", place: str
) -> CompiledFunction:
    (value, *limits), data = formulas.texts, dict(formulas.data)
    objective = spec.objective.model_dump(include=_KEPT_FIELDS, exclude_defaults=True)
    for field, added in (("let", formulas.let), ("constants", formulas.constants)):
        objective[field] = objective.get(field, {}) | added
    if translation.observed is None:
        objective |= {"expression": value, "returns": spec.objective.returns}
    else:
        observed, sigma = (f"{name}{formulas.mark}" for name in ("observed", "sigma"))
        data[observed], objective["model"] = translation.observed, f"{observed} ~ {value}"
        if translation.sigma is not None:
            data[sigma], objective["sigma"] = translation.sigma, sigma
    objective |= {"compile": True, "data": data or None}
    signs = (sign for _, sign in translation.constraints)
    constraints = [f"{text} {sign} 0" for text, sign in zip(limits, signs, strict=True)]
    fields = spec.model_dump(exclude={"objective", "parallel"}, exclude_defaults=True)
    fields |= {"objective": objective, "constraints": [*spec.constraints, *constraints]}
    try:
        return CompiledFunction(
            load_spec(fields), objective, translation, place, formulas.has_iteration
        )
    except SpecError as error:
        raise NotCompilable(f"its formula is refused: {error}", place) from None


def run_compiled(
    spec: Spec,
    compile: Callable[[], CompiledFunction],
    run: Run,
    on_best: Callable[[Improvement], Any] | None = None,
) -> Result:
    """Search the formula if there is one that holds, and otherwise the function itself."""
    try:
        made = compile()
    except NotCompilable as refusal:
        return _marked(lambda: run(spec, on_best), str(refusal))
    try:
        return _marked(lambda: _run_formula(made, run, on_best), None)
    except _Differs as differs:
        if spec.objective.compile is True:
            raise SpecError("objective.compile", str(differs)) from None
        reason = str(differs)
    result = _marked(lambda: run(spec, on_best), reason)
    result.warnings.append(f"The search began again with the function itself. {reason}")
    return result


def _marked(run: Callable[[], Result], reason: str | None) -> Result:
    result = None
    try:
        return (result := run())
    except KeyboardInterrupt as interruption:
        result = getattr(interruption, "result", None)
        raise
    finally:
        if result is not None:
            result.compiled, result.not_compiled = reason is None, reason


def _run_formula(
    made: CompiledFunction, run: Run, on_best: Callable[[Improvement], Any] | None
) -> Result:
    """Every value that the caller sees as a best is the original's own."""
    told: list[Point] = []
    sign = 1 if made.spec.direction == "minimize" else -1

    def own(point: Point) -> Any:
        try:
            return point.model_copy(update={"value": made.own_value(point)})
        except NotCompilable as refusal:
            raise _Differs(str(refusal)) from None

    def tell(best: Improvement) -> Any:
        # A gain of the formula's rounding may be none of the original's.
        best = own(best)
        if not on_best or (told and sign * best.value >= sign * told[0].value):
            return None
        told[:] = [best]
        return on_best(best)

    def finish(result: Result) -> Result:
        if result.best:
            best = min([*told, own(result.best)], key=lambda point: sign * point.value)
            for point in [result.best, *result.minima[:1]]:
                point.value, point.parameters = best.value, best.parameters
        if result.best and result.posterior and result.posterior.draws:
            draws = result.draws()
            for row in np.linspace(0, result.posterior.draws - 1, _COMPARED_DRAWS).astype(int):
                drawn = {
                    name: draws[name][row].tolist()
                    for name in made.spec.parameters
                    if not made.spec.parameters[name].choices
                }
                own(result.best.model_copy(update={"parameters": result.best.parameters | drawn}))
        if made.exception:
            result.warnings.append(f"The objective raised {made.exception}")
        return result

    try:
        return finish(run(made.spec, tell if on_best else None))
    except KeyboardInterrupt as interruption:
        if result := getattr(interruption, "result", None):
            with suppress(_Differs):
                finish(result)
        raise
