"""The service's side of the Ray engine. It sends assignments to the driver and relays updates."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Sequence
from multiprocessing.connection import Connection

from tempering._run.interface import JobChange, with_environment
from tempering_services.cluster.link import Link
from tempering_services.cluster.messages import (
    POLL_SECONDS,
    ClusterSnapshot,
    DriverSettings,
    Ended,
    waiting,
)
from tempering_services.cluster.view import Cluster
from tempering_services.errors import ActorLost
from tempering_services.protocol import Assignment, Attempt, Grant, JobUpdate, Publish, SlotUse
from tempering_workers.sent_function import SentFunction

# How long the driver has to end an attempt that must stop at once. It takes this long only if the
# head has just been lost, and the job then keeps its last checkpoint.
HALT_SECONDS = 4.0


def open_ray(actor_limit: int, address: str | None, *, keep_warm: bool, grows: bool) -> "RayEngine":
    """Open the Ray engine.

    It uses the first of these that exists: the cluster at `address`, the cluster that the caller is
    connected to, the cluster at RAY_ADDRESS, and a new embedded cluster.
    """
    address = address or _callers_cluster() or os.environ.get("RAY_ADDRESS")
    address = None if address in ("", "local") else address
    script_folder = os.path.abspath(sys.path[0])
    settings = DriverSettings(address, actor_limit, grows, keep_warm, script_folder)
    return RayEngine(Link(settings), _callers_variables())


def _callers_cluster() -> str | None:
    ray = sys.modules.get("ray")
    return ray.get_runtime_context().gcs_address if ray and ray.is_initialized() else None


def _callers_variables() -> dict[str, str]:
    """Our driver is a Ray job of its own, so it does not inherit the caller's `runtime_env`."""
    ray = sys.modules.get("ray")
    return ray.get_runtime_context().runtime_env.env_vars() if ray and ray.is_initialized() else {}


class RayEngine:
    def __init__(self, link: Link, inherited: dict[str, str]) -> None:
        self._link, self._inherited = link, inherited

    def prepare(self, assignment: Assignment) -> Attempt:
        spec = with_environment(assignment.spec, inherited=self._inherited)
        assignment = assignment._replace(spec=spec)
        if assignment.function is not None:
            assignment = assignment._replace(function=SentFunction(assignment.function))
        return RelayedAttempt(assignment, self._link)

    def actors(self) -> tuple[int, int]:
        nodes = self.cluster().nodes
        return sum(node.actors for node in nodes), sum(node.busy_actors for node in nodes)

    def cluster(self) -> Cluster:
        return self._link.cluster

    def close(self) -> None:
        self._link.close()


class RelayedAttempt:
    """An attempt that runs in the driver process, and whose updates arrive over a connection."""

    def __init__(self, assignment: Assignment, link: Link) -> None:
        self._assignment = assignment
        self._link = link
        self._halt: bool | None = None
        self._passed_on: bool | None = None
        self._deadline = math.inf
        self._unsent: deque[object] = deque()

    def grant(self, grant: Grant) -> None:
        self._unsent.append(grant)

    def steer(self, changes: Sequence[JobChange]) -> None:
        self._unsent.append(list(changes))

    def halt(self, now: bool) -> None:
        self._halt = now
        if now:
            self._deadline = min(self._deadline, time.monotonic() + HALT_SECONDS)

    def run(self, publish: Publish) -> None:
        if channel := self._connect(publish):
            try:
                with channel:
                    self._relay(channel, publish)
            except ActorLost:
                self._wait_for_head()
                raise

    def _connect(self, publish: Publish) -> Connection | None:
        """Wait for a connection to the driver. Return None if the attempt is halted first."""
        reported = False
        while self._halt is None:
            if channel := self._link.connect():
                return channel
            if self._link.cluster.problem and self._assignment.stored and not reported:
                publish(waiting(self._assignment.stored, "Ray, which is out of reach"))
                reported = True
            time.sleep(POLL_SECONDS)
        return None

    def _relay(self, channel: Connection, publish: Publish) -> None:
        message = self._send_and_poll(channel, self._assignment)
        while time.monotonic() < self._deadline:
            if isinstance(message, JobUpdate | SlotUse):
                publish(message)
            elif isinstance(message, ClusterSnapshot):
                self._link.accept(message)
            elif isinstance(message, Ended):
                if message.error:
                    raise message.error
                return
            halt = self._halt
            message = self._send_and_poll(channel, None if halt == self._passed_on else halt)
            self._passed_on = halt

    def _send_and_poll(self, channel: Connection, message: Assignment | bool | None) -> object:
        """Send the message and all that is unsent, and wait briefly for one from the driver."""
        try:
            if message is not None:
                channel.send(message)
            while self._unsent:
                channel.send(self._unsent.popleft())
            return channel.recv() if channel.poll(POLL_SECONDS) else None
        except (EOFError, OSError):
            raise ActorLost("Ray was lost") from None

    def _wait_for_head(self) -> None:
        """Wait until the head answers or is declared unreachable.

        A new attempt before then would fail too, and would count as another loss.
        """
        lost_at, link = time.monotonic(), self._link
        while self._halt is None and link.answered_at < lost_at and not link.cluster.problem:
            time.sleep(POLL_SECONDS)
