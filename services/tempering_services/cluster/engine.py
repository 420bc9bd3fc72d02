"""The Ray engine: the connection, the pool, and a run for each kind of job."""

from contextlib import ExitStack
from weakref import WeakSet

import ray

from tempering._spec import SpecError
from tempering_services.cluster.connection import connected
from tempering_services.cluster.pool import COORDINATOR, REPLICA, Pool
from tempering_services.cluster.rounds import RoundsOnRay
from tempering_services.cluster.trials import ActorRunners
from tempering_services.cluster.view import Cluster, this_machine
from tempering_services.trials import Trials
from tempering_services.work import Run, Work

# Enough for the default ladder.
WARM_REPLICAS = 4
# A cluster that has no room yet must not keep a server from starting.
WARMING_SECONDS = 30.0


def open_ray(
    actor_limit: int, address: str | None, *, keep_warm: bool, grows: bool
) -> "RayEngine":
    with ExitStack() as connection:
        connection.enter_context(connected(address))
        engine = RayEngine(actor_limit, keep_warm=keep_warm)
        engine.connection.push(connection.pop_all())
        return engine


class RayEngine:
    """Needs Ray to be connected. What is pushed onto `connection` is closed with the engine."""

    def __init__(self, actor_limit: int, *, keep_warm: bool) -> None:
        self.connection = ExitStack()
        self._limit = actor_limit
        self._pool = Pool(
            actor_limit, {COORDINATOR: 1, REPLICA: WARM_REPLICAS} if keep_warm else {}
        )
        self._trial_runners: WeakSet[ActorRunners] = WeakSet()
        if warming := self._pool.tend():
            ray.wait(warming, num_returns=len(warming), timeout=WARMING_SECONDS)

    def prepare(self, work: Work) -> Run:
        _check_travels(work)
        if work.kind == "rounds":
            return RoundsOnRay(work, self._pool, min(work.width, self._limit - 1))
        runners = ActorRunners(work, min(work.width, self._limit))
        self._trial_runners.add(runners)
        return Trials(work, runners)

    def tend(self) -> None:
        self._pool.tend()

    def actors(self) -> tuple[int, int]:
        for_trials = sum(map(len, self._trial_runners.copy()))
        return self._pool.size + for_trials, self._pool.lent + for_trials

    def cluster(self) -> Cluster:
        return this_machine(self._limit)

    def close(self) -> None:
        with self.connection:
            self._pool.close()


def _check_travels(work: Work) -> None:
    try:
        ray.cloudpickle.dumps(work.function)
    except Exception as error:
        raise SpecError("function", f"must be copied to Ray's actors, but: {error}") from error
