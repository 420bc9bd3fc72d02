"""The service's link to Ray. It starts a new driver whenever the driver or the head is lost."""

import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from tempering_services.cluster.launch import DriverProcess
from tempering_services.cluster.messages import ClusterSnapshot, DriverSettings
from tempering_services.cluster.view import Cluster, Node
from tempering_services.errors import ClusterError
from tempering_services.logs import log

START_SECONDS = 150.0
# A head that does not answer for this long is declared unreachable. A shorter time would restart
# every actor after a brief delay. An embedded head gets longer, because it is slow only when its
# machine is, and a new one would be just as slow.
SILENT_SECONDS = 10.0
SILENT_SECONDS_EMBEDDED = 120.0
RETRY_SECONDS = 1.0


class Link:
    """Keeps a driver process running, and holds the latest snapshot of the cluster.

    A failure of the first connection is raised, since the address may be wrong. Later failures are
    retried.
    """

    def __init__(self, settings: DriverSettings) -> None:
        self.answered_at = 0.0
        """The time at which the head last answered."""
        self._settings = settings
        self._latest = ClusterSnapshot(0.0, Cluster(actor_limit=settings.actor_limit))
        self._snapshot_lock = threading.Lock()
        self._closed = threading.Event()
        self._driver = DriverProcess(settings)
        try:
            self._receive(START_SECONDS)
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._maintain, name="ray link", daemon=True).start()

    @property
    def cluster(self) -> Cluster:
        return self._latest.cluster

    def accept(self, snapshot: ClusterSnapshot) -> None:
        with self._snapshot_lock:
            if snapshot.at > self._latest.at:
                if self._settings.address and not snapshot.cluster.problem:
                    _log_changes(self.cluster.nodes, snapshot.cluster.nodes)
                self._latest = snapshot

    def connect(self) -> Connection | None:
        """Return a connection for one attempt, or None while Ray is unreachable."""
        if not self.cluster.problem:
            with suppress(OSError):
                return self._driver.connect()
        return None

    def close(self) -> None:
        self._closed.set()
        self._driver.stop()

    def _receive(self, seconds: float) -> None:
        snapshot = self._driver.receive(seconds)
        self.answered_at = snapshot.at
        self.accept(snapshot)

    def _maintain(self) -> None:
        silence = SILENT_SECONDS if self._settings.address else SILENT_SECONDS_EMBEDDED
        while not self._closed.is_set():
            try:
                if self.cluster.problem:
                    self._reconnect()
                else:
                    self._receive(silence)
            except (ClusterError, OSError) as error:
                self._disconnect(str(error))
                self._closed.wait(RETRY_SECONDS)
        # A new driver may have been started just as the link was closed.
        self._driver.stop()

    def _reconnect(self) -> None:
        self._driver = DriverProcess(self._settings)
        if not self._closed.is_set():
            self._receive(START_SECONDS)
            log.info("Ray is back; jobs carry on from their checkpoints")

    def _disconnect(self, cause: str) -> None:
        if cause != self.cluster.problem and not self._closed.is_set():
            log.warning("Ray is out of reach, and is tried again: %s", cause)
        lost = Cluster(problem=cause, actor_limit=self.cluster.actor_limit)
        self.accept(ClusterSnapshot(time.monotonic(), lost))
        self._driver.stop()
        # The driver may have sent another snapshot before it ended.
        self.accept(ClusterSnapshot(time.monotonic(), lost))


def _log_changes(before: list[Node], after: list[Node]) -> None:
    states = {node.id: node.state for node in before}
    for node in after:
        if node.state == states.pop(node.id, None):
            continue
        if node.state == "refused":
            log.warning("%s", node.refusal)
        elif node.state == "ready":
            log.info("node %s is ready, with %g CPUs and %g GPUs", node, node.cpus, node.gpus)
    for node in before:
        if node.id in states:
            log.warning("node %s has left", node)
