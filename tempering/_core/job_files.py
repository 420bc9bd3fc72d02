"""Adding a job's files to a file store, and reading them back intact."""

import hashlib
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tempering._core import limits
from tempering._core.file_store import CopyHalted, FileLost, FileStore, FileStoreError, chunks_of
from tempering._core.folders import StoredFile

# A trial that waits for the file store tries again sooner than this, which renews the problem.
PROBLEM_SECONDS = 30.0


@dataclass
class JobFiles:
    """What a runner needs to keep files. `limit` is the most bytes of one trial's folder."""

    store: FileStore
    job: str
    limit: int = limits.FOLDER_BYTES
    is_halted: bool = False
    _failure: tuple[float, str] | None = None

    @property
    def problem(self) -> str | None:
        """Why trials are waiting for the file store, if they are."""
        at, cause = self._failure or (0.0, None)
        return cause if time.monotonic() - at < PROBLEM_SECONDS else None

    @contextmanager
    def watched(self) -> Iterator[None]:
        """The block uses the store, and `problem` then tells how that went."""
        try:
            yield
        except FileStoreError as error:
            if error.may_pass and not self.store.is_temporary:
                self._failure = time.monotonic(), str(error)
            raise
        self._failure = None

    def add(self, chunks: Iterable[bytes], size: int) -> StoredFile:
        """Store a file of about `size` bytes. It is removed unless a folder comes to name it."""
        key, digest, count = f"{self.job}/{secrets.token_hex(12)}", hashlib.sha256(), 0

        def measured() -> Iterator[bytes]:
            nonlocal count
            for chunk in self.until_halted(chunks):
                digest.update(chunk)
                count += len(chunk)
                yield chunk

        with self.watched():
            self.store.write(key, measured(), size)
        return StoredFile(key, count, digest.hexdigest())

    def add_file(self, path: str | os.PathLike[str]) -> StoredFile:
        with Path(path).open("rb") as file:
            return self.add(chunks_of(file), os.fstat(file.fileno()).st_size)

    def read(self, file: StoredFile) -> Iterator[bytes]:
        with self.watched():
            yield from self.until_halted(read_intact(self.store, file))

    def save(self, file: StoredFile, path: str | os.PathLike[str]) -> None:
        with Path(path).open("wb") as written:
            written.writelines(self.read(file))

    def halt(self) -> None:
        """Make the copying of large files raise `CopyHalted`, so that it holds up no pause."""
        self.is_halted = True

    def until_halted(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for index, chunk in enumerate(chunks):
            if index and self.is_halted:
                raise CopyHalted("the job was halted")
            yield chunk


def read_intact(store: FileStore, file: StoredFile) -> Iterator[bytes]:
    """Open a file at once, and return its chunks. A damaged one raises before its last chunk."""

    def checked(chunks: Iterator[bytes]) -> Iterator[bytes]:
        digest, left = hashlib.sha256(), file.size
        for chunk in chunks:
            digest.update(chunk)
            if (left := left - len(chunk)) > 0:
                yield chunk
            elif digest.hexdigest() == file.digest:
                yield chunk
                return
            else:
                break
        if file.size:
            raise FileLost(f"the kept file {file.key} is damaged: it is not what was stored")

    return checked(store.read(file.key))


def copy_files(files: Iterable[StoredFile], source: FileStore, target: FileStore) -> None:
    for file in set(files):
        target.write(file.key, read_intact(source, file), file.size)
