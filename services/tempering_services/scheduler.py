"""The scheduler starts the jobs that the queues admit, and halts those that they preempt."""

import logging
import threading
import time

from tempering._run.interface import limits
from tempering_services.errors import StoreError
from tempering_services.fair_queue import FairQueue
from tempering_services.journal import Journal
from tempering_services.logs import log, log_job
from tempering_services.protocol import Engine
from tempering_services.store import Entry
from tempering_services.turn import Turn

# How often the scheduler checks whether a running job should be preempted.
TICK_SECONDS = 0.25
# How long a job waits before it runs again, after its update could not be stored.
RETRY_SECONDS = 5.0
# How long shutdown waits for running jobs. A job that is still in a long evaluation keeps its last
# checkpoint.
CLOSING_SECONDS = 4.0


class Scheduler:
    """Gives the queued jobs their turns on the engine.

    Jobs of rounds and jobs of trials have separate queues, because a preempted job of trials may
    take hours to finish its running trials.
    """

    def __init__(self, journal: Journal, actor_limit: int) -> None:
        self._journal = journal
        self._queues = {"rounds": FairQueue(actor_limit), "trials": FairQueue(actor_limit)}
        self._turns: dict[str, Turn] = {}
        self._delayed: dict[str, tuple[float, Entry]] = {}
        self._changed = threading.Condition()
        self._closed = False
        self._thread: threading.Thread | None = None

    def start(self, engine: Engine) -> None:
        self._thread = threading.Thread(target=self._loop, args=(engine,), daemon=True)
        self._thread.start()

    def add(self, entry: Entry) -> None:
        job, actors = entry.result, (entry.width or limits.REPLICAS) + (entry.kind == "rounds")
        is_new = job.state == "queued"
        with self._changed:
            self._queues[entry.kind].add(job.id, actors, job.seconds, job.owner, is_new)
            self._changed.notify()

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
        for job_id, (until, entry) in list(self._delayed.items()):
            if now >= until:
                del self._delayed[job_id]
                self.add(entry)
        cluster = engine.cluster()
        self._queues["rounds"].cores = cluster.cores()
        for queue in self._queues.values():
            queue.limit = cluster.actor_limit
            queue.charge(now)
            for job in queue.admit(now):
                turn = self._turns[job.id] = Turn(self._journal, engine, job.id)
                threading.Thread(target=self._run_turn, args=(turn,), daemon=True).start()
            for job in queue.running.values():
                if current := self._turns.get(job.id):
                    job.began, job.holding_since = current.began, current.holding_since
                    job.starved = current.starved
            for job in queue.preempt_for_actors(now) + queue.preempt_for_resources(now):
                if job.id in self._turns:
                    log_job(job.id, "gives way to a waiting job", logging.DEBUG)
                    self._turns[job.id].halt(now=False)
        for job in self._queues["rounds"].overdue(now):
            if job.id in self._turns:
                self._turns[job.id].halt(now=True)

    def _run_turn(self, turn: Turn) -> None:
        delay = 0.0
        try:
            turn.run()
        except StoreError as error:
            log_job(turn.id, f"waits, because {error}", logging.ERROR)
            delay = RETRY_SECONDS
        finally:
            with self._changed:
                self._forget(turn.id)
                turn.ended.set()
                self._changed.notify()
                if self._turns.pop(turn.id, None) and not self._closed:
                    entry = self._journal.store.entry(turn.id)
                    if entry.result.state in ("queued", "running"):
                        self._delayed[turn.id] = time.monotonic() + delay, entry

    def _forget(self, job_id: str) -> None:
        self._delayed.pop(job_id, None)
        for queue in self._queues.values():
            queue.charge(time.monotonic())
            queue.remove(job_id)
