"""A job made of trials: hands them out, takes their results, and decides when to stop."""

import copy
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tempering._algorithms.trials.adviser import Adviser
from tempering._algorithms.trials.base import Search, output_fields
from tempering._algorithms.trials.bounds import bound_warnings
from tempering._algorithms.trials.early_stopping import divergence
from tempering._algorithms.trials.failures import FailureRecord, outage_trials
from tempering._algorithms.trials.kept_folders import FolderUpdates, KeptFolders
from tempering._algorithms.trials.limits import ATTEMPTS, DEFAULT_EXPIRY_SECONDS, trial_budget
from tempering._algorithms.trials.standings import Standings
from tempering._algorithms.trials.steering import Steering
from tempering._algorithms.trials.steps import last_step, resumed_at, with_step
from tempering._algorithms.trials.warm_start import StartingPoints
from tempering._core.folders import FolderContent
from tempering._core.limits import INTERMEDIATE_VALUES
from tempering._core.result import Diagnostics, Result, StopReason, Violation
from tempering._core.trial import Trial
from tempering._objectives.kinds import offers
from tempering._objectives.user_code.orders import Given, TrialOrder, TrialReport
from tempering._spec import Spec, SpecError
from tempering._spec.changes import JobChange, changes_of


class TrialSearch(Search):
    """A search whose trials are independent, each at the point that its adviser proposes."""

    def __init__(
        self,
        spec: Spec,
        job_id: str,
        trials: Iterable[Trial] = (),
        seconds: float = 0.0,
        warnings: Iterable[str] = (),
        folders: Mapping[int, FolderContent] | None = None,
    ) -> None:
        """`folders` has what the unfinished trials had saved."""
        super().__init__(spec, job_id, seconds, warnings)
        self._resuming: set[int] = set()
        self._nothing_left = self._unusable = self._is_released = False
        self._restore(list(trials), folders or {})
        if not offers(spec).asked:
            self.release()
        self._stop_trials(changes_of(spec))

    def steer(self, changes: Sequence[JobChange]) -> None:
        super().steer(changes)
        if any(change.parameters or change.stop for change in changes):
            folders = {number: self._folders.saved(number) for number in self._open}
            self._restore([self._trials[number] for number in sorted(self._trials)], folders)
        else:
            for change in changes:
                self._steering.add(change)
        self._stop_trials(changes)

    def _stop_trials(self, changes: Sequence[JobChange]) -> None:
        for change in changes:
            if change.stop_trial in self._open:
                self._end(self._open[change.stop_trial], state="stopped")

    @property
    def stop_reason(self) -> StopReason | None:
        reason = self._limit_reached()
        failed = self._incumbent.best is None or self._failures.in_outage
        return "error" if reason and failed else reason

    def _limit_reached(self) -> StopReason | None:
        stop = self.spec.stop
        if self._incumbent.meets_target():
            return "target"
        if not self._open and self._is_used_up():
            return "exhausted"
        if self.evaluations >= self._budget:
            return self._budget_reason
        if self._is_hopeless() and not self.running:
            return "error"
        return "seconds" if self.seconds >= (stop.seconds or math.inf) else None

    def _is_used_up(self) -> bool:
        can_repeat = self.spec.objective.noisy and self._incumbent.best
        if self._start.next_point() or self._steering.waiting or can_repeat:
            return False
        return self._nothing_left or self._proposer.all_tried()

    def _is_hopeless(self) -> bool:
        return self._failures.is_hopeless() or (self._unusable and self._incumbent.best is None)

    def ask(self) -> Trial | None:
        self.expire()
        self._is_released = False
        for trial in list(self._open.values()):
            if trial.state == "queued" and trial.number in self._steering.outside:
                self._end(trial, state="stopped")  # It must not be run outside the new bounds.
        if (
            self.stop_reason
            or self._is_hopeless()
            or self.evaluations + self.running >= self._budget
        ):
            return None
        if queued := next((t for t in self._open.values() if t.state == "queued"), None):
            return self._hand_out_again(queued)
        number = self._next_number
        if enqueued := self._steering.next_point(number):
            return self._enter(Trial(number=number, **enqueued, **self._started()))
        if (choice := self._choose(number)) is None:
            return None
        parameters, rung = choice
        return self._enter(
            Trial(number=number, parameters=parameters, rung=rung, **self._started())
        )

    def order(self, trial: Trial) -> TrialOrder:
        trial = self._trials[trial.number]  # It may have gained a parameter since it was asked for.
        # The function may change a list that it is given.
        parameters, files = copy.deepcopy(trial.parameters), self._folders.saved(trial.number)
        declared = self.spec.parameters if changes_of(self.spec) else None
        last = last_step(trial, self._ranking)
        return TrialOrder(trial.number, parameters, files, last, declared=declared)

    def _hand_out_again(self, trial: Trial) -> Trial:
        """A trial that saved files keeps its intermediate values, since it may carry on."""
        again = self._started() | {"attempts": trial.attempts + 1}
        if self._folders.saved(trial.number):
            self._resuming.add(trial.number)
        else:
            again |= {"intermediate": [], "intermediate_values": {}}
        return self._change(trial, stdout="", stderr="", printed=(0, 0), **again)

    def _choose(self, number: int) -> tuple[dict[str, Any], int | None] | None:
        if self._incumbent.best and self._failures.is_control_due(self._open.values()):
            return self._incumbent.best.parameters, None
        if start := self._start.next_point():
            return start, None
        contenders = self._incumbent.contenders(number)
        repeating = contenders and self._incumbent.is_repeat_due(number, self._budget)
        if not repeating and not self._nothing_left:
            if proposal := self._adviser.propose(number):
                return proposal
            self._nothing_left = True
        if not contenders:
            return None
        positions = np.array([self._adviser.domain.space.position(point) for point in contenders])
        return contenders[self._proposer.most_promising(number, positions)], None

    def check_names(self, value: Given | None, final: bool) -> None:
        """Refuse a worker's values if one that is needed is left out, as by a misspelt name."""
        given, ranking = self._ranking.named(value), self._ranking
        is_failure = final and not isinstance(value, dict) and not ranking.finite(given)
        if final and not is_failure and (cause := ranking.wrong_form(value)):
            raise SpecError("residuals", cause)
        for name in ranking.required if final else [ranking.first]:
            if name not in given and not is_failure:
                raise SpecError(
                    f"values.{name}", f"is required; the values given are {list(given)!r:.200}"
                )

    def report(self, number: int, value: Given | None, step: int | None = None) -> Trial:
        """Take an intermediate value. If the trial is no longer running, it should stop."""
        trial, ranking, given = self._trials[number], self._ranking, self._ranking.named(value)
        if trial.state != "running" or ranking.first not in given:
            return trial
        values, count = ranking.finite(given), len(trial.intermediate)
        if number in self._resuming:
            self._resuming.remove(number)
            count = resumed_at(trial.intermediate, values.get(ranking.first))
        if (step is not None and step < count) or count >= INTERMEDIATE_VALUES:
            return trial
        trial = self._change(trial, **with_step(trial, ranking, values, count))
        if not self.spec.objective.early_stopping:
            return trial
        if cause := divergence(trial.intermediate, given[ranking.first]):
            return self._end(trial, state="failed", error=cause)
        # The user's starting points and the repeats are never stopped for lagging.
        may_stop = number not in self._given and number not in self._steering.outside
        if may_stop and not self._failures.is_repeat(trial) and self._adviser.lags(trial):
            return self._end(trial, state="stopped")
        return trial

    def tell(self, number: int, value: Given | None = None, error: str | None = None) -> Trial:
        """End a trial. A later result for the same trial is ignored."""
        trial, ranking, given = self._trials[number], self._ranking, self._ranking.named(value)
        if number not in self._open:
            return trial
        if (
            cause := error or ranking.wrong_form(value) or ranking.fault(given)
        ) or error is not None:
            cause = (cause or "it gave no cause").encode(errors="replace").decode()
            return self._end(trial, state="failed", error=cause)
        values = ranking.finite(given)
        return self._end(
            trial,
            state="succeeded",
            value=values[ranking.first],
            values=values,
            residuals=value if isinstance(value, list) else [],
            feasible=not ranking.losses(self._steering.known_part(trial), values).violation,
            warnings=[*trial.warnings, *ranking.omissions(given)],
        )

    def take_report(self, number: int, report: TrialReport) -> None:
        self.take_output(number, report)
        # Each value is judged in turn, so that it does not matter how they were batched.
        for value in report.intermediate:
            self.report(number, value)
        if report.ended:
            self.tell(number, report.value, report.error)
            # The job gives up if its code could not be started and has never worked.
            self._unusable |= report.unusable

    def take_output(self, number: int, report: TrialReport) -> None:
        """Take what a trial has printed and saved. This comes before the report's values."""
        self._folders.update(number, report.files)
        fields = output_fields(report)
        if fields and number in self._open:
            self._change(self._trials[number], **fields)
        elif fields:
            self._changes[number] = self._trials[number].model_copy(update=fields)
            self._folders.end(number, None)

    def expire(self) -> None:
        """Take back the asked trials that have been out for too long, unless they are leased."""
        if offers(self.spec).asked:
            allowed = self.spec.objective.timeout or DEFAULT_EXPIRY_SECONDS
            for trial in list(self._open.values()):
                is_overdue = time.time() > trial.started + allowed
                if trial.state == "running" and is_overdue and not trial.lease:
                    self.take_back(trial.number, f"no result was told within {allowed:g} s")

    def take_back(self, number: int, cause: str) -> None:
        if (trial := self._open.get(number)) is None:
            return
        if trial.attempts >= ATTEMPTS:
            self.tell(number, error=f"{cause}, after it was handed out {trial.attempts} times")
        else:
            self._change(trial, state="queued")

    def release(self) -> None:
        self._is_released = True
        super().release()

    def take_folder_updates(self) -> FolderUpdates:
        return self._folders.take_updates(self._standings.wanted_trials())

    def result(self, final: bool = False) -> Result:
        assert self.spec.seed is not None
        reason, standings = self.stop_reason, self._standings
        failed, ended, best = reason == "error", final or reason is not None, standings.best
        doubts = [*self._failures.warnings(ended), *standings.warnings(ended)]
        doubts += self._steering.warnings(ended)
        if best and len(self._ranking.signs) == 1:
            domain, changes = self._adviser.domain, changes_of(self.spec)
            doubts += bound_warnings(domain, best.parameters, self.evaluations, changes)
        result = Result(
            id=self._id,
            name=self.spec.name,
            state="running" if reason is None else "failed" if failed else "succeeded",
            stop_reason=reason,
            seed=self.spec.seed,
            best=best,
            front=standings.front,
            evaluations=self.evaluations,
            failed_evaluations=self._failures.count,
            seconds=self.seconds,
            error=self._cause_of_failure() if failed else None,
            warnings=[*self._warnings, *self._start.warnings, *doubts],
            least_violating=self._least_violating() if failed and not best else None,
            diagnostics=self.diagnostics(),
        )
        if best and (ended or self._is_released):
            self._proposer.judge(result)
            result.warnings = list(dict.fromkeys(result.warnings))
        return result

    def diagnostics(self) -> Diagnostics:
        """A round is one trial of one rung, and temperatures are in the logarithm of the rank."""
        return self._proposer.diagnostics(self._ranking)

    def _least_violating(self) -> Violation | None:
        if self._standings.has_infeasible:
            return self._standings.least_violating()
        feasibility = self._proposer.feasibility
        return feasibility.least_violating() if feasibility else None

    def _cause_of_failure(self) -> str:
        if self._standings.has_infeasible and not self._failures.in_outage:
            return "no trial gave values that meet the constraints"
        if self._steering.outside and not self._failures.in_outage:
            return "no trial within the parameters as they are now gave a value"
        if cause := self._failures.cause():
            return cause
        if self._nothing_left and not self._trials:
            return "no point was found that meets the constraints"
        if self.evaluations:
            return "every trial was stopped before it gave a value"
        return "no trial ended within stop.seconds"

    def _restore(self, trials: list[Trial], folders: Mapping[int, FolderContent]) -> None:
        """Learn afresh from stored trials. Points that failed in an outage may be tried again."""
        spec = self.spec
        self._adviser = adviser = Adviser(spec)
        self._ranking, self._proposer = adviser.ranking, adviser.proposer
        self._start = StartingPoints(spec, adviser.domain, self._proposer, self._ranking)
        self._steering = Steering(spec, adviser)
        self._standings = Standings(spec, self._ranking)
        self._incumbent = self._standings.incumbent
        self._folders = KeptFolders(spec.objective.keep, folders)
        self._budget, self._budget_reason = trial_budget(spec, self._proposer.ladder.width)
        self._failures = FailureRecord()
        self._next_number, self._nothing_left = 0, False
        self._given: set[int] = set()
        """The trials at points that the user chose."""
        self._open.clear()
        whole = list(map(self._steering.completed, trials))
        self._excused = outage_trials(whole)
        for stored, trial in zip(trials, whole, strict=True):
            if trial is not stored:
                self._completed[trial.number] = trial.parameters
            self._enter(trial)
        # The cause may have been mended since, which the next control will show.
        self._failures.in_outage = False
        self._changes.clear()
        self.take_folder_updates()
        self._improvement = None

    def _enter(self, trial: Trial) -> Trial:
        """Take in a new trial or a stored one."""
        self._steering.enter(trial)
        if trial.enqueued or (
            not self._failures.is_repeat(trial) and self._start.cross_off(trial.parameters)
        ):
            self._given.add(trial.number)
        if trial.number not in self._steering.outside:
            if trial.number not in self._excused:
                self._adviser.begin(trial.number, trial.parameters)
            self._incumbent.begin(trial.parameters)
        self._next_number = max(self._next_number, trial.number + 1)
        self._trials[trial.number] = self._open[trial.number] = self._changes[trial.number] = trial
        if trial.state not in ("running", "queued"):
            self._learn(trial)
        return trial

    def _end(self, trial: Trial, **fields: Any) -> Trial:
        # A trial that is stopped while it is queued has not been running since it started.
        is_idle = trial.state == "queued" and fields["state"] == "stopped"
        seconds = trial.seconds if is_idle else max(0.0, time.time() - trial.started)
        trial = self._change(trial, seconds=seconds, **fields)
        before = self._standings.best
        self._learn(trial)
        if (best := self._standings.best) and repr(best) != repr(before):
            self._announce(best)
        return trial

    def _learn(self, trial: Trial) -> None:
        del self._open[trial.number]
        if trial.stdout or trial.stderr:
            # Their output would fill the memory of a long job.
            self._trials[trial.number] = trial.model_copy(update={"stdout": "", "stderr": ""})
        self._failures.add(trial)
        if trial.number in self._steering.outside:
            self._folders.end(trial.number, None)
            return
        losses = (
            self._ranking.failure if trial.number in self._excused else self._adviser.end(trial)
        )
        self._standings.add(trial, losses)
        is_eligible = trial.state == "succeeded" and trial.feasible
        self._folders.end(trial.number, losses.objectives if is_eligible else None)
