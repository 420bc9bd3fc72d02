"""Passes the changes that are stored for a running job on to its attempt."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tempering._run.interface import changes_of
from tempering_services.errors import ServiceError
from tempering_services.journal import Journal
from tempering_services.logs import log_job
from tempering_services.protocol import Assignment, Attempt

# How often the store is read for changes that another process may have made. Those of this process
# are noticed at once.
LOOK_SECONDS = 0.5


@contextmanager
def relayed_changes(journal: Journal, assignment: Assignment, attempt: Attempt) -> Iterator[None]:
    """Within the block, the attempt gets each change that its spec lacks, once and in order."""
    if assignment.kind == "rounds":
        yield
        return
    job_id, spec = assignment.id, assignment.spec
    owner = assignment.stored.owner if assignment.stored else None
    woken, ended = threading.Event(), threading.Event()

    def relay() -> None:
        seen = len(changes_of(spec))
        while not ended.is_set():
            try:
                if changes := journal.store.changes.after(job_id, seen):
                    attempt.steer(changes)
                    seen = changes[-1].number
            except ServiceError as error:
                log_job(job_id, owner, f"cannot read its changes: {error}", logging.WARNING)
            woken.wait(LOOK_SECONDS)
            woken.clear()

    thread = threading.Thread(target=relay, name="changes", daemon=True)
    with journal.subscribed(job_id, woken.set):
        thread.start()
        try:
            yield
        finally:
            ended.set()
            woken.set()
            thread.join()
