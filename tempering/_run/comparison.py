"""A compiled function beside its original, and the comparisons that they must pass."""

import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tempering._compiler.errors import NotCompilable
from tempering._compiler.formulas import call, compile_constraints
from tempering._core.native import Floats
from tempering._core.result import Point
from tempering._objectives.kinds import compile_objective
from tempering._objectives.kinds.formulas import compile_priors
from tempering._spec import Spec
from tempering._spec.space import Space

if TYPE_CHECKING:
    from tempering._compiler.functions import Symbol

# The function and its formula are compared at so many points where they are finite, of so many.
_COMPARED, _MOST_TRIED = 4, 12
# They agree within this share of their size, or the second if a loop runs to a tolerance. Values
# near zero may also differ by the third share of a usual value, which counts as at most the fourth.
_SHARE, _SHARE_AFTER_LOOP, _ROUNDING, _LARGEST_USUAL = 1e-9, 1e-4, 1e-12, 1e3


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


@dataclass
class CompiledFunction:
    spec: Spec
    objective: dict[str, Any]
    translation: Translation
    place: str
    has_iteration: bool
    usual: float = 0.0
    exception: str | None = None
    """The first that the original raised."""

    def __post_init__(self) -> None:
        self.share = _SHARE_AFTER_LOOP if self.has_iteration else _SHARE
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
        if self.has_iteration:
            self._compare_slopes()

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
        gap, least = np.abs(theirs - ours), _SHARE_AFTER_LOOP if self.has_iteration else _ROUNDING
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

    def _compare_slopes(self) -> None:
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
