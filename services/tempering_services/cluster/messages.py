"""The messages that the service and its driver process exchange.

On the control connection the service sends `DriverSettings`. The driver answers with a
`ClusterSnapshot` twice a second, or with a `ClusterError`.

Each attempt has a connection of its own. The service sends an `Assignment`, and then any halts,
`Grant`s and lists of `JobChange`s. The driver sends `JobUpdate`, `SlotUse` and `ClusterSnapshot`
messages, and last `Ended`.
"""

from typing import NamedTuple

from tempering import Result
from tempering_services.cluster.view import Cluster
from tempering_services.protocol import WAITING, JobUpdate, without_waits

# This socket is in the scratch folder, which only its owner can enter.
ATTEMPTS_SOCKET = "runs"
# The interval of polling loops, which bounds the delay before a halt is passed on.
POLL_SECONDS = 0.05


class DriverSettings(NamedTuple):
    address: str | None
    """The address of the head, or None to start an embedded cluster."""
    actor_limit: int
    grows: bool
    """Whether the limit rises with the cluster's cores."""
    serving: bool
    """Whether more jobs will come, and more nodes are worth waiting for."""
    script_folder: str
    own_address: str | None = None
    """This machine's address as the head sees it, if the head is on another machine."""


class ClusterSnapshot(NamedTuple):
    """The state of the cluster at the monotonic time `at`."""

    at: float
    cluster: Cluster


class Ended(NamedTuple):
    """The last message of an attempt, with the error that ended it, if there was one."""

    error: Exception | None


def waiting(result: Result, missing: str) -> JobUpdate:
    """Return an update with a warning that the job is waiting for `missing`."""
    kept = without_waits(result).warnings
    return JobUpdate(result.model_copy(update={"warnings": [*kept, f"{WAITING} {missing}"]}))
