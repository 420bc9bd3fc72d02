"""The service, which implements everything that the REST routes do and knows nothing of HTTP."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from weakref import WeakValueDictionary

from tempering import Result, Spec
from tempering._run.interface import Diagnostics, MoreDraws, State, Stop, secret_values
from tempering_services.admission import admit
from tempering_services.cluster.view import Cluster
from tempering_services.engine import EngineName, open_engine
from tempering_services.errors import BadRequest, Conflict, DiskFull, QueueFull, StoreLost
from tempering_services.external import AskTellJobs
from tempering_services.journal import Journal, digest_of, new_id
from tempering_services.leases import TrialLeases
from tempering_services.protocol import Engine, Kind, OnStatus
from tempering_services.reports import Reports
from tempering_services.retention import Retention
from tempering_services.scheduler import Quotas, Scheduler
from tempering_services.servers import LocalJobs, on_holder, open_servers
from tempering_services.steering import JobChanges
from tempering_services.store import FINISHED, Entry, EventPage, JobQuery, Store
from tempering_services.webhooks import WebhookSender, WebhookSettings

if TYPE_CHECKING:
    from tempering._run.interface.files import StoredFile
    from tempering._run.interface.trials import Given, Trial, TrialSearch

# This is enough for four default ladders or one of 16 replicas, in about 3 GB. A larger machine
# gets more.
DEFAULT_ACTORS = max(20, 2 * (os.cpu_count() or 1))
DEFAULT_QUEUE_LIMIT = 10_000
MOST_KEPT_DAYS = 100_000


class Health(NamedTuple):
    """The service's current figures.

    `evaluations` and `lost_actors` are counted since the service started. `problem` says why jobs
    cannot run, if they cannot.
    """

    ready: bool
    jobs: dict[State, int]
    actors: int
    busy_actors: int
    actor_limit: int
    evaluations: int
    lost_actors: int
    store_bytes: int
    waiting_webhooks: int
    problem: str | None


class OwnerUse(NamedTuple):
    """An owner's unfinished jobs and actors now, and what they have used since the start."""

    jobs: dict[State, int]
    actors: int
    actor_seconds: float
    evaluations: int


