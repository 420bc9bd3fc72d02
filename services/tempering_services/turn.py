"""A turn is the period in which a job has the engine, until the job ends or is halted."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from tempering import Result, Spec, SpecError
from tempering._run.interface import Point, offers
from tempering_services.admission import spec_to_run
from tempering_services.change_relay import relayed_changes
from tempering_services.errors import ActorLost, ServiceError, StoreError, StoreLost
from tempering_services.journal import Journal
from tempering_services.logs import log_job
from tempering_services.protocol import (
    Assignment,
    Attempt,
    Engine,
    Grant,
    JobUpdate,
    SlotUse,
    without_waits,
)
from tempering_services.reports import with_report

# After this many lost actors with no update between them, the job is assumed to be the cause, and
# fails.
LOSSES_IN_A_ROW = 10
# How often an update is offered to a database that is out of reach.
RETRY_SECONDS = 0.25


class CallerContext(NamedTuple):
    """The parts of a job that exist only in the caller's process and not in the store.

    These are the user's function, and the folder that the spec knows it was read from.
    """

    spec: Spec
    function: Callable[..., Any] | None


class Turn:
    """Runs a job from its stored state, and starts a new attempt whenever an actor is lost.

    `began` is the time of the first update. Before `run`, a scheduler sets the job's `owner`, that
    owner's `quota`, and `on_slot_use`, and gives a job of trials its first grant.
    """

    def __init__(
        self, journal: Journal, engine: Engine, job_id: str, context: CallerContext | None = None
    ) -> None:
        self.id = job_id
        self.began: float | None = None
        self.owner: str | None = None
        self.quota: int | None = None
        self.on_slot_use: Callable[[SlotUse], object] = lambda _: None
        self.ended = threading.Event()
        self._journal = journal
        self._engine = engine
        self._context = context
        self._lock = threading.Lock()
        self._current: Attempt | None = None
        self._halt: bool | None = None
        self._losses = 0
        self._grant: Grant | None = None

    def run(self) -> None:
        """Run the job. A StoreError is raised, and any other error marks the job as failed."""
        try:
            while self._halt is None and not self._attempt():
                pass
        except StoreError:
            raise
        except Exception as error:
            if self._halt:
                # The error may come from the engine shutting down. If the job itself caused it, it
                # will occur again in the next turn.
                return
            expected = isinstance(error, SpecError | ServiceError)
            if not expected:
                log_job(self.id, self.owner, "stopped by an error", logging.ERROR, error)
            cause = str(error) if expected else f"{type(error).__name__}: {error}"
            job = with_report(self._journal, self._journal.store.entry(self.id).result)
            self._journal.change(job, "failed", error=cause)

    def halt(self, now: bool) -> None:
        with self._lock:
            self._halt = now or bool(self._halt)
            if self._current:
                self._current.halt(self._halt)

    def grant(self, grant: Grant) -> None:
        with self._lock:
            self._grant = grant
            if self._current:
                self._current.grant(grant)

    def _attempt(self) -> bool:
        """Run one attempt from the stored state. Return False if an actor was lost."""
        assignment = self._load()
        with self._lock:
            if self._halt is not None:
                return True
            assignment = assignment._replace(grant=self._grant, quota=self.quota)
            attempt = self._current = self._engine.prepare(assignment)
        try:
            with (
                self._journal.store.files.writing(assignment.files),
                relayed_changes(self._journal, assignment, attempt),
            ):
                attempt.run(lambda update: self._publish(assignment, update))
        except ActorLost as loss:
            self._journal.count("lost_actors", 1)
            self._losses += 1
            if self._losses >= LOSSES_IN_A_ROW:
                raise ActorLost(f"{loss}, {self._losses} times in a row") from loss
            self._warn(f"{loss}; carrying on from the last checkpoint")
            return False
        finally:
            with self._lock:
                self._current = None
        return True

    def _load(self) -> Assignment:
        store = self._journal.store
        result, kind, width = store.entry(self.id)
        self._stored = self._journal.change(result, "running")
        width = width or self._choose_width()
        given, function = self._context or (None, None)
        spec = spec_to_run(store, result, given)
        trials = store.trials(self.id) if kind == "trials" else ()
        progress = store.checkpoint(self.id), trials, result.seconds, self._stored
        # Replicas that have ended go on from their weights if their job is extended.
        folders = store.files.folders(self.id, unfinished=not offers(spec).weights)
        may_write = kind == "trials" or function or offers(spec).runs_code
        files = store.files.of_job(self.id) if may_write else None
        return Assignment(self.id, kind, spec, width, function, *progress, folders, files)

    def _choose_width(self) -> int:
        """Choose the number of replicas and store it, so later nodes cannot change the result."""
        width = self._engine.cluster().width()
        self._journal.store.set_width(self.id, width)
        return width

    def _publish(self, assignment: Assignment, update: JobUpdate | SlotUse) -> None:
        if isinstance(update, SlotUse):
            self.on_slot_use(update)
            return
        self.began = self.began or time.monotonic()
        self._losses = 0
        if update.lost_actors:
            self._journal.count("lost_actors", update.lost_actors)
            self._warn(f"replaced {update.lost_actors} lost actor(s)")
        if assignment.kind == "rounds":
            update = without_repeats(update, self._stored, assignment.spec)
        for warning in set(update.result.warnings) - set(self._stored.warnings):
            self._warn(f"warning: {warning!r}")
        self._journal.store.files.note_waits(update.result)
        self._stored = self._record(update)

    def _record(self, update: JobUpdate) -> Result:
        """Wait for a lost database, so that a short outage ends no trial that is under way."""
        while True:
            try:
                return self._journal.record(self._stored, update)
            except StoreLost as loss:
                if loss.may_be_stored or self._halt:
                    raise
            time.sleep(RETRY_SECONDS)

    def _warn(self, message: str) -> None:
        log_job(self.id, self.owner, message, logging.WARNING)


def without_repeats(update: JobUpdate, stored: Result, spec: Spec) -> JobUpdate:
    """Remove from an update whatever was already reported.

    After a crash, a job restarts from a checkpoint that may be older than its last stored update,
    so it finds some results a second time.
    """
    sign = 1.0 if spec.direction == "minimize" else -1.0

    def is_no_better(point: Point | None) -> bool:
        return point is None or bool(stored.best and sign * point.value >= sign * stored.best.value)

    result = update.result
    if spec.objective.noisy and result.evaluations >= stored.evaluations:
        # The best value of a noisy job is a mean of repeated evaluations, so it may correctly get
        # worse when the first ones were lucky.
        unreported = [best for best in update.improvements if best.evaluations > stored.evaluations]
        return update._replace(improvements=unreported)
    improvements = [best for best in update.improvements if not is_no_better(best)]
    if result.state == "running" and result.evaluations < stored.evaluations and not improvements:
        result = without_waits(stored)
    elif stored.best and is_no_better(result.best) and not _ties(result.best, stored.best):
        result = result.model_copy(update={"best": stored.best})
    return update._replace(result=result, improvements=improvements)


def _ties(one: Point | None, other: Point) -> bool:
    return one is not None and one.value == other.value
