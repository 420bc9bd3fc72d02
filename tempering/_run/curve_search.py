"""The search behind `curve_fit`: how long to look for a better fit, and which of equals to take."""

import math
import warnings
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from tempering._algorithms.search.stopping import has_converged
from tempering._core import progress_line
from tempering._core.interruption import interruptible
from tempering._core.native import Floats
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds.residuals import Differences, ResidualFunction, sum_of_squares
from tempering._run.curve_data import CurveMinimum, Observations
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.compiling import compile_kernels
from tempering._run.execution.local import LocalEngine
from tempering._run.minimize import vector_parameters
from tempering._spec import Parameter
from tempering._spec.space import Space

# Two fits are equal if their sums of squares differ by less than this share of themselves, or by
# less than the second share of the data's.
_EQUAL, _EXACT = 1e-7, 1e-22
# Of equal fits, SciPy's own is given up only for one that is this share as far from the start.
_NEARER = 0.99
# The search for an equal fit nearer to the start is made so often at most, with so many steps of
# descent for each parameter.
_NEARER_SEARCHES, _NEARER_STEPS = 4, 300
# Before that, a fit that lies far out is looked for in boxes that each grow by this factor.
_GROWTH = 10
# The effect of rounding is that of moving each parameter by so many units in its last place.
_ULPS = 4
# A search ends after so many steps for each parameter, even if it is still gaining.
_MOST_STEPS = 2500
# A formula, whose steps are cheap, gets this many times more, until two fresh starts agree.
_LONGER = 20
# It gets this many times more in the search for a nearer fit.
_NEARER_LONGER = 4
_TWINS = 200
# Fresh starts that check a fit get this many times the calls that the fit took, on so many rungs.
_CHECKING_CALLS, _CHECKING_RUNGS = 6, 3
# A parameter is held if, this many of its standard errors away, the model is bent by less than this
# share of its change. A peak passes if it stands some five standard errors high.
_PROBE, _BENT = 3, 0.35
# A gain of less than this share of the noise's variance only polishes a fit.
_POLISH = 0.05
# Residuals are nothing but rounding below this share of the data's variation, or of the data.
_UNSEEN, _ROUNDED = 1e-9, 1e-14

EXACT = "The search stopped early, because this fit meets the data to within rounding."
ONLY_NOISE = (
    "The search stopped early, because this fit leaves only noise and a few fresh starts found no "
    "better one. Leave out p0 for a full search."
)


