"""Requests that one server passes to the holder of a job, and their answers.

They go through the database, so servers need neither each other's addresses nor credentials.
"""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from tempering_services.errors import StoreError, StoreLost
from tempering_services.store.postgres.database import PostgresDatabase

# How often a caller repeats its notice, and looks whether the holder is still there.
LOOK_SECONDS = 0.5


class Calls:
    def __init__(self, database: PostgresDatabase, answer: Callable[[str], str]) -> None:
        """`answer` is called with each request to this server, in a thread of its own."""
        self.are_taken = True
        self._database, self._answer = database, answer
        self._waiting: dict[str, threading.Event] = {}
        database.connections.listeners.append(self._notice)

    def send(self, server: str, request: str, deadline: float) -> str | None:
        """Return a server's answer, or None if it is certain not to act on the request."""
        database, call = self._database, secrets.token_hex(12)
        answered = self._waiting[call] = threading.Event()
        try:
            database.execute(
                "INSERT INTO calls VALUES (?, ?, ?, 0)", call, database.server, request
            )
            while time.monotonic() < deadline:
                database.notify("call", call, server)
                if answered.wait(LOOK_SECONDS) or not self._is_pending(call, server):
                    break
            rows = database.execute("DELETE FROM calls WHERE id = ? RETURNING taken, answer", call)
        except StoreError:
            with suppress(StoreError):
                database.execute("DELETE FROM calls WHERE id = ?", call)
            raise
        finally:
            del self._waiting[call]
        is_taken, answer = rows[0] if rows else (True, None)
        if is_taken and answer is None:
            raise StoreLost(
                "the server that holds this job stopped answering, and may or may not have "
                "carried out the request: send it again"
            )
        return answer

    def _is_pending(self, call: str, server: str) -> bool:
        query = "SELECT 1 FROM calls, servers WHERE calls.id = ? AND answer IS NULL"
        return bool(self._database.read(f"{query} AND servers.id = ?", call, server))

    def _notice(self, words: list[str]) -> None:
        match words:
            case ["call", call, self._database.server] if self.are_taken:
                threading.Thread(target=self._take, args=(call,), daemon=True).start()
            case ["answer", call] if answered := self._waiting.get(call):
                answered.set()

    def _take(self, call: str) -> None:
        taking = "UPDATE calls SET taken = 1 WHERE id = ? AND taken = 0 RETURNING request"
        with suppress(StoreError):
            for (request,) in self._database.execute(taking, call):
                answer = self._answer(request)
                self._database.execute("UPDATE calls SET answer = ? WHERE id = ?", answer, call)
                self._database.notify("answer", call)
