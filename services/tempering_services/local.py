"""The service's local engine, which uses threads of this process in place of actors."""

from contextlib import closing

from tempering._run.interface.rounds import Halt, Halted, LocalEngine, Task, compile_kernels_apart
from tempering._run.interface.trials import TrialRunnerProtocol, local_warnings, open_trial_runner
from tempering_services.cluster.view import Cluster, this_machine
from tempering_services.protocol import Assignment, Attempt, Publish
from tempering_services.rounds import RoundUpdates
from tempering_services.trials import TrialsAttempt


class InProcessEngine:
    def __init__(self, actor_limit: int) -> None:
        self._cluster = this_machine(actor_limit)

    def prepare(self, assignment: Assignment) -> Attempt:
        return (
            LocalRoundsAttempt(assignment)
            if assignment.kind == "rounds"
            else TrialsAttempt(assignment, LocalTrialRunners(assignment))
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


class LocalTrialRunners:
    def __init__(self, assignment: Assignment) -> None:
        self.warnings = local_warnings(assignment.spec)
        self._runners = [
            open_trial_runner(assignment.spec, assignment.function, assignment.files)
            for _ in range(assignment.width)
        ]

    def ready(self) -> list[TrialRunnerProtocol]:
        return list(self._runners)

    def waiting_for(self) -> None:
        """A job never waits here, because this engine does not reserve `resources`."""

    def count_losses(self) -> int:
        return 0

    def close(self) -> None:
        for runner in self._runners:
            runner.close()
