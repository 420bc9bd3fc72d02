"""One of several servers on a store. It works on the jobs that it holds, and passes on the rest.

A job is held by the server that it was submitted to, until it stops running or that server's lease
ends. Only the holder can write to it: the store checks that in each transaction. So nothing here
needs to be timely to be correct. The one rule is that a server abandons all its work on a job
before it claims that job again, or else work from before a takeover would pass the check.
"""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tempering import SpecError
from tempering_services.errors import NotFound, NotHeld, ServiceError, StoreError, StoreLost
from tempering_services.journal import Journal
from tempering_services.logs import log, log_job
from tempering_services.scheduler import Quotas
from tempering_services.servers.routing import read_answer, read_request, write_answer
from tempering_services.servers.sole import LocalJobs, Servers
from tempering_services.store.postgres.calls import Calls
from tempering_services.store.postgres.database import PostgresDatabase
from tempering_services.store.postgres.holds import Holds

# How often the lease is renewed, and the holds are compared with what this server works on.
LOOK_SECONDS = 1.0
# If this server could not renew its lease for so long, the cause may be the database, and then the
# others could not either. They get as long again to renew theirs.
GRACE_SECONDS = 2.5
# How long a request waits for a job's holder. A takeover fits in this, and so does a slow pause.
CALL_SECONDS = 25.0
# The answer of a server that does not hold the job any more.
ELSEWHERE = ""


