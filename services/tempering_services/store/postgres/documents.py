"""The small files of a state folder, such as its tokens, as rows that every server sees."""

import threading
from collections.abc import Callable
from contextlib import suppress

from tempering_services.errors import StoreError
from tempering_services.store.postgres.connections import CHANNEL
from tempering_services.store.postgres.database import PostgresDatabase

# How soon the rows are read again if no notice comes, as when they are edited by hand.
LOOK_SECONDS = 1.0


class StoredDocuments:
    """It keeps a copy of the rows up to date, so that no request waits for them to be read."""

    def __init__(self, database: PostgresDatabase) -> None:
        self._database = database
        self._stale, self._lock, self._closed = threading.Event(), threading.Lock(), False
        self._refresh()
        database.connections.listeners.append(self._notice)
        threading.Thread(target=self._follow, name="documents", daemon=True).start()

    def __str__(self) -> str:
        return self._database.address.shown

    def where(self, name: str) -> str:
        return f"the row {name!r} of the table documents in {self}"

    def read(self, name: str) -> bytes | None:
        return self._known.get(name)

    version = read

    def change(self, name: str, edit: Callable[[bytes | None], bytes]) -> bytes:
        with self._database.writing() as transaction:
            transaction.execute("LOCK TABLE documents IN EXCLUSIVE MODE")
            query = "SELECT content FROM documents WHERE name = ?"
            row = transaction.execute(query, (name,)).fetchone()
            transaction.execute(
                "INSERT INTO documents VALUES (?, ?)"
                " ON CONFLICT (name) DO UPDATE SET content = excluded.content",
                (name, content := edit(row and row[0])),
            )
            transaction.execute(f"NOTIFY {CHANNEL}, 'documents'")
        self._refresh()
        return content

    def close(self) -> None:
        self._closed = True
        self._database.close()

    def _notice(self, words: list[str]) -> None:
        if words in ([], ["documents"]):
            self._stale.set()

    def _follow(self) -> None:
        while not self._closed:
            self._stale.wait(LOOK_SECONDS)
            self._stale.clear()
            with suppress(StoreError):
                self._refresh()

    def _refresh(self) -> None:
        with self._lock:
            self._known = dict[str, bytes](self._database.read("SELECT * FROM documents"))
