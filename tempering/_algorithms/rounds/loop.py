"""The round loop. It drives an algorithm, and knows nothing of what that is for."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from tempering._algorithms.rounds import checkpoints
from tempering._algorithms.rounds.deadline import Deadline, kernels_are_compiling, report_seconds
from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.rounds.pipeline import Ahead, Pipeline
from tempering._algorithms.rounds.progress import Progress
from tempering._core.halting import Task
from tempering._core.result import Improvement, Point, Result, StopReason


class Algorithm(Protocol):
    """The coordinator's side of a job. Its decisions follow from its state, and not the clock."""

    @property
    def progress(self) -> Progress: ...

    def plan(self) -> Sequence[Order]:
        """An order for each replica. This changes no state, since the round may be dropped."""

    def plan_ahead(self) -> Ahead | None:
        """The rounds that may overlap, in place of `plan`, or None if the next must stand alone.

        They are a part of the state until they are absorbed, and a second call gives the same ones.
        """

    def absorb(self, orders: Any, reports: Any) -> None:
        """Take in what the replicas did. Each report is of the kind that answers its order."""

    def exchange(self) -> None:
        """Let the replicas exchange positions."""

    def tune(self) -> None:
        """Adjust temperatures and other settings for the next round."""

    def decide(self) -> StopReason | None:
        """Why the job ends now, or None if it goes on."""

    def best(self) -> Point:
        """The best point of `progress`, in the user's terms."""

    def result(self, job_id: str, stop_reason: StopReason | None) -> Result:
        """The job as it stands. Every progress update calls this, so it must be cheap."""

    def judge(self, result: Result) -> None:
        """Add the report and the warnings to the result of a job that ends or pauses with a best.

        The result's `stop_reason` is None if the job was paused, cancelled or interrupted. This
        must not change what the job does if it goes on, and may be slow or raise.
        """

    def save(self) -> dict[str, Any]:
        """All that cannot be rebuilt from the spec, as numbers, arrays and dataclasses."""

    def restore(self, saved: dict[str, Any]) -> None:
        """Carry on from what `save` gave, in which dataclasses have become dictionaries."""


class OrderRunner(Protocol):
    """The replicas' side of a job. A report depends on nothing but its order."""

    def advance(self, order: Any) -> Report: ...

    def halt(self) -> None:
        """From another thread: end running orders at once, and drop later ones."""


class RoundEngine(Protocol):
    def advance(self, orders: list[Order]) -> list[Report]:
        """Take every order to a runner, in threads or in actors."""

    def complete(self, pipeline: Pipeline) -> tuple[list[Order], list[Report]]:
        """Take out the oldest round once it is whole. The runners go on with the later ones."""

    def halt(self) -> None:
        """From another thread: halt every runner."""


Watcher = Callable[["RoundLoop", Improvement | None], bool]
"""Is called after every round, with the new best if there is one, and returns whether to go on."""


NO_REPORT = "The result lacks its report, so it has no standard errors and has not been checked."
_NO_TIME_TO_REPORT = (
    "It needs more time than `stop.seconds` left. Extend the job, or run it again, with "
    "`stop.evaluations` in place of `stop.seconds`."
)
_NO_TIME = (
    "No evaluation ended within `stop.seconds`, because one evaluation, or compiling the formulas, "
    "takes longer. Allow more time."
)


def failure_of_report(error: Exception) -> str:
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"Making it failed with {cause}."


def lacks_report(result: Result) -> bool:
    return any(warning.startswith(NO_REPORT) for warning in result.warnings)


def without_report(result: Result, cause: str) -> Result:
    """The result with a warning that says why it has no report."""
    kept = [warning for warning in result.warnings if not warning.startswith(NO_REPORT)]
    return result.model_copy(update={"warnings": [*kept, f"{NO_REPORT} {cause}"]})