class Service:
    """Runs durable jobs on a shared engine. Each method blocks, and any thread may call it.

    Whatever a method returns is already stored. With no `state` folder the store is in memory.
    With the URL of a PostgreSQL database as `store`, it is there, and other servers may share it.
    """

    def __init__(
        self,
        state: Path | None,
        *,
        store: str | None = None,
        engine: EngineName = "ray",
        address: str | None = None,
        actors: int | None = None,
        queue_limit: int = DEFAULT_QUEUE_LIMIT,
        files: str | None = None,
        folder_limit: int | None = None,
        quotas: Quotas = dict,
        keep_days: float | None = None,
        webhooks: WebhookSettings | None = None,
    ) -> None:
        if actors is not None and actors < 2:
            raise BadRequest("actors: a job needs at least 2, a coordinator and a replica")
        if keep_days is not None and not 0 < keep_days <= MOST_KEPT_DAYS:
            raise BadRequest(f"--keep-days: give a number above 0, and at most {MOST_KEPT_DAYS:,}")
        self._engine_name, self._address = engine, address
        self._actor_limit = actors or DEFAULT_ACTORS
        self._grows = actors is None
        self._queue_limit = queue_limit
        self._store = Store(state, files, folder_limit, store)
        self._journal = Journal(self._store, dated=True)
        self._scheduler = Scheduler(self._journal, self._actor_limit, quotas)
        self._webhooks = WebhookSender(self._store.deliveries, webhooks or WebhookSettings())
        self._ask_tell = AskTellJobs(self._journal, self._lock)
        self._reports = Reports(self._journal, self._lock)
        jobs = LocalJobs(self._lock, self._adopt, self._abandon, self._is_busy)
        self.servers = servers = open_servers(self._journal, jobs, quotas)
        self.changes = JobChanges(self._journal, self._ask_tell, self._lock, self._stopped, servers)
        self.leases = TrialLeases(self._store, self._ask_tell, self._lock, servers)
        self._retention = Retention(self._store, keep_days, servers.holding, self.delete)
        self._engine: Engine | None = None
        self._closed = False
        self._starting = threading.Lock()
        self._submitting = threading.Lock()
        self._locking = threading.Lock()
        self._job_locks: WeakValueDictionary[str, threading.RLock] = WeakValueDictionary()
        servers.open(self, self.changes, self.leases)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, on_status: OnStatus | None = None) -> None:
        """Start the engine and begin to run jobs, starting with those that were left unfinished."""
        with self._starting:
            if self._engine is None and not self._closed:
                self._engine = open_engine(
                    self._engine_name,
                    self._actor_limit,
                    on_status,
                    address=self._address,
                    grows=self._grows,
                )
                self._scheduler.start(self._engine)
                self.servers.start()
                self._ask_tell.start()
                self._retention.start()
                self._webhooks.start()
                self._reports.prepare()

    def close(self) -> None:
        """Checkpoint the running jobs and stop. They carry on at the next start."""
        with self._starting:
            if self._closed:
                return
            self._closed = True
            self.servers.stop()
            self._retention.close()
            self._scheduler.close()
            self._ask_tell.close()
            self._reports.close()
            self.servers.close()
            self._webhooks.close()
            if self._engine:
                self._engine.close()
            self._store.close()

    def submit(self, spec: Spec, key: str | None = None, owner: str | None = None) -> Result:
        """Store a job and queue it. A repeated `key` returns the owner's job first made with it."""
        if key is not None and owner is not None:
            key = f"\n{owner}\n{key}"  # Neither a name nor a header can hold a line break.
        digest = digest_of(spec) if key is not None else ""
        with self._submitting:
            if known := self._submitted(key, digest):
                return known
            self._webhooks.check(spec)
            secret_values(spec)
            self._check_room()
            job_id, is_held = new_id(), self.servers.holds_from_start(owner)
            # The job's lock is held until the job is queued, because a client can see the job in a
            # list as soon as it is stored.
            with self._lock(job_id):
                spec = admit(spec, self._store)
                try:
                    entry = self._journal.add(job_id, spec, key, digest, owner, is_held)
                except Conflict:
                    if known := self._submitted(key, digest):  # Another server was quicker.
                        return known
                    raise
                self.servers.added(job_id, is_held)
                if is_held:
                    self._enqueue(entry)
        return entry.result

    def get(self, job_id: str) -> Result:
        return self._store.entry(job_id).result

    def spec(self, job_id: str) -> Spec:
        return self._store.spec(job_id)

    def stop(self, job_id: str) -> Stop:
        """Return the job's current limits, without reading its spec and data."""
        return self._store.stop(job_id)

    def kind(self, job_id: str) -> Kind:
        return self._store.kind(job_id)

    def diagnostics(self, job_id: str) -> Diagnostics:
        return self.get(job_id).diagnostics or Diagnostics()

    def jobs(
        self, limit: int = 100, cursor: str | None = None, **query: Any
    ) -> tuple[list[Result], str | None]:
        """Return a page of jobs without diagnostics, and the next cursor. See `JobQuery`."""
        return self._store.page(JobQuery(**query), limit, cursor)

    def revision(self, job_id: str) -> int:
        """Return a number that rises when a job's parameters, or those of its trials, change."""
        return self._store.changes.revision(job_id)

    def events(self, job_id: str, after: int = 0, limit: int = 500) -> EventPage:
        return self._store.events(job_id, after, limit)

    def subscribed(self, job_id: str, wake: Callable[[], object]) -> AbstractContextManager[None]:
        """Within the block, `wake` is called whenever there are new events. It must not block."""
        return self._journal.subscribed(job_id, wake)

    @on_holder
    def pause(self, job_id: str) -> Result:
        asked_at = time.monotonic()
        with self._stopped(job_id) as job:
            if job.state in FINISHED:
                raise Conflict(f"job {job_id} cannot be paused: its state is {job.state}")
            return self.changes.settled(self._reports.stop(job, "paused", asked_at))

    @on_holder
    def cancel(self, job_id: str) -> Result:
        asked_at = time.monotonic()
        with self._stopped(job_id) as job:
            if job.state in ("succeeded", "failed"):
                raise Conflict(f"job {job_id} cannot be cancelled: its state is {job.state}")
            job = self.changes.settled(self._reports.stop(job, "cancelled", asked_at))
            if self.kind(job_id) == "external":
                self._store.files.remove_unnamed(job_id)
            return job

    @on_holder
    def resume(
        self, job_id: str, stop: Stop | None = None, sample: MoreDraws | None = None
    ) -> Result:
        """Resume a paused job, or one that failed after it had found a best point.

        With a new `stop` or `sample`, also extend a running or a finished one.
        """
        with self._lock(job_id):
            job = self.get(job_id)
            resumable = job.state == "paused" or (job.state == "failed" and job.best is not None)
            if sample:
                self.changes.check_draws(job_id, sample)
            elif stop is None and job.state in FINISHED and not resumable:
                draws = ", or a higher `sample.effective`" * bool(job.posterior)
                raise Conflict(
                    f"job {job_id} has ended ({job.state}). To extend it give a `stop`, "
                    f"such as more `evaluations` or `seconds`{draws}"
                )
            elif stop is None and not resumable:
                return job
            self._reports.withdraw(job_id)
            with self._stopped(job_id) as job:
                state: State = "running" if job.state == "running" else "queued"
                job = self._journal.change(job, state, stop=stop)
                if sample:
                    self._journal.add_change(job, {"sample": sample}, None)
                return job

    @on_holder
    def delete(self, job_id: str) -> None:
        with self._lock(job_id):
            self._abandon(job_id)
            entry = self._store.entry(job_id)
            try:
                self._journal.delete(job_id)
            except BaseException:
                self._enqueue(entry)
                raise

    def trials(self, job_id: str, after: int = -1, limit: int = 1000) -> list[Trial]:
        return self._store.trials(job_id, after, limit)

    def trial_texts(self, job_id: str, after: int, limit: int) -> list[str]:
        """Return the same trials as the JSON in which they are stored."""
        return self._store.trial_texts(job_id, after, limit)

    def trial(self, job_id: str, number: int) -> Trial:
        return self._store.trial(job_id, number)

    def checkpoint(self, job_id: str) -> bytes | None:
        """Return the job's last checkpoint, which holds its draws if it samples."""
        return self._store.checkpoint(job_id)

    def files(self, job_id: str, number: int) -> list[tuple[str, int]]:
        """Return the name and the size of each kept file of a trial."""
        self.trial(job_id, number)
        return self._store.files.sizes(job_id, number)

    def file(
        self, job_id: str, number: int, name: str, start: int = 0
    ) -> tuple[StoredFile, Iterator[bytes]]:
        """Open a kept file, and return it with its chunks from the byte `start` on."""
        self.trial(job_id, number)
        return self._store.files.open(job_id, number, name, start)

    def folder_sizes(self, job_id: str) -> list[tuple[int, int, int]]:
        """Return the number of each trial that has kept files, their count and their bytes."""
        return self._store.files.totals(job_id)

    @on_holder
    def ask(self, job_id: str) -> Trial:
        with self._lock(job_id):
            return self._ask_tell.ask(job_id)

    @on_holder
    def tell(
        self, job_id: str, number: int, value: Given | None = None, error: str | None = None
    ) -> Trial:
        """End a trial. One that lacks a value is refused, so that it can be told again."""

        def end(search: TrialSearch) -> Trial:
            if error is None:
                search.check_names(value, final=True)
            return search.tell(number, value, error)

        with self._lock(job_id):
            return self._ask_tell.answer(job_id, number, end)

    @on_holder
    def report(self, job_id: str, number: int, value: Given, step: int | None = None) -> Trial:
        """Record an intermediate value. A worker should stop if its trial is now `stopped`."""

        def add(search: TrialSearch) -> Trial:
            search.check_names(value, final=False)
            return search.report(number, value, step)

        with self._lock(job_id):
            return self._ask_tell.answer(job_id, number, add)

    def cluster(self) -> Cluster:
        if self._engine is None:
            return Cluster(actor_limit=self._actor_limit, problem="starting")
        return self._engine.cluster()

    def health(self) -> Health:
        cluster = self.cluster()
        actors, busy = self._engine.actors() if self._engine else (0, 0)
        store, problem = self._store, self._store.database.problem()
        try:
            jobs, size, webhooks = store.counts(), store.database.size(), store.deliveries.count()
        except StoreLost as loss:
            jobs, size, webhooks, problem = {}, 0, 0, str(loss)
        return Health(
            ready=self._engine is not None and not self._closed,
            jobs=jobs,
            actors=actors,
            busy_actors=busy,
            actor_limit=cluster.actor_limit,
            evaluations=self._journal.evaluations().total(),
            lost_actors=self._journal.totals["lost_actors"],
            store_bytes=size,
            waiting_webhooks=webhooks,
            problem=problem or store.files.problem() or (cluster.problem if self._engine else None),
        )

    def use_by_owner(self) -> dict[str | None, OwnerUse]:
        (actors, seconds), evaluations = self._scheduler.use(), self._journal.evaluations()
        counts = self._store.unfinished_by_owner()
        return {
            owner: OwnerUse(
                {state: count for whose, state, count in counts if whose == owner},
                actors[owner],
                seconds.get(owner, 0.0),
                evaluations[owner],
            )
            for owner in {*actors, *seconds, *evaluations, *(row[0] for row in counts)}
        }

    def _submitted(self, key: str | None, digest: str) -> Result | None:
        if key is None or not (known := self._store.keyed(key)):
            return None
        if known[1] != digest:
            raise Conflict(f"Idempotency-Key: already used for another spec, job {known[0]}")
        return self.get(known[0])

    def _check_room(self) -> None:
        if self._store.count("queued") >= self._queue_limit:
            raise QueueFull(
                f"{self._queue_limit} jobs are queued, which is this server's limit: "
                "submit again when some have started"
            )

    def _enqueue(self, entry: Entry) -> None:
        if entry.result.state not in ("queued", "running"):
            return
        if entry.kind == "external":
            self._ask_tell.open(entry.result.id, entry.result.owner)
        else:
            self._scheduler.add(entry)

    def _adopt(self, entry: Entry) -> None:
        if entry.kind == "trials" and entry.result.state in ("queued", "running"):
            # On a full disk the server must still start, so that jobs can be deleted.
            with suppress(DiskFull):
                self._store.release_trials(entry.result.id)
        self._enqueue(entry)

    def _abandon(self, job_id: str) -> None:
        self._withdraw(job_id)
        self._reports.withdraw(job_id)

    def _is_busy(self, job_id: str) -> bool:
        return self._scheduler.has_turn(job_id) or self._reports.is_late(job_id)

    def _withdraw(self, job_id: str) -> None:
        self._scheduler.withdraw(job_id)
        self._ask_tell.withdraw(job_id)

    @contextmanager
    def _stopped(self, job_id: str) -> Iterator[Result]:
        """Stop a job during the block, then queue it again if its stored state calls for that."""
        with self._lock(job_id):
            self._withdraw(job_id)
            job = self.get(job_id)
            try:
                yield job
            finally:
                self._enqueue(self._store.entry(job_id))

    def _lock(self, job_id: str) -> threading.RLock:
        with self._locking:
            return self._job_locks.setdefault(job_id, threading.RLock())
