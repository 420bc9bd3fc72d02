"""The scheduler starts the jobs that the queues admit, and halts those that they preempt."""

import logging
import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from tempering._run.interface import limits
from tempering_services.errors import NotFound, StoreError, StoreLost
from tempering_services.fair_queue import FairQueue, Owner
from tempering_services.journal import Journal
from tempering_services.logs import log, log_job
from tempering_services.protocol import Engine, Grant, SlotUse
from tempering_services.slot_queue import SlotQueue
from tempering_services.store import Entry
from tempering_services.turn import Turn

# How often the scheduler checks whether a running job should be preempted.
TICK_SECONDS = 0.25
# How long a job waits before it runs again, after its update could not be stored.
RETRY_SECONDS = 5.0
# The same if the cause was a lost database. The job also waits until that is back.
RECONNECT_SECONDS = 0.5
# How long shutdown waits for running jobs. A job that is still in a long evaluation keeps its last
# checkpoint.
CLOSING_SECONDS = 4.0

Quotas = Callable[[], Mapping[Owner, int]]
"""Returns the most actors of each owner who has a quota, as things stand."""


class Scheduler:
    """Gives the queued jobs their turns on the engine.

    Jobs of rounds and jobs of trials have separate queues, because a trial may hold its slot for
    hours. A job of rounds gets all its actors at once, and a job of trials its slots one by one.
    """

    def __init__(self, journal: Journal, actor_limit: int, quotas: Quotas = dict) -> None:
        self._journal = journal
        self._rounds, self._trials = FairQueue(actor_limit), SlotQueue(actor_limit)
        self._quotas = quotas
        self._actor_seconds: dict[Owner, float] = defaultdict(float)
        self._counted_at = math.inf
        self._turns: dict[str, Turn] = {}
        self._delayed: dict[str, float] = {}
        self._changed = threading.Condition()
        self._closed = False
        self._thread: threading.Thread | None = None

    def start(self, engine: Engine) -> None:
        self._thread = threading.Thread(target=self._loop, args=(engine,), daemon=True)
        self._thread.start()

    def add(self, entry: Entry) -> None:
        job = entry.result
        with self._changed:
            if entry.kind == "trials":
                self._trials.add(job.id, entry.width, job.seconds, job.owner)
            else:
                actors, is_new = (entry.width or limits.REPLICAS) + 1, job.state == "queued"
                self._rounds.add(job.id, actors, job.seconds, job.owner, is_new)
            self._changed.notify()

    def use(self) -> tuple[Counter[Owner], dict[Owner, float]]:
        """Return the actors that each owner holds, and the actor-seconds that they have had."""
        with self._changed:
            return self._held(), dict(self._actor_seconds)

    def has_turn(self, job_id: str) -> bool:
        return job_id in self._turns

    def withdraw(self, job_id: str) -> None:
        """Take a job out of the queue. If it runs, halt it and wait until its state is stored."""
        with self._changed:
            turn = self._turns.pop(job_id, None)
            if turn is None:
                self._forget(job_id)
                return
        turn.halt(now=True)
        turn.ended.wait()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            turns = list(self._turns.values())
            self._changed.notify()
        for turn in turns:
            turn.halt(now=True)
        deadline = time.monotonic() + CLOSING_SECONDS
        for turn in turns:
            turn.ended.wait(deadline - time.monotonic())
        if self._thread:
            self._thread.join(deadline - time.monotonic())

    def _loop(self, engine: Engine) -> None:
        with self._changed:
            while not self._closed:
                try:
                    self._plan(engine)
                except Exception:
                    log.exception("the job queue met an error and goes on")
                self._changed.wait(TICK_SECONDS)

    def _plan(self, engine: Engine) -> None:
        now = time.monotonic()
        for job_id in [job_id for job_id, until in self._delayed.items() if now >= until]:
            self._add_again(job_id)
        cluster = engine.cluster()
        self._rounds.cores = cluster.cores()
        self._rounds.limit = self._trials.limit = cluster.actor_limit
        self._rounds.quotas = self._trials.quotas = self._quotas()
        self._count_use(now)
        self._plan_rounds(engine, now)
        self._plan_trials(engine, now)

    def _add_again(self, job_id: str) -> None:
        """Queue a job whose turn has ended, if its stored state calls for that."""
        del self._delayed[job_id]
        try:
            entry = self._journal.store.entry(job_id)
        except StoreError:
            self._delayed[job_id] = time.monotonic() + TICK_SECONDS
        except NotFound:
            pass
        else:
            if entry.result.state in ("queued", "running"):
                self.add(entry)

    def _plan_rounds(self, engine: Engine, now: float) -> None:
        queue = self._rounds
        queue.charge(now)
        for job in queue.admit(now):
            self._begin(engine, job.id, job.owner)
        for job in queue.running.values():
            if current := self._turns.get(job.id):
                job.began = current.began
        for job in queue.preempt_for_actors(now):
            self._give_way(job.id)
        for job in queue.overdue(now):
            if job.id in self._turns:
                self._turns[job.id].halt(now=True)

    def _plan_trials(self, engine: Engine, now: float) -> None:
        for job in self._trials.plan(now):
            if job.grant.serial == 1:
                self._begin(engine, job.id, job.owner, job.grant)
            elif job.id in self._turns:
                self._turns[job.id].grant(job.grant)
        for job in self._trials.leaving():
            self._give_way(job.id)

    def _begin(self, engine: Engine, job_id: str, owner: Owner, grant: Grant | None = None) -> None:
        def take(use: SlotUse) -> None:
            with self._changed:
                if self._trials.report(job_id, use, time.monotonic()):
                    self._changed.notify()

        turn = self._turns[job_id] = Turn(self._journal, engine, job_id)
        turn.owner, turn.quota, turn.on_slot_use = owner, self._rounds.quotas.get(owner), take
        if grant:
            turn.grant(grant)
        threading.Thread(target=self._run_turn, args=(turn,), daemon=True).start()

    def _give_way(self, job_id: str) -> None:
        if turn := self._turns.get(job_id):
            log_job(job_id, turn.owner, "gives way to a waiting job", logging.DEBUG)
            turn.halt(now=False)

    def _held(self) -> Counter[Owner]:
        return self._rounds.held_by_owner() + self._trials.held_by_owner()

    def _count_use(self, now: float) -> None:
        seconds, self._counted_at = max(now - self._counted_at, 0.0), now
        for owner, actors in self._held().items():
            self._actor_seconds[owner] += actors * seconds

    def _run_turn(self, turn: Turn) -> None:
        delay = 0.0
        try:
            turn.run()
        except StoreError as error:
            log_job(turn.id, turn.owner, f"waits, because {error}", logging.ERROR)
            delay = RECONNECT_SECONDS if isinstance(error, StoreLost) else RETRY_SECONDS
        except NotFound:
            pass  # Another server has taken the job over, and has since deleted it.
        finally:
            with self._changed:
                self._forget(turn.id)
                turn.ended.set()
                self._changed.notify()
                if self._turns.pop(turn.id, None) and not self._closed:
                    self._delayed[turn.id] = time.monotonic() + delay

    def _forget(self, job_id: str) -> None:
        self._delayed.pop(job_id, None)
        self._count_use(now := time.monotonic())
        self._rounds.charge(now)
        self._rounds.remove(job_id)
        self._trials.remove(job_id)
