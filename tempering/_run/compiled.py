"""A job's Python function as a formula: when to make one, and checking it against the original."""

import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.formulas import call, compile_constraints
from tempering._core.native import Floats
from tempering._core.result import Improvement, Point, Result
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective
from tempering._objectives.kinds.formulas import compile_priors
from tempering._spec import Spec, SpecError
from tempering._spec.space import Space

if TYPE_CHECKING:
    from tempering._compiler.functions import Formulas, Symbol, Tracer

# Following and compiling a function costs at least as much as this many calls of it.
_FEWEST_EVALUATIONS = 500
# Rough seconds to compile each character of a formula, and for a search to make one call of Python.
_SECONDS_A_CHARACTER, _SECONDS_A_CALL = 2e-5, 3e-6
# A search with no limit makes about so many calls. Compiling for less than these seconds is free.
_USUAL_EVALUATIONS, _NEGLIGIBLE_SECONDS = 30_000, 0.2
# The function and its formula are compared at so many points where they are finite, of so many.
_COMPARED, _MOST_TRIED = 4, 12
# They agree within this share of their size, or the second if a loop runs to a tolerance. Values
# near zero may also differ by the third share of a usual value, which counts as at most the fourth.
_SHARE, _SHARE_AFTER_LOOP, _ROUNDING, _LARGEST_USUAL = 1e-9, 1e-4, 1e-12, 1e3
_KEPT_FIELDS = {"l1", "derived", "absolute_sigma", "let", "constants"}

Run = Callable[[Spec, Callable[[Improvement], Any] | None], Result]
"""Runs a spec with this `on_best`, and with the function itself unless the spec is a formula."""


class Translation(NamedTuple):
    """What tracing a job's functions gave."""

    value: "Symbol"
    original: Callable[[Floats], Any]
    """Calls the real function at some inputs, for its value or for the residuals of a fit."""
    observed: Floats | None = None
    """For a fit, what `value` is a model of. The residuals are divided by `sigma`."""
    sigma: Floats | None = None
    constraints: Sequence[tuple["Symbol", str]] = ()
    """Each with the sign by which it is compared with 0."""
    original_constraints: Callable[[Floats], Floats] | None = None


class _Differs(Exception):
    pass


@dataclass
class CompiledFunction:
    spec: Spec
    objective: dict[str, Any]
    translation: Translation
    place: str
    share: float
    usual: float = 0.0
    exception: str | None = None
    """The first that the original raised."""

    def __post_init__(self) -> None:
        self.space, self.native = Space(self.spec.parameters), compile_objective(self.spec)

    def original(self, inputs: Floats) -> Floats | None:
        """Its values, or None if it raised."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return np.ravel(np.array(self.translation.original(inputs.copy()), float))
        except Exception as error:
            self.exception = self.exception or traceback.format_exception_only(error)[-1].strip()
            return None

    def compare(self) -> None:
        """Before the search, at points all over the box."""
        sizes, returned = [], False
        for inputs in islice(self._points(), _MOST_TRIED):
            theirs, ours = self.original(inputs), call(self.native, inputs)[0]
            returned |= theirs is not None
            self._compare_constraints(inputs)
            if theirs is not None and np.isfinite(theirs).all():
                sizes.append(float(np.abs(theirs).max()))
                self._check(inputs, theirs, ours, sizes[-1])
            # Python raises where a formula overflows and goes on, which only a search can ignore.
            elif np.isfinite(ours).all() and (theirs is not None or self.spec.sample):
                raise self._mismatch(inputs, math.nan, ours[0])
            if len(sizes) == _COMPARED:
                break
        if not returned:
            raise NotCompilable(f"it raised {self.exception}", self.place)
        self.usual = min(sizes, default=0.0)

    def checked(self, inputs: Floats) -> float:
        """The original's value at a point that is to be reported, if the formula agrees there."""
        theirs, ours = self.original(inputs), call(self.native, inputs)[0]
        if theirs is None:
            raise self._mismatch(inputs, math.nan, ours[0])
        self._check(inputs, theirs, ours, self.usual)
        self._compare_constraints(inputs)
        return float(theirs[0] if self.translation.observed is None else theirs @ theirs)

    def own_value(self, point: Point) -> float:
        inputs = self.space.complete_inputs(point.parameters)
        value, sign = self.checked(inputs), 1 if self.spec.direction == "minimize" else -1
        added = self.spec.objective.l1 * np.abs(inputs[~self.space.box.choice]).sum()
        if priors := compile_priors(self.spec):
            added += call(priors, inputs)[0][0]
        return float(value + sign * added) if added else value

    def _points(self) -> Iterator[Floats]:
        box, start, random = self.space.box, self.space.start(), np.random.default_rng(0)
        while True:
            # Without a bound, most of the box lies so far out that any function overflows.
            near = np.clip(random.normal(size=start.size), box.low, box.high)
            position = np.where(box.unit > 0, near, random.uniform(box.low, box.high))
            yield self.space.inputs(np.where(np.isnan(start), position, start))
            start = np.full(start.size, np.nan)

    def _check(self, inputs: Floats, theirs: Floats, ours: Floats, usual: float) -> None:
        if theirs.shape != ours.shape or not np.isfinite(theirs).all():
            raise self._mismatch(inputs, theirs[0], ours[0])
        size, observed, sigma = np.abs(theirs).max(), *self.translation[2:4]
        if observed is not None:
            size += np.abs(observed / (1 if sigma is None else sigma)).max()
        gap, least = np.abs(theirs - ours), _SHARE_AFTER_LOOP if self.share > _SHARE else _ROUNDING
        allowed = self.share * size + least * min(usual, _LARGEST_USUAL * _ROUNDING / least)
        if gap.max() <= allowed:
            return
        # Where the last bits of the parameters matter as much, rounding explains the gap.
        box = self.space.box
        shifts = np.outer([-8e-16, 8e-16, 4e-15], inputs * (box.step == 0))
        nearby = (self.original(np.clip(inputs + s, box.least, box.most)) for s in shifts)
        spread = max((np.abs(v - theirs).max() for v in nearby if v is not None), default=0.0)
        if not gap.max() <= min(10 * spread, 1e-4 * max(size, usual)):
            raise self._mismatch(inputs, *(each[np.argmax(gap)] for each in (theirs, ours)))

    def _compare_constraints(self, inputs: Floats) -> None:
        if self.translation.original_constraints and (native := compile_constraints(self.spec)):
            with np.errstate(all="ignore"):
                theirs, ours = (
                    self.translation.original_constraints(inputs),
                    call(native, inputs)[0],
                )
            is_close = np.isclose(theirs, ours, self.share, self.share, equal_nan=True)
            if not is_close.all():
                raise self._mismatch(inputs, *(each[~is_close][0] for each in (theirs, ours)))

    def compare_slopes(self) -> None:
        """Through a loop such as a bisection, derivatives say nothing of where it ends."""
        box, wrong, random = self.space.box, 0, np.random.default_rng(0)
        for inputs in islice(self._points(), _COMPARED):
            step = (
                1e-5 * (np.abs(inputs) + 1e-3) * random.normal(size=inputs.size) * (box.step == 0)
            )
            rise = call(self.native, inputs + step)[0] - call(self.native, inputs - step)[0]
            foreseen = call(self.native, inputs, jacobian=True)[1] @ (2 * step)
            wrong += bool(np.linalg.norm(rise - foreseen) > 0.05 * np.linalg.norm(rise))
        if 2 * wrong > _COMPARED:
            raise NotCompilable("the result of its loop has no usable derivative", self.place)

    def _mismatch(self, inputs: Floats, theirs: float, ours: float) -> NotCompilable:
        at = f"{self.space.parameters(inputs)!s:.200}"
        return NotCompilable(
            f"it gives {theirs} at {at}, where its formula gives {ours}", self.place
        )


