"""A job that is a ladder of weights: its rounds, its checkpoints and its result.

The ladder runs ahead in memory. The trials, the best and the folders change only at a checkpoint,
and all together, so the best value is always that of weights which are kept. After a loss the whole
ladder goes back to its checkpoint, and comes the same way again.
"""

import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

from tempering._algorithms.trials.base import Search
from tempering._algorithms.trials.kept_folders import FolderUpdates
from tempering._algorithms.trials.limits import ATTEMPTS
from tempering._algorithms.trials.weights.ladder import WeightLadder
from tempering._algorithms.trials.weights.listed import ListedLadder
from tempering._algorithms.trials.weights.posterior import PosteriorLadder
from tempering._algorithms.trials.weights.rates import RateLadder
from tempering._algorithms.trials.weights.summary import Summary, summarize, trial_fields
from tempering._core.folders import FolderChanges, FolderContent, changed
from tempering._core.result import Result, StopReason
from tempering._core.trial import Trial
from tempering._objectives.user_code.orders import TrialOrder, TrialReport
from tempering._objectives.user_code.streams import KEPT_CHARACTERS
from tempering._objectives.user_code.torch_replicas.orders import ReplicaOrder
from tempering._objectives.user_code.torch_replicas.runner import ORDER
from tempering._spec import Spec
from tempering._spec.torch_fields import process_count


def open_ladder(spec: Spec, checkpoint: bytes | None = None) -> WeightLadder:
    kind = PosteriorLadder if spec.sample else ListedLadder if spec.method.rungs else RateLadder
    return kind(spec, checkpoint)


def first_order(spec: Spec, number: int) -> TrialOrder:
    """The order that builds one replica by itself, and values its first weights."""
    return TrialOrder(number, {ORDER: open_ladder(spec).orders(0)[number]._replace(opens=True)})


