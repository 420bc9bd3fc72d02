"""Many actors get their orders in groups, through one of them that leads each group.

The coordinator then makes one call for each group. A leader keeps nothing of the job, so the loss
of one costs a round, as that of any actor does.
"""

import math
from itertools import pairwise
from typing import Any

from tempering_workers.remote_replicas import RemoteReplicas

# Up to so many actors, a further hop would cost more than it saves.
MOST_DIRECT = 48

Placed = list[tuple[Any, str]]
"""Actors, each with the id of its node."""


class GroupedReplicas(RemoteReplicas):
    def __init__(self, lease: int, most_direct: int = MOST_DIRECT) -> None:
        super().__init__(lease)
        self._most_direct = most_direct
        self._groups: dict[Any, Placed] = {}

    def place(self, actors: Placed, own_node: str) -> None:
        """Set the job's actors. Another thread calls this."""
        groups = {group[0][0]: group for group in _split(actors, self._most_direct)}
        for leader, group in groups.items():
            if len(group) > 1 and group != self._groups.get(leader):
                leader.lead.remote(self.lease, group)
        self._groups = groups
        self.assign({leader: group[0][1] != own_node for leader, group in groups.items()})

    def halt(self) -> None:
        super().halt()
        for group in self._groups.values():
            for member, _ in group[1:]:
                member.halt.remote(self.lease)

    def _send(self, actor: Any, orders: bytes) -> Any:
        if len(self._groups.get(actor, ())) > 1:
            return actor.relay.remote(self.lease, orders)
        return super()._send(actor, orders)


def _split(actors: Placed, most_direct: int) -> list[Placed]:
    """The groups keep to few nodes. The first are larger by one, as their shares of orders are."""
    if len(actors) <= most_direct:
        return [[actor] for actor in actors]
    ordered, count = sorted(actors, key=lambda actor: actor[1]), math.isqrt(len(actors))
    size, larger = divmod(len(actors), count)
    starts = [number * size + min(number, larger) for number in range(count + 1)]
    return [ordered[start:end] for start, end in pairwise(starts)]
