"""The replica actor. Each order brings the replica's whole state, so an actor can be replaced."""

from __future__ import annotations

import threading
from collections import deque

from tempering import Spec
from tempering_workers.actor import BaseActor, control, node_id
from tempering_workers.loaded_job import LoadedJob
from tempering_workers.sent_function import SentFunction
from tempering_workers.wire import pack, unpack

# A halt may overtake its job's `load`, so this many that match no loaded job are remembered.
EARLY_HALTS = 16


class ReplicaActor(BaseActor):
    """Advances replicas of one job at a time. A `lease` is a number that identifies one attempt."""

    def __init__(self) -> None:
        super().__init__()
        self._job: LoadedJob | None = None
        self._lock = threading.Lock()
        self._early_halts: deque[int] = deque(maxlen=EARLY_HALTS)

    def load(self, lease: int, spec: Spec, sent: SentFunction | None) -> str:
        """Prepare to carry out a job's orders, and return the id of this node."""
        with self._lock:
            job = self._job = LoadedJob(lease)
            is_halted = lease in self._early_halts
        if not is_halted:
            job.open(spec, sent.function if sent else None)
        return node_id()

    def advance(self, lease: int, orders: bytes) -> bytes:
        """Carry out a list of orders. Return no reports if the actor no longer serves this job."""
        job = self._job
        return pack(job.advance(unpack(orders)) if job and job.lease == lease else [])

    @control
    def halt(self, lease: int) -> None:
        """End the running order at once, or the loading of the job."""
        with self._lock:
            if self._job and self._job.lease == lease:
                self._job.halt()
            else:
                self._early_halts.append(lease)

    def unload(self) -> None:
        """Free the job's data."""
        job, self._job = self._job, None
        if job:
            job.halt()  # Its formulas may still be compiling.
