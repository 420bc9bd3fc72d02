"""Tells Ray's autoscaler what the running jobs could use.

`request_resources` names the whole demand, which keeps the nodes that serve it. But version 2 of
the autoscaler drops that request if any part of it cannot be met. It weighs pending tasks one by
one, so each bundle that the present nodes cannot hold is also asked for by an empty task that may
run only on a new node.
"""

from collections import Counter
from typing import Any

import ray
from ray.autoscaler.sdk import request_resources

from tempering_services.cluster.view import Node

Bundle = dict[str, float]
Shape = tuple[float, ...]
"""The amount of each of the `RESOURCES`."""
RESOURCES = ("GPU", "CPU", "memory")

# A larger lack is asked for in steps, as nodes arrive.
MOST_PENDING = 256
ROUNDING = 1e-9


class AutoscalerRequests:
    def __init__(self, clears_earlier: bool) -> None:
        """With `clears_earlier`, the first call replaces what a killed server may have left."""
        self._asked: list[Bundle] | None = None if clears_earlier else []
        self._pending: dict[Shape, list[Any]] = {}
        self._nodes: set[str] = set()
        # A lambda is pickled by value, so it also runs on a node that lacks this module.
        self._task = ray.remote(max_retries=0)(lambda: None)

    def update(self, bundles: list[Bundle], nodes: list[Node]) -> None:
        if bundles != self._asked:
            request_resources(bundles=bundles)
            self._asked = bundles
        ids, lacking = {node.id for node in nodes}, shortfall(bundles, nodes)
        selector = {"ray.io/node-id": f"!in({','.join(sorted(ids))})"}
        for shape in {*lacking, *self._pending}:
            wanted, tasks = min(lacking[shape], MOST_PENDING), self._pending.pop(shape, [])
            kept = wanted if ids == self._nodes else 0
            for task in tasks[kept:]:
                ray.cancel(task)
            tasks = tasks[:kept]
            if wanted > len(tasks):
                task = self._task.options(
                    num_gpus=shape[0],
                    num_cpus=shape[1],
                    memory=shape[2] or None,
                    label_selector=selector,
                )
                tasks += [task.remote() for _ in range(wanted - len(tasks))]
            if tasks:
                self._pending[shape] = tasks
        self._nodes = ids


def shortfall(bundles: list[Bundle], nodes: list[Node]) -> Counter[Shape]:
    """The bundles that are left when the nodes are filled, with the largest bundles first."""
    left = Counter(tuple(bundle.get(name, 0) for name in RESOURCES) for bundle in bundles)
    for node in nodes:
        free = [node.gpus, node.cpus, node.memory]
        for shape in sorted(left, reverse=True):
            fitting = (
                int(has / needs + ROUNDING) for has, needs in zip(free, shape, strict=True) if needs
            )
            count = min(left[shape], *fitting)
            left[shape] -= count
            free = [has - count * needs for has, needs in zip(free, shape, strict=True)]
    return +left
