"""Trial runners that stand for replica actors, each holding the job's `resources`."""

import time
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayActorError, RayError

from tempering._code import Runner, RunnerLost, TrialOrder, TrialReport
from tempering_services.work import WAITING, Work
from tempering_workers.trial_replica import TrialReplica

TRIAL_REPLICA = ray.remote(max_restarts=-1)(TrialReplica)

# The longest wait for an actor, so that one that does not answer cannot hold up a pause.
ANSWER_SECONDS = 0.3
STOP_SECONDS = 1.0
# An actor that is not there after this long waits for resources, not for its process to start.
STARTING_SECONDS = 10.0


class ActorRunner:
    def __init__(self, needs: dict[str, float], objective: tuple[Any, Any]) -> None:
        self.actor = TRIAL_REPLICA.options(num_cpus=needs["CPU"], num_gpus=needs["GPU"]).remote()
        self.losses = 0
        self.started = False
        self._objective = objective
        self._loading: Any = self._load()
        self._order: TrialOrder | None = None
        self._call: Any = None

    def is_loaded(self, wait: float = 0.0) -> bool:
        if self._loading is not None and ray.wait([self._loading], timeout=wait)[0]:
            ray.get(self._loading)
            self._loading, self.started = None, True
        return self._loading is None

    def advance(self, order: TrialOrder | None) -> TrialReport:
        self._order = order or self._order
        if not self.is_loaded(ANSWER_SECONDS):
            return TrialReport()
        if self._call is None:
            self._call, self._order = self.actor.advance.remote(self._order), None
        try:
            report = ray.get(self._call, timeout=ANSWER_SECONDS)
        except GetTimeoutError:
            return TrialReport()
        except RayActorError:
            report = None
        self._call = None
        if report is None:
            self.losses += 1
            self._loading = self._load()
            raise RunnerLost
        return report

    def halt(self) -> TrialReport:
        self._order = self._call = report = None
        if self._loading is None:
            with suppress(RayError):
                report = ray.get(self.actor.halt.remote(), timeout=STOP_SECONDS)
        return report or TrialReport(ended=True)

    def _load(self) -> Any:
        # The retries wait for Ray to restart the actor. Loading runs none of the user's code.
        return self.actor.load.options(max_task_retries=-1).remote(*self._objective)


class ActorRunners:
    """A job's actors. Those that find their resources take trials while the others wait."""

    def __init__(self, work: Work, count: int) -> None:
        resources = work.spec.objective.resources
        self._needs = {"CPU": resources.cpus or 0.0, "GPU": resources.gpus}
        self._asked_at = time.monotonic()
        objective = ray.put(work.spec), ray.put(work.function)
        self._runners = [ActorRunner(self._needs, objective) for _ in range(count)]
        self._losses_counted = 0

    def __len__(self) -> int:
        return len(self._runners)

    def ready(self) -> list[Runner]:
        return [runner for runner in self._runners if runner.started or runner.is_loaded()]

    def waiting_for(self) -> str | None:
        needs = {name: amount for name, amount in self._needs.items() if amount}
        if not needs or any(runner.started for runner in self._runners):
            return None
        asked = " and ".join(f"{n:g} {name}{'s' * (n > 1)}" for name, n in needs.items())
        offers = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        if not any(all(offer.get(name, 0) >= n for name, n in needs.items()) for offer in offers):
            return f"{WAITING} a node with {asked} (objective.resources): the cluster has none"
        if time.monotonic() - self._asked_at > STARTING_SECONDS:
            return f"{WAITING} {asked} (objective.resources): other work holds them"
        return None

    def count_losses(self) -> int:
        counted, self._losses_counted = self._losses_counted, sum(r.losses for r in self._runners)
        return self._losses_counted - counted

    def close(self) -> None:
        closing = [runner.actor.close.remote() for runner in self._runners if runner.started]
        if closing:
            ray.wait(closing, num_returns=len(closing), timeout=STOP_SECONDS)
        while self._runners:
            ray.kill(self._runners.pop().actor)
