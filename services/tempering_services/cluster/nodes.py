"""Tracks the cluster's nodes. A node gets no work until its Tempering release has been checked."""

import time
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from tempering_services.cluster.view import Node
from tempering_services.errors import ClusterError
from tempering_workers.release import release

# How long the nodes that are there at the start may take to answer before jobs begin without them.
FIRST_CHECK_SECONDS = 20.0


class Nodes:
    def __init__(self, own_node_trusted: bool) -> None:
        self.own: str = ray.get_runtime_context().get_node_id()
        """The driver's node, where coordinators run."""
        self.all: list[Node] = []
        self._trusted = own_node_trusted
        self._release = release()
        self._probe = _release_probe()
        self._checks: dict[str, Any] = {}
        self.refresh()
        deadline = time.monotonic() + FIRST_CHECK_SECONDS
        while self._checks and (left := deadline - time.monotonic()) > 0:
            ray.wait(list(self._checks.values()), num_returns=len(self._checks), timeout=left)
            self.refresh()
        for node in self.all:
            if node.id == self.own and node.state == "refused":
                raise ClusterError(node.refusal)

    def ready(self) -> list[Node]:
        return [node for node in self.all if node.state == "ready"]

    def refusals(self) -> list[str]:
        return [node.refusal for node in self.all if node.state == "refused"]

    def refresh(self) -> None:
        known = {node.id: node for node in self.all}
        alive = [
            known.get(row["NodeID"]) or self._new_node(row) for row in ray.nodes() if row["Alive"]
        ]
        alive.sort(key=lambda node: (node.name, node.id))
        self.all = [self._check(node) if node.state == "checking" else node for node in alive]
        checking = {node.id for node in self.all if node.state == "checking"}
        self._checks = {key: call for key, call in self._checks.items() if key in checking}

    def _new_node(self, row: dict[str, Any]) -> Node:
        cpus, gpus = (row["Resources"].get(name, 0) for name in ("CPU", "GPU"))
        needs_check = not self._trusted if row["NodeID"] == self.own else cpus or gpus
        return Node(
            id=row["NodeID"],
            name=row["NodeManagerHostname"],
            address=row["NodeManagerAddress"],
            cpus=cpus,
            gpus=gpus,
            memory=row["Resources"].get("memory", 0),
            state="checking" if needs_check else "ready",
        )

    def _check(self, node: Node) -> Node:
        if node.id not in self._checks:
            self._checks[node.id] = self._probe.options(scheduling_strategy=on(node.id)).remote()
        if not ray.wait([self._checks[node.id]], timeout=0)[0]:
            return node
        try:
            theirs = ray.get(self._checks.pop(node.id))
        except RayError:
            return node
        if theirs == self._release:
            return node.model_copy(update={"state": "ready"})
        detail = f"it has {theirs}, and the service has {self._release}"
        return node.model_copy(update={"state": "refused", "detail": detail})


def on(node_id: str) -> NodeAffinitySchedulingStrategy:
    return NodeAffinitySchedulingStrategy(node_id, soft=False)


def _release_probe() -> Any:
    # A nested function is pickled by value, so it also runs on a node that lacks this module.
    def release_here() -> str:
        try:
            from tempering_workers.release import release

            return release()
        except Exception as error:
            return f"no working Tempering ({error})"

    # With `max_calls=1` the worker process ends after the call, so that no actor inherits modules
    # that have since been replaced on disk.
    return ray.remote(num_cpus=0, max_retries=0, max_calls=1)(release_here)
