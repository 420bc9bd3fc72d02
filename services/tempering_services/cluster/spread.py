"""Which node gets a job's next actor. A round waits for the most crowded node, so none may be."""

from collections import Counter
from dataclasses import dataclass


@dataclass
class Spread:
    """By node id: the cores, the actors of all jobs, and those of this job."""

    cpus: dict[str, float]
    load: Counter[str | None]
    own: Counter[str | None]

    def place(self) -> str:
        """Count one more actor on the node that it would crowd least."""
        node = self._least_loaded()
        self._count(node, 1)
        return node

    def remove_from_busiest(self) -> str | None:
        """Count one actor less on the job's most crowded node, if it would be better off moved."""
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
