"""A process's connections to PostgreSQL, and how it notices that the database is lost.

One connection listens for notices and asks for a sign of life every second. While it gets none,
every use fails at once. The driver would wait for minutes, or for ever if the database is frozen.
"""

import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress

import psycopg
from psycopg.pq import TransactionStatus

from tempering_services.errors import StoreError
from tempering_services.logs import log
from tempering_services.store.postgres.address import Address, Connection

CHANNEL = "tempering"
# The most connections that requests and jobs use at once. PostgreSQL allows 100 in all by default.
POOL = 10
PING_SECONDS, RECONNECT_SECONDS = 1.0, 0.25
# The database counts as lost after so many intervals between pings without an answer.
SILENT_PINGS = 5

Listener = Callable[[list[str]], object]
"""Gets the words of each notice, or none when notices may have been missed. It must not block."""


class Connections:
    def __init__(self, address: Address, name: str) -> None:
        self._address, self._name = address, name
        self.loss: str | None = None
        """Why the database cannot be reached, if it cannot."""
        self.listeners: list[Listener] = []
        self._room = threading.Semaphore(POOL)
        self._lock = threading.Lock()
        self._idle: list[Connection] = []
        self._busy: set[socket.socket] = set()
        self._silence = 0
        self._closed = threading.Event()

    def watch(self) -> None:
        for work in (self._listen, self._count_silence):
            threading.Thread(target=work, name="database", daemon=True).start()

    @contextmanager
    def borrowed(self, is_urgent: bool = False) -> Iterator[Connection]:
        """An urgent use does not wait for another to end."""
        with nullcontext() if is_urgent else self._room, self._address.explained():
            if self.loss:
                raise self._address.lost(self.loss)
            with self._lock:
                connection = self._idle.pop() if self._idle else None
            connection = connection or self._address.connect(self._name)
            try:
                with self._interruptible(connection):
                    yield connection
            finally:
                self._give_back(connection)

    def close(self) -> None:
        self._closed.set()
        self._lose("the store is closed")

    def _give_back(self, connection: Connection) -> None:
        if connection.broken:
            self._close_idle()  # Whatever broke this one has most likely broken them too.
        with self._lock:
            if connection.info.transaction_status == TransactionStatus.IDLE and not self.loss:
                self._idle.append(connection)
                return
        connection.close()  # This also rolls back its transaction.

    @contextmanager
    def _interruptible(self, connection: Connection) -> Iterator[None]:
        # The driver may close its own descriptor at any time, and the number is then used again.
        with socket.socket(fileno=os.dup(connection.fileno())) as own:
            with self._lock:
                self._busy.add(own)
            try:
                yield
            finally:
                with self._lock:
                    self._busy.remove(own)

    def _listen(self) -> None:
        while not self._closed.is_set():
            try:
                with (
                    self._address.explained(),
                    closing(self._address.connect(self._name)) as connection,
                    self._interruptible(connection),
                ):
                    self._pass_notices(connection)
            except StoreError as error:
                self._lose(str(error).partition(f"{self._address.shown}: ")[2] or str(error))
            self._closed.wait(RECONNECT_SECONDS)

    def _pass_notices(self, connection: Connection) -> None:
        connection.execute(f"LISTEN {CHANNEL}")
        with self._lock:
            if self.loss and not self._closed.is_set():
                log.info("the database answers again")
                self.loss = None
            self._silence = 0
        self._tell([])
        while not self._closed.is_set():
            for notice in connection.notifies(timeout=PING_SECONDS):
                self._silence = 0
                self._tell(notice.payload.split())
            connection.execute("SELECT 1")
            self._silence = 0

    def _tell(self, words: list[str]) -> None:
        for listener in self.listeners:
            try:
                listener(words)
            except Exception:
                log.exception("a notice from the database could not be passed on")

    def _count_silence(self) -> None:
        """Waits are counted and not timed, so a pause of this process is not taken for a loss."""
        while not self._closed.wait(PING_SECONDS):
            self._silence += 1
            if self._silence > SILENT_PINGS and not self.loss:
                self._lose("it does not answer")

    def _lose(self, cause: str) -> None:
        with self._lock:
            if not (self.loss or self._closed.is_set()):
                log.error("%s", self._address.lost(cause))
            self.loss = cause
            for own in self._busy:
                with suppress(OSError):
                    own.shutdown(socket.SHUT_RDWR)
        self._close_idle()

    def _close_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for connection in idle:
            with suppress(psycopg.Error):
                connection.close()
