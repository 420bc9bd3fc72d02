"""The driver's side of a job of trials. Each trial runner forwards its calls to one actor."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NoReturn

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from tempering._run.interface import offers
from tempering._run.interface.files import FileStoreError, JobFiles
from tempering._run.interface.trials import RunnerLost, TrialOrder, TrialReport
from tempering_services.cluster.attempt import RayAttempt
from tempering_services.cluster.file_relay import FileRelay
from tempering_services.cluster.job_actors import JobActors
from tempering_services.cluster.messages import POLL_SECONDS
from tempering_services.cluster.pool import PooledActor
from tempering_services.protocol import WAITING, Publish, Supply
from tempering_services.trials import TrialsAttempt

# The longest wait for an actor, so that one that does not answer cannot hold up a pause.
ANSWER_SECONDS = 0.3
STOP_SECONDS = 1.0
# A ladder of weights waits so long for all its actors, since moving a replica builds it again.
REPLICA_WAIT_SECONDS = 5.0


class RayTrialsAttempt(RayAttempt):
    _trials: TrialsAttempt | None = None

    def halt(self, now: bool) -> None:
        super().halt(now)
        if self._trials:
            self._trials.halt(now)

    def _open(self) -> None:
        if offers(self._assignment.spec).weights:
            self.ACTOR_WAIT_SECONDS = REPLICA_WAIT_SECONDS

    def _reconcile(self, publish: Publish) -> None:
        job_actors, grant = self._job_actors, self._slots.grant
        job_actors.slots = grant.runners(job_actors.supply())
        job_actors.reconcile()
        _end(job_actors, job_actors.retired())
        self._slots.report(publish, grant, 0, job_actors.supply())

    def _search(self, publish: Publish) -> None:
        assert self._assignment.files
        runners = ActorTrialRunners(self._job_actors, self._assignment.files)
        self._trials = TrialsAttempt(self._assignment, runners, self._slots, self._changes)
        if self._halt is None:
            self._trials.run(publish)

    def _close(self) -> None:
        _end(self._job_actors, self._job_actors.all_actors())


class ActorTrialRunner:
    def __init__(self, actor: PooledActor, files: JobFiles) -> None:
        self.is_lost = self.has_trial = False
        self.relay, self._files = FileRelay(actor.handle, files), files
        self._handle = actor.handle
        self._call: Any = None

    def advance(self, order: TrialOrder | None) -> TrialReport:
        self.has_trial = True
        self._call = self._call or self._handle.advance.remote(order)
        try:
            report = ray.get(self._call, timeout=ANSWER_SECONDS)
        except GetTimeoutError:
            if self.relay.is_broken:
                self._lose()
            return TrialReport()
        except RayTaskError as error:
            if isinstance(error.cause, FileStoreError):
                raise error.cause from None
            raise
        except RayError:
            self._lose()
        self._call, self.has_trial = None, not report.ended
        return report

    def halt(self) -> TrialReport:
        report = TrialReport(ended=True)
        self._handle.interrupt.remote()
        call = self._handle.halt.remote()
        while True:
            # The wait goes on for as long as the trial's last files are arriving.
            requests = self.relay.requests
            if self._files.is_halted and self._call:
                self.relay.close()
            is_done = ray.wait([call], timeout=STOP_SECONDS)[0]
            if is_done or self._files.is_halted or requests == self.relay.requests:
                break
        with suppress(RayError):
            report = ray.get(call, timeout=0)
        self._call, self.has_trial = None, False
        return report

    def _lose(self) -> NoReturn:
        self.is_lost, self.has_trial = True, False
        raise RunnerLost("its process or its node is gone") from None


class ActorTrialRunners:
    """The trial runners of a job. Actors that have their resources run trials while others wait."""

    def __init__(self, job_actors: JobActors, files: JobFiles) -> None:
        self._job_actors, self._files = job_actors, files
        self._runners: dict[PooledActor, ActorTrialRunner] = {}
        self._reconcile_at = 0.0
        self.warnings: list[str] = []

    def ready(self, count: int, wanted: int) -> list[ActorTrialRunner]:
        job_actors, runners = self._job_actors, self._runners
        job_actors.slots, job_actors.width = count, wanted
        lost = [actor for actor, runner in runners.items() if runner.is_lost]
        if lost or time.monotonic() >= self._reconcile_at:
            for actor in lost:
                job_actors.mark_lost(actor)
            for actor, runner in runners.items():
                actor.has_trial = runner.has_trial
            job_actors.reconcile()
            _end(
                job_actors,
                [a for a in job_actors.retired() if not (a in runners and runners[a].has_trial)],
            )
            kept = {actor: runners[actor] for actor in job_actors.all_actors() if actor in runners}
            new = [actor for actor in job_actors.active if actor not in kept]
            self._runners = {actor: ActorTrialRunner(actor, self._files) for actor in new} | kept
            self._reconcile_at = time.monotonic() + POLL_SECONDS
        return [self._runners[actor] for actor in job_actors.active]

    @property
    def versions(self) -> Mapping[str, str]:
        return self._job_actors.versions or {}

    def supply(self) -> Supply:
        return self._job_actors.supply()

    def waiting_for(self) -> str | None:
        missing = self._job_actors.waiting_for()
        return missing and f"{WAITING} {missing}"

    def count_losses(self) -> int:
        return self._job_actors.count_losses()

    def close(self) -> None:
        for runner in self._runners.values():
            runner.relay.close()
        _end(self._job_actors, self._job_actors.all_actors())


def _end(job_actors: JobActors, actors: list[PooledActor]) -> None:
    """Let actors remove the job's files, and end them."""
    if calls := [
        actor.handle.unload.remote() for actor in actors if actor not in job_actors.loading
    ]:
        ray.wait(calls, num_returns=len(calls), timeout=STOP_SECONDS)
    job_actors.release(actors, reusable=False)