@dataclass
class CurveSearch:
    function: ResidualFunction
    data: Observations
    low: Floats
    high: Floats
    seed: int
    spare_calls: Callable[[], float]
    """How many more calls of `function` are allowed."""
    formula: dict[str, Any] | None = None
    """An `objective` with the same residuals, in `x0`, `x1` and so on, to search in its place."""
    _checked: list[CurveMinimum] = field(default_factory=list, init=False)

    def reason_to_stop(self, first: CurveMinimum, calls: int) -> tuple[str, Floats] | None:
        """If a fit that took `calls` calls needs no full search: why, and the best point known."""
        if self.formula or self.spare_calls() <= first.point.size:
            return None
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            reason, variance = self._judged(first.point)
        if reason != ONLY_NOISE:
            return (reason, first.point) if reason else None
        allowed = _CHECKING_CALLS * calls - first.point.size
        found = self._search(self.low, self.high, first.point, allowed, rungs=_CHECKING_RUNGS)
        self._checked = found
        if found and (loss := self.data.robust_loss):
            is_beaten = loss(self.function.residuals(found[0].point)) < first.squares - variance
            return None if is_beaten else (reason, first.point)
        if not found or first.squares <= self._bar(found[0].squares):
            return reason, first.point
        is_polish = first.squares - found[0].squares < _POLISH * variance
        return (reason, found[0].point) if is_polish else None

    def minima(self, start: Floats | None) -> list[CurveMinimum]:
        """The minima that a full search finds, lowest first."""
        most = self._calls_for(_MOST_STEPS) * (_LONGER if self.formula else 1)
        found = self._search(self.low, self.high, start, most)
        lowest = found[0].squares if found else math.inf
        return [each for each in self._checked if self._bar(each.squares) < lowest] + found

    def nearest_of_best(
        self, found: list[CurveMinimum], first: CurveMinimum | None, start: Floats
    ) -> Floats | None:
        """Of the fits that equal the best, the nearest to `start`. It may be that of `first`."""
        known = [*found, first] if first else found
        bar = self._bar(sure := self._surest(known))
        equals = [each.point for each in known if each.squares <= bar]
        if not equals:
            return None
        point = min(equals, key=lambda point: np.linalg.norm(point - start))
        if first and first.squares <= bar:
            own, other = (np.linalg.norm(each - start) for each in (first.point, point))
            if other >= _NEARER * own or np.allclose(point, first.point, 1e-4, 0):
                return first.point
        if len(equals) > 1 or sure > self._bar(min(each.squares for each in known)):
            point = self._nearer(point, start, bar)
        return self._nearest_twin(point, start, bar)

    def _surest(self, known: list[CurveMinimum]) -> float:
        """The lowest sum of squares that owes nothing to rounding.

        Far out, as at a phase of 1e12, rounding disturbs the model enough to fit some of the noise.
        """
        lowest = math.inf
        for squares, point in sorted(known, key=lambda each: each.squares):
            if self._bar(squares) >= lowest:
                break
            # Two patterns of signs, since the effects of two parameters may cancel in one.
            moves = _ULPS * np.spacing(point) * (-1.0) ** np.outer([0, 1], np.arange(point.size))
            with np.errstate(all="ignore"):
                near = (np.clip(point + move, self.low, self.high) for move in (0, *moves))
                here, *others = map(self._probed, near)
                blurs = [
                    sum_of_squares(r - here) for r in others if not (r is None or here is None)
                ]
            blur = max(filter(math.isfinite, blurs), default=0.0)
            # Rounding is unrelated to the residuals, so it meets about one row's share of them.
            rows = max(self.data.values.size, 1)
            lowest = min(lowest, squares + blur + 2 * math.sqrt(squares * blur / rows))
        return lowest

    def _bar(self, lowest: float) -> float:
        return lowest * (1 + _EQUAL) + _EXACT * sum_of_squares(self.data.values * self.data.weights)

    def _calls_for(self, steps: int) -> int:
        """The evaluations for so many steps of descent for each parameter."""
        size, is_exact = self.low.size, self.formula or self.function.linearized
        return steps * size * (1 if is_exact else size + 1)

    def _judged(self, point: Floats) -> tuple[str | None, float]:
        """What the residuals say for stopping at a point, and their variance."""
        from tempering._objectives.fit_report.white_noise import (
            Fitted,
            leaves_only_noise,
            unexplained,
        )

        data, (residuals, jacobian) = self.data, self._linearized(point)
        if residuals.size != data.values.size or not np.isfinite(jacobian).all():
            return None, math.nan
        variance = sum_of_squares(residuals) / max(residuals.size - point.size, 1)
        # A parameter on its bound cannot make the change that would lower the residuals.
        gap = np.minimum(point - self.low, self.high - point) * np.linalg.norm(jacobian, axis=0)
        jacobian_inside = jacobian[:, gap > _POLISH * math.sqrt(variance)]
        left = unexplained(residuals, jacobian_inside)
        varying = np.linalg.norm(data.weights * (data.values - data.values.mean()))
        floor = _UNSEEN * varying + _ROUNDED * np.linalg.norm(data.weights * data.values)
        # SciPy may end a few digits short of an exact fit.
        if np.linalg.norm(left) <= floor and np.linalg.norm(residuals) <= 1e4 * floor:
            return EXACT, variance
        if not data.robust_loss and sum_of_squares(residuals - left) > variance:
            return None, variance  # SciPy has stalled on a slope.
        curve = data.values + data.unweighted(residuals)
        known = data.weights, data.predictors, data.is_absolute, bool(data.robust_loss)
        is_noise = leaves_only_noise(Fitted(point, residuals, jacobian, curve, *known))
        is_sound = is_noise and self._is_held(point, residuals, jacobian, variance)
        return ONLY_NOISE if is_sound else None, variance

    def _is_held(self, point: Floats, residuals: Floats, jacobian: Floats, variance: float) -> bool:
        """Whether the data hold each parameter within a range in which the model is nearly linear.

        They do not hold the place of a peak that has settled on noise, and has missed a faint one.
        """
        for j, column in enumerate(jacobian.T):
            step, moved = _PROBE * math.sqrt(variance) / np.linalg.norm(column), point.copy()
            step *= 1 if self.high[j] - point[j] >= point[j] - self.low[j] else -1
            moved[j] = np.clip(point[j] + step, self.low[j], self.high[j])
            linear, there = column * (moved[j] - point[j]), self._probed(moved)
            if there is None or not column.any():
                return False
            if not np.linalg.norm(there - residuals - linear) <= _BENT * np.linalg.norm(linear):
                return False
        return True

    def _probed(self, point: Floats) -> Floats | None:
        if np.isfinite(point).all() and self.spare_calls() > 0:
            with suppress(Exception):
                return self.function.residuals(point)
        return None

    def _linearized(self, point: Floats) -> tuple[Floats, Floats]:
        if self.function.linearized:
            return self.function.linearized(point)
        declared = vector_parameters(np.column_stack([self.low, self.high]), None, None)
        space = Space({name: Parameter(**each) for name, each in declared.items()})
        # Where there is no bound, the space's own limit may lie short of the point.
        space.box = space.box._replace(least=self.low, most=self.high)
        residuals = self.function.residuals(point)
        return residuals, Differences(space).jacobian(self._probed, point, residuals)

    def _search(
        self,
        low: Floats,
        high: Floats,
        start: Floats | None,
        evaluations: int,
        target: float | None = None,
        rungs: int | None = None,
    ) -> list[CurveMinimum]:
        allowed = int(evaluations if self.formula else min(self.spare_calls(), evaluations))
        if allowed < 1:
            return []
        called = {"cheap": True, "returns": "residuals", "gradient": bool(self.function.linearized)}
        fields = {
            "seed": self.seed,
            "parameters": vector_parameters(np.column_stack([low, high]), start, None),
            "objective": self.formula or called | {"compile": False},
            "method": {"replicas": rungs},
            "stop": {"evaluations": allowed, "target": target},
        }
        spec = load_spec(fields, function_given=not self.formula)
        spec._wants_report = False
        compile_kernels(spec)
        loop = open_loop(spec, "")
        # The wait for convergence is counted in steps, each of which may take many calls.
        state, unknowns = loop.algorithm.state, self._calls_for(1)  # type: ignore[attr-defined]

        def goes_on(*_: object) -> bool:
            progress_line.report(lambda: progress_line.figures_of(loop.result()))
            progress = loop.progress
            is_long = progress.evaluations >= max(_MOST_STEPS * unknowns, 2 * progress.gained_at)
            is_enough = is_long and state.fresh_hits() >= 2
            return not (progress.best and (is_enough or has_converged(state, unknowns)))

        with (
            np.errstate(all="ignore"),
            warnings.catch_warnings(action="ignore"),
            interruptible(loop.result),
            closing(LocalEngine(spec, None if self.formula else self.function)) as engine,
        ):
            loop.run(engine, goes_on)
        minima = loop.result().minima
        return [CurveMinimum(each.value, np.array([*each.parameters.values()])) for each in minima]

    def _nearer(self, point: Floats, start: Floats, bar: float) -> Floats:
        """Look for equal fits in boxes that grow from the start, and then in ever smaller ones."""
        reach = _GROWTH * (np.abs(start).max() or 1.0)
        while _GROWTH * reach < np.abs(point - start).max():
            found = self._equal_within(reach, start, bar)
            point, reach = point if found is None else found, _GROWTH * reach
        for _ in range(_NEARER_SEARCHES):
            found = self._equal_within(0.98 * np.abs(point - start).max(), start, bar)
            if found is None or np.linalg.norm(found - start) >= np.linalg.norm(point - start):
                break
            point = found
        return point

    def _equal_within(self, reach: float, start: Floats, bar: float) -> Floats | None:
        low, high = np.maximum(self.low, start - reach), np.minimum(self.high, start + reach)
        calls = self._calls_for(_NEARER_STEPS) * (_NEARER_LONGER if self.formula else 1)
        found = self._search(low, high, start, calls, target=bar)
        return found[0].point if found and found[0].squares <= bar else None

    def _nearest_twin(self, point: Floats, start: Floats, bar: float) -> Floats:
        """Try another sign and whole half turns, for one parameter and for two together."""
        turned = point + math.pi * np.round((start - point) / math.pi)
        wrapped = point + 2 * math.pi * np.round((start - point) / (2 * math.pi))
        mirrored = [turn * np.round((start + point) / turn) - point for turn in (math.pi, math.tau)]
        changes = [
            (j, values[j])
            for values in (wrapped, turned, -point, *mirrored)
            for j in np.flatnonzero(values != point)
        ]
        twins = []
        for (j, first), (k, second) in combinations_with_replacement(dict.fromkeys(changes), 2):
            twins.append(point.copy())
            twins[-1][[j, k]] = first, second
        distance = np.linalg.norm(point - start)
        twins = [
            twin
            for twin in twins
            if np.linalg.norm(twin - start) < distance
            and ((self.low <= twin) & (twin <= self.high)).all()
        ]
        twins.sort(key=lambda twin: float(np.linalg.norm(twin - start)))
        for twin in twins[: int(max(min(self.spare_calls(), _TWINS), 0))]:
            with np.errstate(all="ignore"), suppress(Exception):
                if self.function.squares(twin) <= bar:
                    return self._nearest_twin(twin, start, bar)
        return point