def compiled_function(
    spec: Spec, function: Any, translate: Callable[["Tracer"], Translation], callback: Any = None
) -> CompiledFunction:
    """Raises `NotCompilable`, or `SpecError` if the spec insists on compiling."""
    from tempering._compiler.functions import Tracer, place_of

    insists, place = spec.objective.compile is True, place_of(function)
    try:
        _check_wanted(spec, place)
        translation = translate(tracer := Tracer(drops_effects=insists))
        if not insists and callback is not None and tracer.is_changed_by(callback):
            raise NotCompilable("the callback may change what it reads", place)
        observed, taken = translation.observed, [*spec.parameters, *_names_in_use(spec)]
        roots = [translation.value, *(symbol for symbol, _ in translation.constraints)]
        formulas = tracer.written(roots, taken, None if observed is None else observed.size)
        if not insists:
            _check_worth(spec, formulas, tracer.work, place)
        made = _loaded(spec, translation, formulas, place)
        # A derivative by differences would take a call for each parameter.
        calls = 2 * (made.space.size + 1)
        if not insists and made.native.cost > calls * (tracer.work + 1e9 * _SECONDS_A_CALL):
            raise NotCompilable("its formula would be slower than it is", place)
        made.compare()
        if formulas.has_iteration:
            made.compare_slopes()
    except NotCompilable as refusal:
        refusal.place = refusal.place or place
        if insists:
            raise SpecError("objective.compile", str(refusal)) from None
        raise
    return made


def _names_in_use(spec: Spec) -> list[str]:
    objective = spec.objective
    return [*objective.let, *objective.constants, *objective.derived]


def _check_wanted(spec: Spec, place: str) -> None:
    objective = spec.objective
    is_brief = (spec.stop.evaluations or math.inf) < _FEWEST_EVALUATIONS
    causes = {
        "`compile` is false": objective.compile is False,
        "its calls are trials, since it is not `cheap`": not objective.cheap,
        "it is `noisy`": objective.noisy,
        f"{objective.gradient} differentiates it": isinstance(objective.gradient, str),
        "so few evaluations would not repay compiling": is_brief and objective.compile == "auto",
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
        share = _SHARE_AFTER_LOOP if formulas.has_iteration else _SHARE
        return CompiledFunction(load_spec(fields), objective, translation, place, share)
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
