"""Choosing trials that return residuals: descents by Gauss-Newton, between global proposals.

A descent runs until it has converged or has little hope. A few global trials follow, and the best
of those that lies in no known basin starts the next descent. Stepped parameters and choices are
held during a descent, so only the global trials change them.

As in `Proposer`, all state follows from the trials that began and ended. A stored trial does not
say what it was for, so `begin` works that out again.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials.descents import SOUND, ForetoldStep, TrialDescent
from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.limits import trial_budget
from tempering._algorithms.trials.outcomes import Losses
from tempering._algorithms.trials.proportions import Proportions
from tempering._algorithms.trials.proposer import OPENING_TRIALS, Proposer
from tempering._algorithms.trials.residual_model import (
    ResidualModel,
    ResidualRecords,
    completed,
    cover,
)
from tempering._algorithms.trials.residual_report import MEASURED, add_report, measuring_model
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._core.threads import one_blas_thread
from tempering._spec import Spec

# A model of more coordinates than this takes too many trials to build, and too long to choose.
_MOST_COORDINATES = 200
# The best descent has converged when it can gain only this share of the noise's variance. Another
# gives up when it can gain only this share of its height above the best.
_CONVERGED, _HOPELESS = 1e-5, 0.02
# It also gives up if so many trials for each coordinate gained less than this share of that.
_PATIENCE, _SLOW = 3, 0.1
# So many global trials lie between descents. More find better starts, and leave fewer descents.
_BETWEEN = 6
# A trial with a better one within this share of the ranges is taken to lie in the same basin.
_BASIN = 0.15
# A descent that comes this near to the end of an earlier and better one will end there too.
_SAME = 0.01
# Workers that wait for a step sample around its end, at this share of its length.
_AHEAD = 0.3


class Plan(NamedTuple):
    position: Floats
    descent: TrialDescent | None
    """None for a trial that measures the slopes at the best."""
    step: ForetoldStep | None = None


class LeastSquaresProposer(Proposer):
    def __init__(self, spec: Spec, domain: TrialDomain) -> None:
        super().__init__(spec, domain)
        self._spec, self._budget = spec, trial_budget(spec, self.ladder.width)[0]
        self._records, self._proportions = ResidualRecords(domain.size), Proportions(domain)
        self._descent: TrialDescent | None = None
        self._unvisited: list[int] = []
        """The global trials from which no descent has started."""
        self._ends: list[int] = []
        self._plans: dict[int, Plan | None] = {}
        self._residuals: dict[int, list[float]] = {}
        has_start = any(each.start is not None for each in spec.parameters.values())
        self._global_due = 1 if has_start or spec.warm_start.points else OPENING_TRIALS

    def propose(self, number: int) -> tuple[Floats, int | None] | None:
        if plan := self._planned(number):
            return plan.position, None
        # The global model is drawn to known minima, so every other trial is spread over the space.
        if number % 2 and (spread := self._open(self.random(number))) is not None:
            return spread, None
        return super().propose(number)

    def begin(self, number: int, position: Floats) -> None:
        plan, unit = self._planned(number), self._domain.unit
        if not (plan and np.allclose(unit(plan.position), unit(position), 0, 1e-11, True)):
            self._plans[number] = None
            self._global_due -= 1
        super().begin(number, position)

    def take_residuals(self, number: int, residuals: list[float]) -> None:
        self._residuals[number] = residuals

    def end(self, number: int, rung: int | None, losses: Losses, is_estimate: bool) -> None:
        records, position, plan = self._records, self._pending[number], self._plans.pop(number)
        super().end(number, rung, losses, is_estimate)
        residuals = self._residuals.pop(number, [])
        is_best = losses.objectives[0] < records.values.min(initial=math.inf)
        result = records.add(position, self._proportions.point(position), np.array(residuals))
        if plan and plan.descent:
            with one_blas_thread(), np.errstate(all="ignore"):
                plan.descent.learn(records, result, plan.step)
        elif not plan and residuals and is_best and self._descent:
            self._descent = self._descent_from(result)
        elif not plan and residuals:
            self._unvisited.append(result)

    def forget(self, number: int) -> None:
        super().forget(number)
        self._plans.pop(number, None)

    def judge(self, result: Result) -> None:
        if (best := self._best()) is None:
            return
        free = self._free(best)
        if len(counts := {each.size for each in self._records.residuals} - {0}) > 1:
            result.warnings.append(
                f"Trials gave from {min(counts):,} to {max(counts):,} residuals, so the best may "
                f"owe its value to rows that it left out."
            )
        if free.sum() > _MOST_COORDINATES:
            cause = f"trials measure the slopes of at most {_MOST_COORDINATES} numbers"
            result.warnings.append(f"There are no standard errors, because {cause}.")
            return
        with one_blas_thread(), np.errstate(all="ignore"):
            model = measuring_model(self._records, best, free)
            # Constraints may shut some directions, whose slopes then do not matter.
            is_confined = bool(self.feasibility and not (self._pending or self._measure(best)))
            add_report(self._spec, self._domain, self._records, model, is_confined, result)

    def _best(self) -> int | None:
        values = self._records.values
        return int(values.argmin()) if np.isfinite(values).any() else None

    def _free(self, result: int) -> NDArray[np.bool_]:
        return self._domain.free & ~self._domain.stepped & ~np.isnan(self._records.points[result])

    def _planned(self, number: int) -> Plan | None:
        if number not in self._plans:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._plans[number] = self._plan(number)
        return self._plans[number]

    def _plan(self, number: int) -> Plan | None:
        """The next trial, or None if it is the global proposer's turn."""
        if (best := self._best()) is None:
            return None
        # The last trials are kept for the standard errors, unless the budget is too small for that.
        closing = self._free(best).sum() + self._spec.parallel - 1
        if 3 * closing < self._budget <= number + closing and (plan := self._measure(best)):
            return plan
        while self._descent or (self._global_due <= 0 and self._start_descent()):
            assert self._descent
            plan = self._continue(self._descent)
            if plan or self._under_way(self._descent):
                return plan
            self._ends.append(self._descent.centre)
            self._descent, self._global_due = None, _BETWEEN
        return self._measure(best) if self._ends else None

    def _start_descent(self) -> bool:
        records = self._records
        for result in sorted(self._unvisited, key=lambda result: records.values[result]):
            self._unvisited.remove(result)
            if not self._has_better_near(result, np.arange(len(records.values)), _BASIN):
                self._descent = self._descent_from(result)
                if self._descent:
                    return True
        return False

    def _descent_from(self, result: int) -> TrialDescent | None:
        count = (free := self._free(result)).sum()
        return (
            TrialDescent(result, free, np.ones(count)) if 0 < count <= _MOST_COORDINATES else None
        )

    def _has_better_near(self, result: int, others: NDArray[np.int64], distance: float) -> bool:
        records, free = self._records, self._free(result)
        shares = self._domain.unit(np.array(records.positions))
        apart = np.maximum(*(abs(each[others] - each[result]) for each in (records.points, shares)))
        is_better = records.alike(result, free) & (records.values < records.values[result])
        return bool((is_better[others] & (apart[:, free].max(axis=1, initial=0) < distance)).any())

    def _under_way(self, descent: TrialDescent | None) -> list[Plan]:
        plans = (self._plans.get(number) for number in self._pending)
        return [plan for plan in plans if plan and plan.descent is descent]

    def _continue(self, descent: TrialDescent) -> Plan | None:
        """The descent's next trial. There is none if it has ended, or has to wait."""
        if self._should_end(descent):
            return None
        model = descent.model(self._records)
        size, under_way = model.reach.size, self._under_way(descent)
        if stepping := next((plan for plan in under_way if plan.step), None):
            return self._ahead(descent, model, stepping, under_way)
        mending = self._mending(model, SOUND)
        is_blind = len(model.cover.chosen) < size
        if mending is not None and (is_blind or descent.doubts_model):
            return Plan(mending, descent)
        is_sound = mending is None and not under_way
        if is_blind and under_way:
            return None
        if self._may_gain(model) and (found := self._step(model)):
            length = descent.radius * float(np.linalg.norm(found[1]))
            return Plan(
                found[0], descent, ForetoldStep(model.value, model.gain(found[1]), length, is_sound)
            )
        if mending is not None:
            return Plan(mending, descent)
        # A wide model may see no gain where a closer one would.
        if under_way or self._is_close(model):
            return None
        descent.radius /= 10
        return self._continue(descent)

    def _should_end(self, descent: TrialDescent) -> bool:
        values, wait = descent.values, _PATIENCE * (descent.widths.size + 1)
        height = self._records.values[descent.centre] - self._records.values.min()
        is_slow = len(values) > wait and values[-1 - wait] - values[-1] < _SLOW * height
        is_known = self._has_better_near(descent.centre, np.array(self._ends, int), _SAME)
        return descent.has_shrunk or is_slow or is_known

    def _may_gain(self, model: ResidualModel) -> bool:
        variance = model.value / max(model.residuals.size - model.reach.size, 1)
        height = model.value - self._records.values.min()
        return model.most_gain() > max(_CONVERGED * variance, _HOPELESS * height)

    def _is_close(self, model: ResidualModel) -> bool:
        is_best = model.value <= self._records.values.min()
        return not is_best or np.square(model.slopes).sum(axis=0).max() <= 0.01 * model.value

    def _step(self, model: ResidualModel) -> tuple[Floats, Floats] | None:
        """A position that the model expects to be better, and its offset."""
        step = model.step()
        if self.feasibility and not self.is_feasible(self._position(model, step)):
            step = self._feasible_step(model)
        found = next(self._reachable(model, [step]), None)
        return found if found and model.gain(found[1]) > 0 else None

    def _feasible_step(self, model: ResidualModel) -> Floats:
        """The constraints are cheap, so the model is minimized under the true ones."""
        from scipy.optimize import minimize

        assert self.feasibility
        slacks, is_equal = self.feasibility.slacks, self.feasibility.is_equality
        scale = model.gain(model.step()) or 1.0
        constraints = [
            {"type": kind, "fun": lambda s, rows=rows: slacks(self._position(model, s))[rows]}
            for kind, rows in (("eq", is_equal), ("ineq", ~is_equal))
            if rows.any()
        ]
        found = minimize(
            lambda step: -model.gain(step) / scale,
            0 * model.point,
            jac=lambda step: model.gradient(step) / scale,
            bounds=np.transpose(model.room()),
            constraints=[*constraints, {"type": "ineq", "fun": lambda step: 1 - step @ step}],
            method="SLSQP",
            options={"ftol": 1e-12},
        )
        return np.nan_to_num(found.x)

    def _position(self, model: ResidualModel, offset: Floats) -> Floats:
        point = self._records.points[model.centre].copy()
        point[model.free] += offset * model.reach
        return self._proportions.position(point)

    def _offset(self, model: ResidualModel, position: Floats) -> Floats:
        return (self._proportions.point(position)[model.free] - model.point) / model.reach

    def _reachable(
        self, model: ResidualModel, offsets: list[Floats]
    ) -> Iterator[tuple[Floats, Floats]]:
        """The untried positions at some offsets, once bounds and constraints have moved them."""
        held = self._records.positions[model.centre][~model.free]
        for offset in offsets:
            for position in self._allowed(self._position(model, offset)[None]):
                if np.array_equal(position[~model.free], held, equal_nan=True):
                    yield position, self._offset(model, position)

    def _mending(self, model: ResidualModel, least: float) -> Floats | None:
        """A position for a direction in which no trial, ended or running, scores `least`."""
        coming = [self._offset(model, plan.position) for plan in self._coming(model)]
        found = cover(np.vstack([model.offsets, *coming])) if coming else model.cover
        known = found.directions[: found.good(least)]
        for direction in completed(known)[len(known) :]:
            sides = sorted([direction, -direction], key=lambda side: -model.gain(side))
            # Beside a bound a direction may be shut both ways, while its largest axis is open.
            axis = np.eye(direction.size)[np.abs(direction).argmax()]
            for position, offset in self._reachable(model, [*sides, axis, -axis]):
                new = math.dist(offset, known.T @ (known @ offset)) / max(float(offset @ offset), 1)
                has_failed = (np.linalg.norm(model.failed - offset, axis=1) < 0.3).any()
                if new > 2 * least and not has_failed:
                    return position
        return None

    def _coming(self, model: ResidualModel) -> list[Plan]:
        held = self._records.positions[model.centre][~model.free]
        plans = filter(None, (self._plans.get(number) for number in self._pending))
        return [p for p in plans if np.array_equal(p.position[~model.free], held, equal_nan=True)]

    def _ahead(
        self, descent: TrialDescent, model: ResidualModel, stepping: Plan, under_way: list[Plan]
    ) -> Plan | None:
        """While a step runs, other workers take the slopes at its end, for the step after it."""
        end, size = self._offset(model, stepping.position), model.reach.size
        apart = _AHEAD * np.linalg.norm(end) * np.where(model.point < 0.5, 1, -1)
        offsets = list(np.roll(end + np.diag(apart), -len(descent.values), axis=0))
        found = next(self._reachable(model, offsets), None) if len(under_way) <= size else None
        return Plan(found[0], descent) if found else None

    def _measure(self, best: int) -> Plan | None:
        """A trial that the standard errors need, if there is one."""
        if not 0 < (free := self._free(best)).sum() <= _MOST_COORDINATES:
            return None
        position = self._mending(measuring_model(self._records, best, free), MEASURED)
        return None if position is None else Plan(position, None)
