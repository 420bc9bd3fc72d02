"""The local engine as the service drives it: threads of this process in place of actors."""

from contextlib import closing

from tempering._code import TrialRunnerProtocol, local_runner
from tempering_services.cluster.view import Cluster, this_machine
from tempering_services.rounds import Rounds
from tempering_services.trials import Trials
from tempering_services.work import Publish, Run, Work


class LocalEngine:
    def __init__(self, actor_limit: int) -> None:
        self._cluster = this_machine(actor_limit)

    def prepare(self, work: Work) -> Run:
        return LocalRounds(work) if work.kind == "rounds" else Trials(work, LocalRunners(work))

    def actors(self) -> tuple[int, int]:
        return 0, 0

    def cluster(self) -> Cluster:
        return self._cluster

    def close(self) -> None:
        """Each run has ended its own threads."""


class LocalRounds:
    def __init__(self, work: Work) -> None:
        from tempering._local import LocalEngine as Threads

        self._threads = Threads(work.spec, work.function)
        self._rounds = Rounds(work, self._threads)

    def run(self, publish: Publish) -> None:
        with closing(self._threads):
            for news in self._rounds.news():
                publish(news)

    def halt(self, now: bool) -> None:
        self._rounds.halt(now)


class LocalRunners:
    def __init__(self, work: Work) -> None:
        self._runners = [local_runner(work.spec, work.function) for _ in range(work.width)]

    def ready(self) -> list[TrialRunnerProtocol]:
        return list(self._runners)

    def waiting_for(self) -> None:
        """`resources` are not reserved on this engine."""

    def count_losses(self) -> int:
        return 0

    def close(self) -> None:
        for runner in self._runners:
            runner.close()