class SeveralServers(Servers):
    def __init__(self, journal: Journal, jobs: LocalJobs, quotas: Quotas) -> None:
        super().__init__(journal, jobs)
        database = journal.store.database
        assert isinstance(database, PostgresDatabase)
        self._database, self._journal, self._holds = database, journal, Holds(database)
        self._adopted: set[str] = set()
        self._doubted: set[str] = set()
        """Jobs whose request met an error of the store, and may have been left withdrawn."""
        self._abandoning: set[str] = set()
        self._in_use: Counter[str] = Counter()
        self._takes_over = self._is_stopped = False
        self._quotas = quotas
        self._renewed_at, self._grace_ends = time.monotonic(), -math.inf
        self._woken, self._closed = threading.Event(), threading.Event()
        self._renewer = threading.Thread(target=self._keep_lease, name="lease", daemon=True)

    def open(self, *targets: object) -> None:
        self._targets = {type(target).__name__: target for target in targets}
        self._calls = Calls(self._database, self._answer)
        self._database.connections.listeners.append(self._notice)
        self._renewer.start()
        threading.Thread(target=self._keep_holds, name="holds", daemon=True).start()

    def start(self) -> None:
        log.info("This server's id in the store is %s", self._holds.server)
        self._takes_over = True
        self._woken.set()

    def holds_from_start(self, owner: str | None) -> bool:
        return owner not in self._quotas()

    def added(self, job_id: str, is_held: bool) -> None:
        if is_held:
            self._adopted.add(job_id)
            return
        # The job is stored, so if this fails, a server claims it at its next look.
        with suppress(StoreError):
            if self._take(job_id) != self._holds.server:
                self._holds.announce_unheld()

    @contextmanager
    def holding(self, job_id: str) -> Iterator[None]:
        with self._jobs.lock(job_id), self._using(job_id) as holder:
            if holder != self._holds.server:
                raise NotHeld(f"another server holds job {job_id}")
            yield

    def call(self, job_id: str, here: Callable[[], Any], request: Callable[[], str]) -> Any:
        deadline = time.monotonic() + CALL_SECONDS
        while time.monotonic() < deadline:
            with self._using(job_id) as holder:
                if holder == self._holds.server:
                    return here()
            if answer := self._calls.send(holder, request(), deadline):
                return read_answer(answer)
        raise StoreLost(f"the server that holds job {job_id} does not answer: try again")

    def stop(self) -> None:
        self._is_stopped, self._calls.are_taken = True, False
        self._woken.set()

    def close(self) -> None:
        self._closed.set()
        self._renewer.join(LOOK_SECONDS)
        with suppress(StoreError):
            self._holds.leave()

    def _answer(self, text: str) -> str:
        try:
            request = read_request(text, self._targets)
            with self._using(request.job_id) as holder:
                is_ours = holder == self._holds.server
                return write_answer(request.carry_out()) if is_ours else ELSEWHERE
        except (ServiceError, SpecError) as error:
            return write_answer(error)
        except Exception:
            log.exception("a request that another server passed on has failed")
            cause = "the server that holds this job failed unexpectedly; its log has the cause"
            return write_answer(ServiceError(cause))

    @contextmanager
    def _using(self, job_id: str) -> Iterator[str]:
        """Give the job's holder. If that is this server, it keeps the job within the block."""
        with (lock := self._jobs.lock(job_id)):
            holder = self._take(job_id)
            self._in_use[job_id] += 1
        try:
            yield holder
        except StoreError:
            self._doubted.add(job_id)
            raise
        finally:
            with lock:
                self._in_use[job_id] -= 1
                if not self._in_use[job_id]:
                    del self._in_use[job_id]

    def _take(self, job_id: str) -> str:
        """Hold and adopt a job unless another server holds it. The caller has its lock."""
        holder, me = self._holds.holder(job_id), self._holds.server
        if holder != me or job_id in self._doubted or job_id not in self._adopted:
            self._abandon(job_id)
        if holder is None:
            job, kind, _ = self._store.entry(job_id)  # A job that does not exist gets no hold.
            is_grouped = kind != "external" and job.owner in self._quotas()
            holder = (self._holds.claim_grouped if is_grouped else self._holds.claim)(job_id)
        if holder == me and job_id not in self._adopted:
            self._jobs.adopt(self._store.entry(job_id))
            self._adopted.add(job_id)
        return holder

    def _abandon(self, job_id: str) -> None:
        with self._jobs.lock(job_id):
            self._jobs.abandon(job_id)
            self._adopted.discard(job_id)
            self._doubted.discard(job_id)
            self._abandoning.discard(job_id)

    def _notice(self, words: list[str]) -> None:
        match words:
            case ["job", job_id, server] if server != self._holds.server:
                self._journal.wake(job_id)
            case ["unheld"]:
                self._woken.set()
            case []:
                self._journal.wake_all()

    def _keep_lease(self) -> None:
        while True:
            with self._logged("renew its lease"):
                self._holds.renew()
                if (now := time.monotonic()) > self._renewed_at + GRACE_SECONDS:
                    self._grace_ends = now + GRACE_SECONDS
                self._renewed_at = now
            if self._closed.wait(LOOK_SECONDS):
                return

    def _keep_holds(self) -> None:
        while not self._is_stopped:
            self._woken.clear()
            with self._logged("look after its jobs"):
                self._evict_silent()
                self._follow_holds()
                self._take_over()
            self._woken.wait(LOOK_SECONDS)

    def _evict_silent(self) -> None:
        for server in self._holds.others(are_live=False):
            is_steady = self._grace_ends < time.monotonic() < self._renewed_at + GRACE_SECONDS
            if is_steady and self._holds.evict(server):
                log.warning("the server %s is silent, and its jobs are taken over", server)

    def _follow_holds(self) -> None:
        adopted = self._adopted.copy()
        ours = self._holds.ours()
        for job_id in (adopted - ours.keys() | self._doubted) - self._abandoning:
            if job_id in adopted and job_id not in ours:
                log_job(job_id, None, "is left to the server that took it over", logging.WARNING)
            # A job may be slow to halt, and must not hold up the takeover of others.
            self._abandoning.add(job_id)
            threading.Thread(target=self._abandon, args=(job_id,), daemon=True).start()
        self._release([job_id for job_id, is_active in ours.items() if not is_active])
        # The answer to a claim or a submission may have been lost with the connection.
        for job_id in ours:
            if ours[job_id] and job_id not in self._adopted:
                self._take_if_free(job_id)

    def _release(self, job_ids: list[str]) -> None:
        with ExitStack() as locks:
            idle = [
                job_id
                for job_id in job_ids
                if self._try_lock(locks, job_id)
                and not (self._in_use[job_id] or self._jobs.is_busy(job_id))
            ]
            for job_id in self._holds.release(idle) if idle else ():
                self._abandon(job_id)

    def _take_over(self) -> None:
        for job_id in self._holds.unheld() if self._takes_over else ():
            if self._take_if_free(job_id):
                log_job(job_id, None, "is taken over by this server")

    def _take_if_free(self, job_id: str) -> bool:
        with ExitStack() as locks, suppress(NotFound):
            if not self._is_stopped and self._try_lock(locks, job_id):
                return self._take(job_id) == self._holds.server
        return False

    def _try_lock(self, locks: ExitStack, job_id: str) -> bool:
        if is_free := (lock := self._jobs.lock(job_id)).acquire(blocking=False):
            locks.callback(lock.release)
        return is_free

    @contextmanager
    def _logged(self, what: str) -> Iterator[None]:
        try:
            yield
        except StoreLost:
            self._renewed_at = -math.inf  # The loss itself is logged once, where it is noticed.
        except StoreError as error:
            log.error("this server cannot %s, because %s", what, error)
        except Exception:
            log.exception("this server cannot %s", what)
