"""The files of a leased trial, which are streamed to and from the server."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from urllib.parse import quote

import httpx

from tempering._core.file_store import CopyHalted, FileStore, FileStoreError
from tempering._core.folders import FolderContent, StoredFile
from tempering._core.job_files import JobFiles
from tempering._run.client.connection import Connection, ServerError


class HandedDownloads(FileStore):
    """The files that an earlier attempt at a trial left on the server. They can only be read."""

    def __init__(self, connection: Connection, trial: str, handed: FolderContent) -> None:
        self._connection = connection
        self._paths = {file.key: f"{trial}/files/{quote(name)}" for name, file in handed.items()}

    def read(self, key: str, start: int = 0) -> Iterator[bytes]:
        with _as_file_errors():
            yield from self._connection.download(self._paths[key])

    def write(self, key: str, chunks: Iterable[bytes], size: int) -> None:
        raise NotImplementedError("the server chooses the key of an upload")

    def remove(self, keys: Iterable[str]) -> None:
        """The server removes the files that no trial names."""

    def keys(self, job: str) -> list[str]:
        return list(self._paths)


class LeasedFiles(JobFiles):
    def __init__(self, connection: Connection, lease: str, store: FileStore, limit: int) -> None:
        super().__init__(store, "", limit)
        self._connection, self._path = connection, f"{lease}/files"

    def add(self, chunks: Iterable[bytes], size: int) -> StoredFile:
        content = self.until_halted(chunks)
        with self.watched(), _as_file_errors():
            sent = self._connection.request(
                "POST", self._path, params={"size": size}, content=content
            )
        return StoredFile(*sent.json())


@contextmanager
def _as_file_errors() -> Iterator[None]:
    """A runner waits and tries again after a `FileStoreError`, unless it is `CopyHalted`."""
    try:
        yield
    except httpx.StreamConsumed as error:
        raise FileStoreError("the connection broke during an upload") from error
    except ServerError as error:
        is_final = error.status is not None and error.status < 500 and error.status != 408
        raise (CopyHalted if is_final else FileStoreError)(str(error)) from error