class WeightSearch(Search):
    keeps_runners = True

    def __init__(
        self,
        spec: Spec,
        job_id: str,
        trials: Iterable[Trial] = (),
        seconds: float = 0.0,
        warnings: Iterable[str] = (),
        folders: Mapping[int, FolderContent] | None = None,
        checkpoint: bytes | None = None,
    ) -> None:
        super().__init__(spec, job_id, seconds, warnings)
        self._checkpoint, self._is_checkpoint_new = checkpoint, False
        self._folders, self._updates = dict(folders or {}), FolderUpdates()
        self._failure: str | None = None
        self._losses = self._busy_runners = 0
        self._go_back()
        self._summary: Summary = summarize(self._ladder)
        self._reason = self._reason_to_stop() if checkpoint else None
        self._trials = {trial.number: trial for trial in trials}
        for number in range(self._ladder.width):
            blank = Trial(number=number, state="queued", parameters={}, attempts=0)
            trial = self._trials.setdefault(number, blank)
            if not self._reason:
                self._open[number] = trial
                self._change(trial, state="queued", value=None, error=None)
        if self._reason:
            self._end_trials()

    @property
    def stop_reason(self) -> StopReason | None:
        is_in_vain = self._reason and not self._summary.best
        return "error" if self._failure or is_in_vain else self._reason

    @property
    def evaluations(self) -> int:
        """The batches that all replicas have stepped on."""
        return self._ladder.state.step * self._ladder.width

    @property
    def running(self) -> int:
        """Replicas that share a runner count as one."""
        return self._busy_runners

    @property
    def width(self) -> int:
        return process_count(self.spec)

    @property
    def is_saved(self) -> bool:
        """Whether nothing has happened since the checkpoint."""
        return not self._is_ahead

    @property
    def is_first_round(self) -> bool:
        return self._ladder.state.facts is None

    def needs_checkpoint(self) -> bool:
        """Whether the first or the last one is due. New limits take effect here, between rounds."""
        self._ladder.follow(self.spec)
        return not self.is_first_round and (not self._checkpoint or bool(self._reason_to_stop()))

    def ask(self) -> Trial | None:
        queued = (trial for trial in self._open.values() if trial.state == "queued")
        if (trial := next(queued, None)) is None:
            return None
        return self._change(trial, **self._started(), attempts=trial.attempts + 1)

    def plan_opening(self, groups: list[tuple[int, ...]]) -> None:
        """Plan a round in which each group of replicas opens on a runner of its own."""
        ladder, self._busy_runners = self._ladder, len(groups)
        while self.ask():
            pass
        idle = list(map(ladder.idle_order, range(ladder.width)))
        orders = ladder.orders(0) if self.is_first_round else idle
        self._plan(orders[n]._replace(opens=True, neighbours=g) for g in groups for n in g)
        for worker, group in enumerate(groups):
            for number in group:
                self._change(self._trials[number], worker=worker)

    def plan_steps(self, most: int) -> int:
        """Plan a round of at most so many steps, and return how many it has."""
        ladder = self._ladder
        ladder.is_closing = self._is_out_of_time()
        until = min(ladder.next_event(), ladder.state.step + most)
        self._plan(ladder.orders(until))
        return until - ladder.state.step

    def plan_checkpoint(self) -> None:
        numbers = range(self._ladder.width)
        self._plan(self._ladder.idle_order(number)._replace(saves=True) for number in numbers)

    def order(self, trial: Trial) -> TrialOrder:
        order = self._orders[trial.number]
        files = self._folders.get(trial.number, {}) if order.opens else {}
        return TrialOrder(trial.number, {ORDER: order}, files)

    def orders(self) -> dict[int, TrialOrder]:
        return {number: self.order(trial) for number, trial in self._open.items()}

    def take_report(self, number: int, report: TrialReport) -> None:
        """Take a replica's answer. The last one of a round brings the ladder on."""
        self._add_output(self._trials[number], report)
        if report.ended or report.warnings:
            cause = report.error or f"its checkpoint is not whole: {'; '.join(report.warnings)}"
            self._fail(number, cause.encode(errors="replace").decode())
            return
        self._reports[number] = report
        if len(self._reports) < len(self._orders):
            return
        order, ladder = self._orders[0], self._ladder
        if order.saves:
            self._commit({number: report.files for number, report in self._reports.items()})
        elif order.until > ladder.state.step or self.is_first_round:
            readings: Any = [self._reports[n].intermediate[0] for n in range(ladder.width)]
            ladder.absorb(order.until, readings)
            self._is_ahead = True

    def take_back(self, number: int, cause: str) -> None:
        self._losses += 1
        if self._losses >= ATTEMPTS:
            self._fail(number, f"{cause}, {ATTEMPTS} times since the last checkpoint")
        elif number in self._open:
            self._change(self._open[number], state="queued")
            self._go_back()

    def release(self) -> None:
        self._busy_runners = 0
        self._go_back()
        super().release()

    def end_if_out_of_time(self) -> None:
        """For a job that has no runner, and so can make no last round."""
        if self._is_out_of_time():
            self._reason = "seconds"
            self._end_trials()

    def take_folder_updates(self) -> FolderUpdates:
        updates, self._updates = self._updates, {}
        return updates

    def take_checkpoint(self) -> bytes | None:
        is_new, self._is_checkpoint_new = self._is_checkpoint_new, False
        return self._checkpoint if is_new else None

    def result(self, final: bool = False) -> Result:
        reason, summary = self.stop_reason, self._summary
        cause = (
            "no replica's value was finite" if self._checkpoint else "stop.seconds ran out first"
        )
        has_ended = final or reason is not None
        assert self.spec.seed is not None
        return Result(
            id=self._id,
            name=self.spec.name,
            state="running" if reason is None else "failed" if reason == "error" else "succeeded",
            stop_reason=reason,
            seed=self.spec.seed,
            best=summary.best,
            evaluations=self.evaluations,
            seconds=self.seconds,
            error=(self._failure or cause) if reason == "error" else None,
            posterior=summary.posterior,
            warnings=[*self._warnings, *summary.warnings, *summary.last_warnings * has_ended],
            replicas=self._ladder.width,
            diagnostics=summary.diagnostics,
        )

    def _plan(self, orders: Iterable[ReplicaOrder]) -> None:
        self._orders = {order.replica: order for order in orders}
        self._reports: dict[int, TrialReport] = {}

    def _go_back(self) -> None:
        self._ladder, self._is_ahead = open_ladder(self.spec, self._checkpoint), False

    def _is_out_of_time(self) -> bool:
        return self.seconds >= (self.spec.stop.seconds or math.inf)

    def _reason_to_stop(self) -> StopReason | None:
        """A job that is out of time first values the weights that it has come to."""
        ladder, target = self._ladder, self.spec.stop.target
        bests = [record.best for record in ladder.state.replicas if record.best is not None]
        if target is not None and min(bests, default=math.inf) <= target:
            return "target"
        if ladder.has_ended:
            return "steps"
        is_valued = ladder.state.replicas[0].curve[-1].step == ladder.state.step
        return "seconds" if is_valued and self._is_out_of_time() else None

    def _commit(self, changes: Mapping[int, FolderChanges]) -> None:
        ladder, before = self._ladder, self._summary.best
        for number, some in changes.items():
            self._folders[number] = changed(self._folders.get(number, {}), some)
            self._updates[number] = (self._updates.get(number) or {}) | some
            self._change(self._trials[number], **trial_fields(ladder, number))
        self._checkpoint, self._is_checkpoint_new = ladder.state.model_dump_json().encode(), True
        self._summary, self._is_ahead, self._losses = summarize(ladder), False, 0
        if (best := self._summary.best) and best != before:
            self._announce(best)
        self._reason = self._reason_to_stop()
        if self._reason:
            self._end_trials()

    def _end_trials(self) -> None:
        for number, record in enumerate(self._ladder.state.replicas):
            if record.best is None:
                self._end(number, state="failed", error="it had no finite value")
            else:
                self._end(number, state="succeeded", value=record.best, error=None)

    def _fail(self, number: int, cause: str) -> None:
        if self._failure:
            return
        self._failure = f"replica {number} failed: {cause}"
        self._go_back()
        self._end(number, state="failed", error=cause)
        for other in list(self._open):
            self._end(other, state="stopped")

    def _end(self, number: int, **fields: Any) -> None:
        trial = self._trials[number]
        spent = max(time.time() - trial.started, 0.0) if trial.state == "running" else 0.0
        self._change(trial, seconds=trial.seconds + spent, attempts=trial.attempts or 1, **fields)
        self._open.pop(number, None)

    def _add_output(self, trial: Trial, report: TrialReport) -> None:
        counts = report.printed or (0, len(report.stderr))
        if any(counts):
            self._change(
                trial,
                stdout=(trial.stdout + report.stdout)[-KEPT_CHARACTERS:],
                stderr=(trial.stderr + report.stderr)[-KEPT_CHARACTERS:],
                printed=(trial.printed[0] + counts[0], trial.printed[1] + counts[1]),
            )
