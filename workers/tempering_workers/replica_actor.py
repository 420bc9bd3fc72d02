"""The replica actor. Each order brings the replica's whole state, so an actor can be replaced."""

from __future__ import annotations

from typing import Any

import ray

from tempering import Spec
from tempering._run.interface.rounds import OrderRunner, compile_kernels, open_runner
from tempering_workers.actor import BaseActor, control, node_id
from tempering_workers.remote_replicas import RemoteReplicas
from tempering_workers.sent_function import SentFunction
from tempering_workers.wire import pack, unpack


class ReplicaActor(BaseActor):
    """Advances replicas of one job at a time. A `lease` is a number that identifies one attempt."""

    def __init__(self) -> None:
        super().__init__()
        self._loaded: tuple[int, OrderRunner] | None = None
        self._group = RemoteReplicas(-1)

    def load(self, lease: int, spec: Spec, sent: SentFunction | None) -> str:
        """Prepare to carry out a job's orders, and return the id of this node."""
        compile_kernels(spec, alone=True)  # The actors of a node share the work among themselves.
        self._loaded = lease, open_runner(spec, sent.function if sent else None)
        return node_id()

    def advance(self, lease: int, orders: bytes) -> bytes:
        """Carry out a list of orders. Return no reports if the actor no longer serves this job."""
        runner = self._runner(lease)
        return pack(list(map(runner.advance, unpack(orders))) if runner else [])

    @control
    def lead(self, lease: int, members: list[tuple[Any, str]]) -> None:
        """Set the group for `relay`: actors with their nodes, of which this one is the first."""
        group = self._group if self._group.lease == lease else RemoteReplicas(lease)
        group.assign({actor: node != members[0][1] for actor, node in members})
        self._group = group

    @ray.method(concurrency_group="relay")
    def relay(self, lease: int, orders: bytes) -> bytes:
        """Like `advance`. An order that comes before `lead` is left, and so is sent again."""
        group = self._group
        return pack(group.advance(unpack(orders)) if group.lease == lease else [])

    @control
    def halt(self, lease: int) -> None:
        """End the running order at once."""
        if runner := self._runner(lease):
            runner.halt()

    def unload(self) -> None:
        """Free the job's data, and give up any orders that were being passed on."""
        loaded, self._loaded = self._loaded, None
        if loaded:
            loaded[1].halt()  # Its formulas may still be compiling.
        group, self._group = self._group, RemoteReplicas(-1)
        group.assign({})
        group.halt()

    def _runner(self, lease: int) -> OrderRunner | None:
        loaded = self._loaded
        return loaded[1] if loaded and loaded[0] == lease else None
