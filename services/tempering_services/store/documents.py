"""Where a server's tokens and keys are: in files of its state folder, or in a shared database."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Protocol


class Documents(Protocol):
    """A few small contents, each under a name."""

    def where(self, name: str) -> str:
        """Say in words where one is kept."""

    def read(self, name: str) -> bytes | None: ...

    def version(self, name: str) -> object:
        """This changes whenever the content does, and is None if there is none. It never waits."""

    def change(self, name: str, edit: Callable[[bytes | None], bytes]) -> bytes:
        """Replace a content in one step, while no other process can. Return the new one."""

    def close(self) -> None: ...


def open_documents(state: Path, url: str | None) -> Documents:
    if url is None:
        return FolderDocuments(state)
    from tempering_services.store.postgres.database import PostgresDatabase
    from tempering_services.store.postgres.documents import StoredDocuments

    return StoredDocuments(PostgresDatabase(url))


class FolderDocuments:
    def __init__(self, state: Path) -> None:
        self._state = state

    def __str__(self) -> str:
        return str(self._state)

    def where(self, name: str) -> str:
        return str(self._state / name)

    def read(self, name: str) -> bytes | None:
        try:
            return (self._state / name).read_bytes()
        except FileNotFoundError:
            return None

    def version(self, name: str) -> object:
        try:
            status = (self._state / name).stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_ctime_ns, status.st_size

    def change(self, name: str, edit: Callable[[bytes | None], bytes]) -> bytes:
        from filelock import FileLock

        path = self._state / name
        self._state.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            content, fresh = edit(self.read(name)), path.with_suffix(".new")
            with open(fresh, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if hasattr(os, "geteuid") and os.geteuid() == 0:
                # Under `sudo`, the server's user must still be able to read it.
                os.chown(fresh, self._state.stat().st_uid, -1)
            fresh.replace(path)
        return content

    def close(self) -> None:
        pass
