"""What the service and its driver say to each other.

On the control connection: `Settings` to the driver, then a `Sighting` back twice a second, or a
`ClusterError`. For each run, on a connection of its own: `Work` and then any halts to the driver,
and `News` and `Sighting`s back until `Ended`.
"""

from typing import NamedTuple

from tempering._result import Result
from tempering_services.cluster.view import Cluster
from tempering_services.work import WAITING, News, without_waits

# In the scratch folder, which only its owner can enter.
RUNS_SOCKET = "runs"
# How soon a halt is passed on.
POLL_SECONDS = 0.05


class Settings(NamedTuple):
    address: str | None
    """Of the head. None asks for an embedded cluster."""
    actor_limit: int
    grows: bool
    """Whether the limit rises with the cluster's cores."""
    serving: bool
    """Whether more jobs will come, and more nodes are worth waiting for."""
    script_folder: str
    own_address: str | None = None
    """This machine's, as the head sees it, if the head is elsewhere."""


class Sighting(NamedTuple):
    at: float
    cluster: Cluster


class Ended(NamedTuple):
    error: Exception | None


def waiting(result: Result, lack: str) -> News:
    """The news that a job stands still for lack of something."""
    kept = without_waits(result).warnings
    return News(result.model_copy(update={"warnings": [*kept, f"{WAITING} {lack}"]}))
