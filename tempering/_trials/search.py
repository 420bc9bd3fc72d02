"""A job made of trials: hands them out, takes their results, and decides when to stop."""

import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from tempering._loading import spec_warnings
from tempering._model.limits import INTERMEDIATE_VALUES
from tempering._model.result import Diagnostics, Improvement, Point, Result, StopReason
from tempering._objectives import offers
from tempering._spec import Spec
from tempering._trials.domain import TrialDomain
from tempering._trials.early_stopping import EarlyStopping, divergence
from tempering._trials.failures import FailureRecord, outage_trials
from tempering._trials.incumbent import Incumbent, NoisyIncumbent
from tempering._trials.limits import ATTEMPTS, DEFAULT_EXPIRY_SECONDS, trial_budget
from tempering._trials.outcomes import Ranking, TrialOutcome
from tempering._trials.proposer import Proposer
from tempering._trials.record import Trial
from tempering._trials.warm_start import StartingPoints


class TrialSearch:
    """The stored trials are the checkpoint of the search. Its clock starts when it is made."""

    def __init__(
        self,
        spec: Spec,
        job_id: str,
        trials: Iterable[Trial] = (),
        seconds: float = 0.0,
        warnings: Iterable[str] = (),
    ) -> None:
        self.spec, self._id = spec, job_id
        self._warnings = [*spec_warnings(spec), *warnings]
        self._began = time.monotonic() - seconds
        self._ranking = Ranking(spec)
        self._domain = TrialDomain(spec.parameters)
        self._proposer = Proposer(spec, self._domain)
        self._start = StartingPoints(spec, self._domain, self._proposer, self._ranking)
        self._incumbent = (NoisyIncumbent if spec.objective.noisy else Incumbent)(self._ranking)
        self._early_stopping = EarlyStopping()
        self._budget, self._budget_reason = trial_budget(spec, self._proposer.ladder.width)
        self._trials: dict[int, Trial] = {}
        self._open: dict[int, Trial] = {}
        self._changes: dict[int, Trial] = {}
        self._improvement: Improvement | None = None
        self._failures = FailureRecord()
        self._next_number = self._repeats = 0
        self._nothing_left = self._unusable = False
        self._restore(list(trials))
        if not offers(spec).asked:
            self.release()

    @property
    def evaluations(self) -> int:
        return len(self._trials) - len(self._open)

    @property
    def running(self) -> int:
        return sum(trial.state == "running" for trial in self._open.values())

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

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
        if self._next_start() or can_repeat:
            return False
        return self._nothing_left or self._proposer.all_tried()

    def _is_hopeless(self) -> bool:
        return self._failures.is_hopeless() or (self._unusable and self._incumbent.best is None)

    def _next_start(self) -> dict[str, Any] | None:
        index, points = self._next_number - self._repeats, self._start.points
        return points[index] if index < len(points) else None

    def ask(self) -> Trial | None:
        """The next trial, or None if the job has ended or must wait for running trials."""
        self.expire()
        if (
            self.stop_reason
            or self._is_hopeless()
            or self.evaluations + self.running >= self._budget
        ):
            return None
        if queued := next((t for t in self._open.values() if t.state == "queued"), None):
            again = {"intermediate": [], "started": time.time(), "attempts": queued.attempts + 1}
            return self._change(queued, state="running", **again)
        if (choice := self._choose(self._next_number)) is None:
            return None
        parameters, rung = choice
        number, now = self._next_number, time.time()
        return self._enter(
            Trial(number=number, state="running", parameters=parameters, rung=rung, started=now)
        )

    def _choose(self, number: int) -> tuple[dict[str, Any], int | None] | None:
        if self._incumbent.best and self._failures.is_control_due(self._open.values()):
            return self._incumbent.best.parameters, None
        if start := self._next_start():
            return start, None
        contenders = self._incumbent.contenders(number)
        repeating = contenders and self._incumbent.is_repeat_due(number, self._budget)
        if not repeating and not self._nothing_left:
            if proposal := self._proposer.propose(number):
                return self._domain.parameters(proposal[0]), proposal[1]
            self._nothing_left = True
        if not contenders:
            return None
        positions = np.array([self._domain.space.position(point) for point in contenders])
        return contenders[self._proposer.most_promising(number, positions)], None

    def report(self, number: int, value: float | None, step: int | None = None) -> Trial:
        """Take an intermediate value. If the trial is no longer running, it should stop."""
        trial = self._trials[number]
        count = len(trial.intermediate)
        repeated = step is not None and step < count
        if trial.state != "running" or repeated or count >= INTERMEDIATE_VALUES:
            return trial
        finite = self._ranking.value(TrialOutcome.of(value))
        trial = self._change(trial, intermediate=[*trial.intermediate, finite])
        if not self.spec.objective.early_stopping:
            return trial
        if cause := divergence(trial.intermediate, value):
            return self._end(trial, state="failed", error=cause)
        # The user's starting points and the repeats are never stopped for lagging.
        if trial.rung is not None and self._early_stopping.lags(self._curve(trial)):
            return self._end(trial, state="stopped")
        return trial

    def tell(self, number: int, value: float | None = None, error: str | None = None) -> Trial:
        """End a trial. A later result for the same trial is ignored."""
        trial = self._trials[number]
        if number not in self._open:
            return trial
        if error is None and math.isfinite(self._ranking.loss(TrialOutcome.of(value))):
            return self._end(trial, state="succeeded", value=value)
        cause = error or (
            "it gave no value" if value is None else f"its value is not finite: {value}"
        )
        return self._end(trial, state="failed", error=cause.encode(errors="replace").decode())

    def keep_output(self, number: int, stdout: str, stderr: str) -> None:
        """Pass an ended trial's output on to be stored. It would fill the memory of a long job."""
        output = {"stdout": stdout, "stderr": stderr}
        self._changes[number] = self._trials[number].model_copy(update=output)

    def note_unusable(self) -> None:
        """Note that the code could not be started. The job gives up if it has never worked."""
        self._unusable = True

    def expire(self) -> None:
        """Take back the asked trials that have been out for too long."""
        if offers(self.spec).asked:
            allowed = self.spec.objective.timeout or DEFAULT_EXPIRY_SECONDS
            for trial in list(self._open.values()):
                if trial.state == "running" and time.time() > trial.started + allowed:
                    self.take_back(trial.number, f"no result was told within {allowed:g} s")

    def take_back(self, number: int, cause: str) -> None:
        """Queue a trial whose worker is gone, or fail it if it has had all its attempts."""
        if (trial := self._open.get(number)) is None:
            return
        if trial.attempts >= ATTEMPTS:
            self.tell(number, error=f"{cause}, after it was handed out {trial.attempts} times")
        else:
            self._change(trial, state="queued")

    def release(self) -> None:
        """Queue the trials in flight again. That is no fault of theirs, so it costs no attempt."""
        for trial in list(self._open.values()):
            if trial.state == "running":
                self._change(trial, state="queued", attempts=trial.attempts - 1)

    def take_changes(self) -> list[Trial]:
        changes, self._changes = self._changes, {}
        return list(changes.values())

    def take_improvement(self) -> Improvement | None:
        improvement, self._improvement = self._improvement, None
        return improvement

    def result(self) -> Result:
        assert self.spec.seed is not None
        reason, feasibility = self.stop_reason, self._proposer.feasibility
        failed, failures = reason == "error", self._failures.warnings(ended=reason is not None)
        return Result(
            id=self._id,
            name=self.spec.name,
            state="running" if reason is None else "failed" if failed else "succeeded",
            stop_reason=reason,
            seed=self.spec.seed,
            best=self._best(),
            evaluations=self.evaluations,
            failed_evaluations=self._failures.count,
            seconds=self.seconds,
            error=self._cause_of_failure() if failed else None,
            warnings=[*self._warnings, *self._start.warnings, *failures],
            least_violating=feasibility.least_violating()
            if feasibility and failed and not self._best()
            else None,
            diagnostics=self.diagnostics(),
        )

    def diagnostics(self) -> Diagnostics:
        """A round is one trial of one rung, and temperatures are in the logarithm of the rank."""
        return self._proposer.diagnostics(self._ranking)

    def _best(self) -> Point | None:
        best = self._incumbent.best
        if best is None:
            return None
        return Point(value=self._ranking.value(best.mean), parameters=best.parameters)

    def _cause_of_failure(self) -> str:
        if cause := self._failures.cause():
            return cause
        if self._nothing_left and not self._trials:
            return "no point was found that meets the constraints"
        return "no trial ended within stop.seconds"

    def _restore(self, trials: list[Trial]) -> None:
        """Take in the stored trials. The points that failed in an outage may be tried again."""
        self._excused = outage_trials(trials)
        for trial in trials:
            self._enter(trial)
        # The cause may have been mended since, which the next control will show.
        self._failures.in_outage = False
        self._changes.clear()
        self._improvement = None

    def _enter(self, trial: Trial) -> Trial:
        """Take in a new trial or a stored one."""
        if trial.stdout or trial.stderr:
            trial = trial.model_copy(update={"stdout": "", "stderr": ""})
        self._repeats += self._failures.is_repeat(trial)
        if trial.number not in self._excused:
            self._proposer.begin(trial.number, self._domain.space.position(trial.parameters))
        self._incumbent.begin(trial.parameters)
        self._next_number = max(self._next_number, trial.number + 1)
        self._trials[trial.number] = self._open[trial.number] = self._changes[trial.number] = trial
        if trial.state not in ("running", "queued"):
            self._learn(trial)
        return trial

    def _change(self, trial: Trial, **fields: Any) -> Trial:
        trial = self._trials[trial.number] = self._changes[trial.number] = trial.model_copy(
            update=fields
        )
        if trial.number in self._open:
            self._open[trial.number] = trial
        return trial

    def _end(self, trial: Trial, **fields: Any) -> Trial:
        trial = self._change(trial, seconds=max(0.0, time.time() - trial.started), **fields)
        before = self._best()
        self._learn(trial)
        if (best := self._best()) and repr(best) != repr(before):
            self._improvement = Improvement(
                **dict(best), evaluations=self.evaluations, seconds=self.seconds
            )
        return trial

    def _learn(self, trial: Trial) -> None:
        del self._open[trial.number]
        outcome = TrialOutcome.of(trial.value)
        loss = self._ranking.loss(outcome)
        self._failures.add(trial)
        if trial.state == "stopped":
            loss = self._early_stopping.estimate(self._curve(trial))
        elif trial.state == "succeeded":
            self._early_stopping.add_finished(loss, self._curve(trial))
            self._incumbent.add(trial.parameters, outcome)
        if trial.number not in self._excused:
            self._proposer.end(trial.number, trial.rung, loss)

    def _curve(self, trial: Trial) -> list[float]:
        return self._ranking.losses(map(TrialOutcome.of, trial.intermediate))
