"""The replica actor. Each order brings the replica's whole state, so an actor can be replaced."""

from __future__ import annotations

import pickle
from contextlib import suppress

from filelock import FileLock

from tempering import Spec
from tempering._interface.rounds import (
    OrderRunner,
    cache_folder,
    compile_kernels,
    is_compiled,
    open_runner,
)
from tempering_workers.actor import BaseActor, control, node_id
from tempering_workers.sent_function import SentFunction


class ReplicaActor(BaseActor):
    """Advances replicas of one job at a time. A `lease` is a number that identifies one attempt."""

    def __init__(self) -> None:
        super().__init__()
        self._loaded: tuple[int, OrderRunner] | None = None
        self._is_warm = False

    def warm(self) -> None:
        super().warm()
        self._is_warm = True

    def load(self, lease: int, spec: Spec, sent: SentFunction | None) -> str:
        """Prepare to carry out a job's orders, and return the id of this node."""
        _compile_once_on_this_node(spec)
        if not self._is_warm:
            compile_kernels(spec)
            self._is_warm = True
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


def _compile_once_on_this_node(spec: Spec) -> None:
    """On a cold cache one actor compiles while the others wait, if the cache can be written."""
    if not is_compiled(spec):
        with suppress(OSError), FileLock(cache_folder() / "compiling.lock"):
            if not is_compiled(spec):
                compile_kernels(spec)