class RoundLoop:
    def __init__(
        self,
        algorithm: Algorithm,
        job_id: str,
        checkpoint: bytes | None = None,
        seconds: float | None = None,
    ) -> None:
        """A round that runs far past the job's `seconds` is halted, and the job then ends."""
        self.algorithm, self.job_id = algorithm, job_id
        self._deadline = Deadline(seconds or math.inf)
        self._under_way: tuple[RoundEngine, Pipeline] | None = None
        if checkpoint is not None:
            algorithm.restore(checkpoints.decode(checkpoint))
        self.stop_reason = algorithm.decide() if self.progress.rounds else None

    @property
    def progress(self) -> Progress:
        return self.algorithm.progress

    def run(self, engine: RoundEngine, watcher: Watcher) -> None:
        """Run until the job ends or the watcher says to leave off. A halted round is dropped.

        Rounds that overlap go on after the watcher has said so, until the engine is halted.
        """
        began = time.monotonic() - self.progress.seconds
        with self._deadline.enforced(lambda: engine.halt()):
            while self.stop_reason is None:
                before = self.progress.best
                orders, reports = self._next_round(engine, began)
                self.progress.seconds = time.monotonic() - began
                self._take_in(orders, reports)
                if self.stop_reason and self._drop_later_rounds():
                    engine.halt()
                best = self.progress.best
                # More repeats of a noisy best change its value, but that is no new best.
                improved = best is not None and (before is None or best.inputs is not before.inputs)
                if not watcher(self, self._improvement() if improved else None):
                    return

    def checkpoint(self) -> bytes:
        return checkpoints.encode(self.algorithm.save())

    def result(self) -> Result:
        """The job as it stands, without its report."""
        progress = self.progress
        had_no_time = not (progress.evaluations or progress.least_violating)
        if self.stop_reason and self._deadline.has_passed and had_no_time:
            failure = {"state": "failed", "stop_reason": "error", "error": _NO_TIME}
            return self.algorithm.result(self.job_id, None).model_copy(update=failure)
        return self.algorithm.result(self.job_id, self.stop_reason)

    def final_result(self, seconds: float = math.inf) -> Result:
        """The result with its report, or with a warning if that fails or takes too long.

        The report gets at most `seconds`, and no more than `stop.seconds` allows if the job ended.
        """
        result, cause = self.result(), "It was not ready soon after the interruption."
        if result.best is None or result.state == "failed":
            return result
        allowed = report_seconds(self._deadline.limit, self.progress.seconds)
        if self.stop_reason and allowed < seconds:
            seconds, cause = allowed, _NO_TIME_TO_REPORT
        task = Task(lambda: self.algorithm.judge(result))
        while not task.wait(seconds):
            if not kernels_are_compiling():
                task.halt.set()
                return without_report(self.result(), cause)
        try:
            task.result()
        except Exception as error:
            return without_report(self.result(), failure_of_report(error))
        return result

    def _next_round(self, engine: RoundEngine, began: float) -> tuple[list[Order], list[Report]]:
        if not (ahead := self.algorithm.plan_ahead()):
            self._drop_later_rounds()
            orders = list(self.algorithm.plan())
            self._deadline.begin_round(time.monotonic() - began)
            return orders, engine.advance(orders)
        former, pipeline = self._under_way or (None, None)
        if former is engine and pipeline and pipeline.leads_to(ahead.plans):
            pipeline.extend(ahead.plans)
        else:
            self._drop_later_rounds()
            self._under_way = engine, (pipeline := Pipeline(ahead))
        self._deadline.begin_round(time.monotonic() - began)
        return engine.complete(pipeline)

    def _drop_later_rounds(self) -> bool:
        """Return whether there were any."""
        under_way, self._under_way = self._under_way, None
        if under_way:
            under_way[1].close()
        return bool(under_way and under_way[1])

    def _take_in(self, orders: list[Order], reports: list[Report]) -> None:
        algorithm = self.algorithm
        interruption = next((r.interruption for r in reports if r.interruption), None)
        if not interruption and not any(report.halted for report in reports):
            algorithm.absorb(orders, reports)
            algorithm.exchange()
            algorithm.tune()
            self.stop_reason = algorithm.decide()
        elif interruption or self._deadline.has_passed:
            # The job ends here, so it keeps the exact values of its unfinished round.
            pairs = zip(orders, reports, strict=True)
            self.progress.add([report for order, report in pairs if not order.sample], None)
            if interruption:
                raise interruption
            self.stop_reason = algorithm.decide() or ("seconds" if self.progress.best else "error")

    def _improvement(self) -> Improvement:
        spent = {"evaluations": self.progress.evaluations, "seconds": self.progress.seconds}
        return Improvement(**dict(self.algorithm.best()), **spent)
