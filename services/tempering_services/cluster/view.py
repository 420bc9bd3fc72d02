"""The models in which the service reports the cluster's nodes, actors and waiting jobs."""

import os
import socket
from typing import Literal

from pydantic import BaseModel, Field

from tempering._run.interface import DEFAULT_WIDTH, limits


class Node(BaseModel):
    """A machine or container of the cluster."""

    id: str
    name: str = Field(description="Its host name.")
    address: str
    cpus: float
    gpus: float = 0
    memory: float = Field(0, description="The bytes that trials can reserve on it.")
    state: Literal["checking", "ready", "refused"] = Field(
        description="Only a ready node is given work, and replicas only if it has CPUs."
    )
    detail: str | None = Field(None, description="Why it is refused.")
    actors: int = 0
    busy_actors: int = Field(0, description="Those of its actors that serve a job.")

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"

    @property
    def refusal(self) -> str:
        return f"node {self} is refused: {self.detail}"


class Placement(BaseModel):
    """Where a running job is."""

    id: str
    actors: dict[str, int] = Field({}, description="Its replica actors at work, by node id.")
    wanted: int = Field(0, description="How many it would use.")
    waiting_for: str | None = Field(None, description="What it lacks, if it cannot run at all.")


class Demand(BaseModel):
    """What the running jobs could use, as told to Ray's autoscaler."""

    cpus: float = 0
    gpus: float = 0


class Cluster(BaseModel):
    """The nodes, and the running jobs on them."""

    problem: str | None = Field(None, description="Why Ray is out of reach, while it is.")
    nodes: list[Node] = []
    jobs: list[Placement] = []
    demand: Demand = Demand()
    actor_limit: int = Field(description="Jobs that would pass it stay queued.")

    def cores(self) -> int:
        return ready_cores(self.nodes)

    def width(self) -> int:
        """Return the number of replicas in a ladder as wide as the cluster: one for each core."""
        return min(max(self.cores(), DEFAULT_WIDTH), limits.REPLICAS)


def ready_cores(nodes: list[Node]) -> int:
    return int(sum(node.cpus for node in nodes if node.state == "ready"))


def this_machine(actor_limit: int) -> Cluster:
    """Describe this machine as a cluster of one node, for the local engine."""
    name, cpus = socket.gethostname(), os.cpu_count() or 1
    node = Node(id="local", name=name, address="127.0.0.1", cpus=cpus, state="ready")
    return Cluster(nodes=[node], actor_limit=actor_limit)
