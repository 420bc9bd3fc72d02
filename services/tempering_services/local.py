"""The service's local engine, which uses threads of this process in place of actors."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import cache

from tempering._run.interface import JobChange, with_environment
from tempering._run.interface.rounds import Halt, Halted, LocalEngine, Task, compile_kernels_apart
from tempering._run.interface.trials import (
    Gpus,
    GpuShare,
    LocalPlan,
    TrialOrder,
    TrialReport,
    find_gpus,
)
from tempering_services.cluster.view import Cluster, this_machine
from tempering_services.protocol import (
    HELD,
    RETIRED_SECONDS,
    WAITING,
    Assignment,
    Attempt,
    Grant,
    Publish,
    Supply,
)
from tempering_services.rounds import RoundUpdates
from tempering_services.slot_use import SlotReporter
from tempering_services.trials import TrialsAttempt


class InProcessEngine:
    def __init__(self, actor_limit: int) -> None:
        self._cluster = this_machine(actor_limit)
        self._gpus = cache(find_gpus)  # All jobs share them, from the first that asks for one.

    def prepare(self, assignment: Assignment) -> Attempt:
        return (
            LocalRoundsAttempt(assignment)
            if assignment.kind == "rounds"
            else TrialsAttempt(
                assignment, LocalTrialRunners(assignment, self._gpus), SlotReporter(assignment)
            )
        )

    def actors(self) -> tuple[int, int]:
        return 0, 0

    def cluster(self) -> Cluster:
        return self._cluster

    def close(self) -> None:
        """There is nothing to close, because each attempt ends its own threads."""


class LocalRoundsAttempt:
    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._rounds: RoundUpdates | None = None
        self._before_start = Halt()

    def run(self, publish: Publish) -> None:
        assignment = self._assignment
        try:
            with self._before_start.watched():
                # Even choosing the kernels takes seconds for a large discrete job.
                Task(lambda: compile_kernels_apart(assignment.spec)).result()
                threads = LocalEngine(assignment.spec, assignment.function)
        except Halted:
            return
        with closing(threads):
            self._rounds = RoundUpdates(assignment, threads)
            if not self._before_start.is_set:
                for update in self._rounds.updates():
                    publish(update)

    def halt(self, now: bool) -> None:
        self._before_start.set()
        if self._rounds:
            self._rounds.halt(now)

    def steer(self, changes: Sequence[JobChange]) -> None:
        """A job of rounds takes no change while it runs."""

    def grant(self, grant: Grant) -> None:
        """A job of rounds has no slots."""


class LocalTrialRunner:
    def __init__(self, assignment: Assignment, plan: LocalPlan, gpus: GpuShare) -> None:
        self._plan, self._gpus = plan, gpus
        try:
            self._runner = plan.open(assignment.spec, gpus, assignment.files)
        except BaseException:
            plan.give_back(gpus)
            raise
        self.has_trial, self.versions = False, self._runner.versions

    def advance(self, order: TrialOrder | None) -> TrialReport:
        self.has_trial = True
        report = self._runner.advance(order)
        self.has_trial = not report.ended
        return report

    def halt(self) -> TrialReport:
        report, self.has_trial = self._runner.halt(), False
        return report

    def close(self) -> None:
        try:
            self._runner.close()
        finally:
            self._plan.give_back(self._gpus)


class LocalTrialRunners:
    def __init__(self, assignment: Assignment, machine: Callable[[], Gpus] = find_gpus) -> None:
        self._plan = LocalPlan(assignment.spec, assignment.function, machine)
        self.warnings, self._is_starved = self._plan.warnings, False
        self.versions: Mapping[str, str] = {}
        self._assignment = assignment
        self._runners: list[LocalTrialRunner] = []
        self._retired: dict[LocalTrialRunner, float] = {}

    def ready(self, count: int, wanted: int) -> list[LocalTrialRunner]:
        runners, retired, now = self._runners, self._retired, time.monotonic()
        count = min(count, self._plan.most or count)
        while len(runners) < count and (one := retired.popitem()[0] if retired else self._open()):
            runners.append(one)
        self._is_starved = len(runners) < count
        if len(runners) > count:
            runners.sort(key=lambda runner: not runner.has_trial)
            retired |= dict.fromkeys(runners[count:], now)
            del runners[count:]
        for runner, since in list(retired.items()):
            if now - since > RETIRED_SECONDS and not runner.has_trial:
                del retired[runner]
                runner.close()
        return list(runners)

    def _open(self) -> LocalTrialRunner | None:
        """None while other jobs hold the GPUs. All get the packages that the first one got."""
        if (gpus := self._plan.take_gpus()) is None:
            return None
        runner = LocalTrialRunner(assignment := self._assignment, self._plan, gpus)
        self.versions = self.versions or runner.versions
        spec = with_environment(assignment.spec, versions=self.versions)
        self._assignment = assignment._replace(spec=spec)
        return runner

    def supply(self) -> Supply:
        most = len(self._runners) if self._is_starved else self._plan.most
        reserves = frozenset({"GPU"} if self._plan.reserves_gpus else ())
        return Supply(len(self._runners), most, reserves, self._is_starved)

    def waiting_for(self) -> str | None:
        is_waiting = self._is_starved and not self._runners
        return f"{WAITING} GPUs (objective.resources): {HELD}" if is_waiting else None

    def count_losses(self) -> int:
        return 0

    def close(self) -> None:
        for runner in [*self._runners, *self._retired]:
            runner.close()
