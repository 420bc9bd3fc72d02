"""A search in trials, seen from the driver: each runner stands for a replica actor."""

import time
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from tempering._code import RunnerLost, TrialOrder, TrialReport, TrialRunnerProtocol
from tempering_services.cluster.crew import Crew
from tempering_services.cluster.messages import POLL_SECONDS
from tempering_services.cluster.pool import Actor
from tempering_services.cluster.run import RunOnRay
from tempering_services.trials import Trials
from tempering_services.work import WAITING, Publish

# The longest wait for an actor, so that one that does not answer cannot hold up a pause.
ANSWER_SECONDS = 0.3
STOP_SECONDS = 1.0


class TrialsOnRay(RunOnRay):
    _trials: Trials | None = None

    def halt(self, now: bool) -> None:
        super().halt(now)
        if self._trials:
            self._trials.halt(now)

    def _search(self, publish: Publish) -> None:
        self._trials = Trials(self._work, ActorRunners(self._crew))
        if self._halt is None:
            self._trials.run(publish)

    def _close(self) -> None:
        _end(self._crew, self._crew.everyone())


class ActorRunner:
    def __init__(self, actor: Actor) -> None:
        self.is_lost = self.has_trial = False
        self._handle = actor.handle
        self._call: Any = None

    def advance(self, order: TrialOrder | None) -> TrialReport:
        self.has_trial = True
        self._call = self._call or self._handle.advance.remote(order)
        try:
            report = ray.get(self._call, timeout=ANSWER_SECONDS)
        except GetTimeoutError:
            return TrialReport()
        except RayTaskError:
            raise
        except RayError:
            self.is_lost, self.has_trial = True, False
            raise RunnerLost("its process or its node is gone") from None
        self._call, self.has_trial = None, not report.ended
        return report

    def halt(self) -> TrialReport:
        report = TrialReport(ended=True)
        self._handle.interrupt.remote()
        with suppress(RayError):
            report = ray.get(self._handle.halt.remote(), timeout=STOP_SECONDS)
        self._call, self.has_trial = None, False
        return report


class ActorRunners:
    """A job's actors. Those that find their resources take trials while the others wait."""

    def __init__(self, crew: Crew) -> None:
        self._crew = crew
        self._runners: dict[Actor, ActorRunner] = {}
        self._tend_at = 0.0

    def ready(self) -> list[TrialRunnerProtocol]:
        crew, runners = self._crew, self._runners
        lost = [actor for actor, runner in runners.items() if runner.is_lost]
        if lost or time.monotonic() >= self._tend_at:
            for actor in lost:
                crew.lose(actor)
            crew.tend()
            _end(crew, [a for a in crew.relieved() if not (a in runners and runners[a].has_trial)])
            kept = {actor: runners[actor] for actor in crew.everyone() if actor in runners}
            self._runners = {actor: ActorRunner(actor) for actor in crew.at_work} | kept
            self._tend_at = time.monotonic() + POLL_SECONDS
        return [self._runners[actor] for actor in crew.at_work]

    def waiting_for(self) -> str | None:
        lack = self._crew.lack()
        return lack and f"{WAITING} {lack}"

    def count_losses(self) -> int:
        return self._crew.count_losses()

    def close(self) -> None:
        _end(self._crew, self._crew.everyone())


def _end(crew: Crew, actors: list[Actor]) -> None:
    """Let actors remove the job's files, and end them."""
    if calls := [actor.handle.unload.remote() for actor in actors if actor not in crew.loading]:
        ray.wait(calls, num_returns=len(calls), timeout=STOP_SECONDS)
    crew.dismiss(actors, reusable=False)
