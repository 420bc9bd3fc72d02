"""Chooses nodes for a job's actors. It gives the nodes about as many for each core."""

from collections import Counter
from dataclasses import dataclass


@dataclass
class Spread:
    """For each node id: its cores, the number of actors of all jobs, and that of this job."""

    cpus: dict[str, float]
    load: Counter[str | None]
    own: Counter[str | None]

    def place(self) -> str:
        """Choose the node whose load would be lowest with one more actor, and count that actor."""
        node = self._least_loaded()
        self._count(node, 1)
        return node

    def remove_from_busiest(self) -> str | None:
        """Take one actor off the job's busiest node and return that node, if a move would help."""
        node = max(
            (node for node in self.cpus if self.own[node]), key=self._load_per_cpu, default=None
        )
        if node is None or self._load_per_cpu(node) <= self._load_per_cpu(
            self._least_loaded(), more=1
        ):
            return None
        self._count(node, -1)
        return node

    def _least_loaded(self) -> str:
        return min(self.cpus, key=lambda node: (self._load_per_cpu(node, more=1), self.own[node]))

    def _load_per_cpu(self, node: str, more: int = 0) -> float:
        return (self.load[node] + more) / self.cpus[node]

    def _count(self, node: str, change: int) -> None:
        self.load[node] += change
        self.own[node] += change
