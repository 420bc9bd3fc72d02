"""A job that is a population: keeps its members in step, and replaces some between rounds.

A round ends when every member has reached its last step or has failed. The selection depends only
on the seed and on the values at that step, so it does not matter in which order the members ran.
It is made with the round's last report and stored with it, so no stored round lacks its selection.
"""

import copy
import math
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tempering._algorithms.trials.base import Course, Search, output_fields
from tempering._algorithms.trials.kept_folders import FolderUpdates
from tempering._algorithms.trials.limits import ATTEMPTS
from tempering._algorithms.trials.outcomes import Ranking
from tempering._algorithms.trials.population.checkpoints import Checkpoints
from tempering._algorithms.trials.population.lineage import reached_step, schedule_of
from tempering._algorithms.trials.population.policy import Policy, selection_steps
from tempering._algorithms.trials.population.settings import MemberSettings
from tempering._algorithms.trials.population.standings import MemberStandings
from tempering._algorithms.trials.steps import with_step
from tempering._core.folders import FolderContent
from tempering._core.result import Result, StopReason
from tempering._core.trial import Parent, Trial
from tempering._objectives.user_code.orders import TrialOrder, TrialReport
from tempering._spec import Spec


class PopulationSearch(Search):
    def __init__(
        self,
        spec: Spec,
        job_id: str,
        trials: Iterable[Trial] = (),
        seconds: float = 0.0,
        warnings: Iterable[str] = (),
        folders: Mapping[int, FolderContent] | None = None,
    ) -> None:
        super().__init__(spec, job_id, seconds, warnings)
        assert spec.population and spec.seed is not None
        self._seed, self._steps = spec.seed, spec.population.steps
        self._ranking, self._settings = Ranking(spec), MemberSettings(spec)
        self._policy = Policy(spec.population.members, self._steps, self._settings)
        self._standings = MemberStandings(self._ranking, self._trials)
        self._checkpoints = Checkpoints(dict(folders or {}))
        self._handed_out_at: dict[int, int] = {}
        self._just_started: set[int] = set()
        self._giving_way: set[int] = set()
        self._losses: Counter[int] = Counter()
        self._fatal: str | None = None
        for trial in trials:
            self._enter(trial)
        self._changes.clear()
        first = self._settings.first(spec.population.members, self._random(0))
        for parameters in () if self._trials else first:
            self._add(parameters=parameters)
        self._round_ends = [0, *selection_steps(self._steps), self._steps]
        self._round_start = self._stored_round_start()
        self._announced = self._standings.best(self._round_start) if self._round_start else None
        self.release()

    @property
    def stop_reason(self) -> StopReason | None:
        best = self._announced
        if self._fatal or not (self._open or (best and self._round_start == self._steps)):
            return "error"
        if best and self._is_between_rounds() and self._meets_target(best.value):
            return "target"
        if not self._open:
            return "steps"
        if self.seconds < (self.spec.stop.seconds or math.inf):
            return None
        return "seconds" if self._standings.best(self._round_start) else "error"

    @property
    def needs_runner(self) -> bool:
        return self._next_queued() is not None

    def ask(self) -> Trial | None:
        if self.stop_reason or (trial := self._next_queued()) is None:
            return None
        self._handed_out_at[trial.number] = reached_step(trial)
        self._just_started.add(trial.number)
        self._giving_way.discard(trial.number)
        return self._change(trial, **self._started(), attempts=trial.attempts + 1)

    def order(self, trial: Trial) -> TrialOrder:
        parameters = copy.deepcopy(trial.parameters)  # The function may change a list.
        files, last = self._checkpoints.saved(trial.number), self._standings.last_value(trial)
        return TrialOrder(trial.number, parameters, files, last)

    def course(self, number: int) -> Course:
        if number not in self._open:
            return "halt"
        return "carry on" if reached_step(self._open[number]) < self._round_end else "wait"

    def give_way(self, number: int) -> None:
        self._giving_way.add(number)

    def take_report(self, number: int, report: TrialReport) -> None:
        fields = output_fields(report)
        if not report.intermediate:
            fields.pop("warnings", None)  # They are of files written after the checkpoint.
        if fields:
            self._change(self._trials[number], **fields)
        if number in self._open and report.intermediate:
            self._take_value(self._open[number], report)
        if number in self._open and report.ended:
            self._take_end(self._open[number], report)
        self._end_round_if_due()

    def take_back(self, number: int, cause: str) -> None:
        if (trial := self._open.get(number)) is None:
            return
        self._losses[number] += 1
        if self._losses[number] < ATTEMPTS:
            self._change(trial, state="queued", seconds=_seconds_of(trial))
        else:
            self._end(trial, state="failed", error=f"{cause}, {ATTEMPTS} times in one step")
            self._end_round_if_due()

    def take_folder_updates(self) -> FolderUpdates:
        return self._checkpoints.take_updates()

    def result(self, final: bool = False) -> Result:
        reason, best = self.stop_reason, self._standings.best(self._round_start)
        failed = reason == "error"
        warnings = [*self._warnings, *self._settings.warnings, *self._standings.warnings()]
        if self.spec.stop.evaluations or self.spec.stop.steps:
            warnings.append("a population takes no notice of stop.evaluations and stop.steps")
        feasibility = self._settings.feasibility if not self._trials else None
        return Result(
            id=self._id,
            name=self.spec.name,
            state="running" if reason is None else "failed" if failed else "succeeded",
            stop_reason=reason,
            seed=self._seed,
            best=best,
            schedule=schedule_of(self._trials[best.trial or 0], self._trials) if best else [],
            evaluations=self.evaluations,
            failed_evaluations=len(self._standings.failed()),
            seconds=self.seconds,
            error=(self._fatal or self._standings.cause_of_failure()) if failed else None,
            warnings=warnings,
            least_violating=feasibility.least_violating() if feasibility else None,
        )

    @property
    def _round_end(self) -> int:
        return next((step for step in self._round_ends if step > self._round_start), self._steps)

    def _stored_round_start(self) -> int:
        """No member is behind the start of its round, and some member is short of its end."""
        if self._open:
            reached = min(map(reached_step, self._open.values()))
        else:
            # One that failed for its value at the end of a round did not begin the next.
            ends = (reached_step(t) - (None in t.intermediate[-1:]) for t in self._trials.values())
            reached = max(ends, default=0)
        return max(step for step in self._round_ends if step <= reached)

    def _is_between_rounds(self) -> bool:
        return all(reached_step(trial) == self._round_start for trial in self._open.values())

    def _meets_target(self, value: float) -> bool:
        return self._ranking.meets_target({self._ranking.first: value})

    def _next_queued(self) -> Trial | None:
        queued = (trial for trial in self._open.values() if trial.state == "queued")
        return next((trial for trial in queued if reached_step(trial) < self._round_end), None)

    def _random(self, step: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, step])

    def _take_value(self, trial: Trial, report: TrialReport) -> None:
        ranking, number = self._ranking, trial.number
        if breach := self._checkpoints.breach(number, report):
            self._fatal = self._fatal or f"trial {number} cannot serve a population: {breach}"
            self._end(trial, state="failed", error=breach)
            return
        given, step = ranking.named(report.intermediate[0]), reached_step(trial) + 1
        values = ranking.finite(given)
        is_new = values.get(ranking.first) not in (None, self._standings.last_value(trial))
        if is_new and not report.files:
            cause = f"it saved nothing new before its value of step {step}, as it must at each step"
            self._end(trial, state="failed", error=cause)
            return
        is_first = number in self._just_started
        self._just_started.discard(number)
        if is_first and not report.files:
            return  # It has only repeated the value of the checkpoint that it loaded.
        self._checkpoints.update(number, report.files)
        self._losses.pop(number, None)
        fields, fault = (
            with_step(trial, ranking, values, len(trial.intermediate)),
            ranking.fault(given),
        )
        omissions = [] if fault else ranking.omissions(given)
        trial = self._change(trial, **fields, warnings=[*report.warnings, *omissions])
        if fault and step == self._round_end:
            self._end(trial, state="failed", error=f"at step {step} {fault}")
        elif step == self._steps:
            feasible = not ranking.losses(trial.parameters, values).violation
            value = values[ranking.first]
            self._end(trial, state="succeeded", value=value, values=values, feasible=feasible)

    def _take_end(self, trial: Trial, report: TrialReport) -> None:
        """A member that was halted to make room, or that ended after some steps, starts again."""
        step = reached_step(trial)
        has_advanced = step > self._handed_out_at[trial.number]
        if trial.number in self._giving_way or (has_advanced and report.error is None):
            seconds = _seconds_of(trial)
            self._change(trial, state="queued", attempts=trial.attempts - 1, seconds=seconds)
            return
        cause = report.error
        if cause is None and step:
            cause = f"it ended after step {step}, and population.steps is {self._steps}"
        elif cause is None:
            cause = "it ended with no intermediate value. Yield or print one after each checkpoint"
        self._end(trial, state="failed", error=cause.encode(errors="replace").decode())
        if report.unusable and not any(each.intermediate for each in self._trials.values()):
            self._fatal = self._fatal or f"trial {trial.number} could not start: {cause}"

    def _end_round_if_due(self) -> None:
        step, living = self._round_end, list(self._open.values())
        if self._fatal or self._round_start == step or any(reached_step(t) < step for t in living):
            return
        if not living and not any(t.state == "succeeded" for t in self._trials.values()):
            return
        before, self._round_start = self._round_start, step
        best = self._standings.best(step)
        if living and self.spec.method.exchange:
            self._select(step, living)
        self._discard_folders(before)
        if best and best != self._announced:
            self._announce(best)
        self._announced = best

    def _select(self, step: int, living: list[Trial]) -> None:
        ranks = {trial.number: self._standings.rank(trial) for trial in living}
        first_loss = self._standings.first_loss()
        kept, copies = self._policy.select(step, living, ranks, first_loss, self._random(step))
        for parent, parameters in copies:
            origin = Parent(trial=parent.number, step=step)
            added = self._add(parameters=parameters, parent=origin)
            self._checkpoints.copy(parent.number, added.number)
        for number in sorted(ranks.keys() - {trial.number for trial in kept}):
            self._end(self._open[number], state="stopped")

    def _discard_folders(self, previous_start: int) -> None:
        """An ended member's folder stays while it may be the best, and the last ones by `keep`."""
        if (keep := self.spec.objective.keep) == "all":
            return
        contenders = self._standings.contenders(self._round_start)
        kept = {*self._open, *(t.number for t in (contenders if self._open else contenders[:keep]))}
        for trial in self._trials.values():
            if trial.number not in kept and reached_step(trial) >= previous_start:
                self._checkpoints.discard(trial.number)

    def _add(self, **fields: Any) -> Trial:
        return self._enter(Trial(number=len(self._trials), state="queued", attempts=0, **fields))

    def _enter(self, trial: Trial) -> Trial:
        self._trials[trial.number] = self._changes[trial.number] = trial
        if trial.state in ("running", "queued"):
            self._open[trial.number] = trial
        return trial

    def _end(self, trial: Trial, **fields: Any) -> None:
        # One that ends while it is queued has been handed out, although that was taken back.
        self._change(trial, seconds=_seconds_of(trial), attempts=max(trial.attempts, 1), **fields)
        del self._open[trial.number]
        self._checkpoints.end(trial.number)


def _seconds_of(trial: Trial) -> float:
    """Its time on a runner, over all its starts."""
    is_running = trial.state == "running"
    return trial.seconds + (max(0.0, time.time() - trial.started) if is_running else 0.0)
