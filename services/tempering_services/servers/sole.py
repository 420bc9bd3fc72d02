"""What a service asks about the servers of its store, and the answers when it is the only one."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from tempering_services.journal import Journal
from tempering_services.scheduler import Quotas
from tempering_services.store import Entry


class LocalJobs(NamedTuple):
    """How a service starts and stops working on a job. All but `lock` need the job's lock."""

    lock: Callable[[str], threading.RLock]
    adopt: Callable[[Entry], None]
    """Carry on with a job from its stored state."""
    abandon: Callable[[str], None]
    """Stop all work on a job. Nothing in this process writes to it after that."""
    is_busy: Callable[[str], bool]
    """Whether something may still be written to a job that is not queued or running."""


class Servers:
    """The only server of a store, which holds every job."""

    def __init__(self, journal: Journal, jobs: LocalJobs) -> None:
        self._store, self._jobs = journal.store, jobs

    def open(self, *targets: object) -> None:
        """Begin to take requests. `targets` are the objects that have methods `on_holder`."""
        for entry in self._store.unfinished():
            self._jobs.adopt(entry)

    def start(self) -> None:
        """Begin to take over the jobs that no server holds."""

    def holds_from_start(self, owner: str | None) -> bool:
        """Whether this server holds the jobs that an owner submits to it, whoever holds others."""
        return True

    def added(self, job_id: str, is_held: bool) -> None:
        """Note a job that was submitted here. The caller has its lock."""

    def holding(self, job_id: str) -> AbstractContextManager[object]:
        """Hold a job and its lock within the block, or raise `NotHeld` if another server does."""
        return self._jobs.lock(job_id)

    def call(self, job_id: str, here: Callable[[], Any], request: Callable[[], str]) -> Any:
        """Act on a job `here`, or send the `request` to the server that holds it."""
        return here()

    def stop(self) -> None:
        """Take no more jobs and no more requests from other servers."""

    def close(self) -> None:
        """Leave the jobs to the other servers."""


def open_servers(journal: Journal, jobs: LocalJobs, quotas: Quotas) -> Servers:
    if not journal.store.database.server:
        return Servers(journal, jobs)
    from tempering_services.servers.several import SeveralServers

    return SeveralServers(journal, jobs, quotas)
