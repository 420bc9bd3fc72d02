"""The replica actor. Each order brings the replica's whole state, so an actor can be replaced."""

from __future__ import annotations

import pickle

from tempering import Spec
from tempering._interface.rounds import OrderRunner, compile_kernels, open_runner
from tempering_workers.actor import BaseActor, control, node_id
from tempering_workers.sent_function import SentFunction


class ReplicaActor(BaseActor):
    """Advances replicas of one job at a time. A `lease` is a number that identifies one attempt."""

    def __init__(self) -> None:
        super().__init__()
        self._loaded: tuple[int, OrderRunner] | None = None

    def load(self, lease: int, spec: Spec, sent: SentFunction | None) -> str:
        """Prepare to carry out a job's orders, and return the id of this node."""
        compile_kernels(spec, alone=True)  # The actors of a node share the work among themselves.
        self._loaded = lease, open_runner(spec, sent.function if sent else None)
        return node_id()

    def advance(self, lease: int, orders: bytes) -> bytes:
        """Carry out a list of orders. Return no reports if the actor no longer serves this job.

        Both lists are passed as pickles, because Ray's serializer is slow with many small arrays.
        """
        runner = self._runner(lease)
        return pickle.dumps(list(map(runner.advance, pickle.loads(orders))) if runner else [])

    @control
    def halt(self, lease: int) -> None:
        """End the running order at its next evaluation."""
        if runner := self._runner(lease):
            runner.halt()

    def unload(self) -> None:
        """Free the job's data."""
        self._loaded = None

    def _runner(self, lease: int) -> OrderRunner | None:
        loaded = self._loaded
        return loaded[1] if loaded and loaded[0] == lease else None
