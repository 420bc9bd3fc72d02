"""Where kept files rest. A file is written once, under a key that is never used again."""

import errno
import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from tempering._core.scratch import ScratchFolder

# A file moves in pieces of this size: larger ones take more memory, and smaller ones more calls.
CHUNK_BYTES = 4 << 20
# A large file must leave this much of its disk free, since the job's database may be there too.
SPARE_BYTES = 8 << 20


class FileStoreError(OSError):
    """The place of the kept files cannot be used. That is no fault of a trial."""

    may_pass = True
    """Whether it is worth waiting and trying again."""


class NoRoom(FileStoreError):
    """Its disk is full."""


class FileLost(FileStoreError):
    """A file is missing or damaged."""

    may_pass = False


class CopyHalted(FileStoreError):
    """The job was halted while a large file was being copied."""

    may_pass = False


class FileStore(ABC):
    """A key is a job's id, a slash and a name. Any thread may call any method."""

    is_temporary = False
    """Whether the files end with this process, so that a job cannot wait for room."""

    @abstractmethod
    def write(self, key: str, chunks: Iterable[bytes], size: int) -> None:
        """Store a file of about `size` bytes for good. If `chunks` raises, nothing is stored."""

    @abstractmethod
    def read(self, key: str, start: int = 0) -> Iterator[bytes]:
        """Open a file at once, and return its chunks from the byte `start` on."""

    @abstractmethod
    def remove(self, keys: Iterable[str]) -> None:
        """Remove those of the files that exist."""

    @abstractmethod
    def keys(self, job: str) -> list[str]:
        """List a job's files, with any that a killed process left half written."""


class FolderFileStore(FileStore):
    """Files in a folder, with a folder for each job."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    def write(self, key: str, chunks: Iterable[bytes], size: int) -> None:
        with self._explained():
            path = self.path / key
            file = self._create(path)
        try:
            with self._explained():
                if size > CHUNK_BYTES and shutil.disk_usage(self.path).free < size + SPARE_BYTES:
                    raise OSError(errno.ENOSPC, "no room")
            # An error in reading the chunks is not the store's, and passes as it is.
            for chunk in chunks:
                with self._explained():
                    file.write(chunk)
            with self._explained():
                file.flush()
                if not self.is_temporary:
                    os.fsync(file.fileno())
                file.close()
                self._sync(path.parent)
        except BaseException:
            with suppress(OSError):
                file.close()
            with suppress(OSError):
                self.remove([key])
            raise

    def read(self, key: str, start: int = 0) -> Iterator[bytes]:
        def chunks() -> Iterator[bytes]:
            with self._explained():
                try:
                    file = (self.path / key).open("rb")
                except FileNotFoundError:
                    raise FileLost(f"the kept file {self.path / key} is gone") from None
                with file:
                    file.seek(start)
                    yield b""
                    yield from chunks_of(file)

        next(opened := chunks())
        return opened

    def remove(self, keys: Iterable[str]) -> None:
        paths = [self.path / key for key in keys]
        with self._explained():
            for path in paths:
                path.unlink(missing_ok=True)
        for folder in {path.parent for path in paths}:
            with suppress(OSError):
                folder.rmdir()

    def keys(self, job: str) -> list[str]:
        with self._explained(), suppress(FileNotFoundError):
            return [f"{job}/{path.name}" for path in (self.path / job).iterdir()]
        return []

    def _create(self, path: Path) -> BinaryIO:
        while True:
            # Another thread removes a job's folder whenever it has removed the last file in it.
            with suppress(FileNotFoundError):
                return path.open("wb")
            for folder in (self.path, path.parent):
                with suppress(FileExistsError):
                    folder.mkdir()
                    self._sync(folder.parent)
            if not self.path.is_dir():
                raise NotADirectoryError(errno.ENOTDIR, "it is not a folder")

    def _sync(self, folder: Path) -> None:
        """Make a folder's new entries outlast a loss of power, where the system can."""
        if not self.is_temporary:
            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except FileStoreError:
            raise
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                cause = f"the disk that holds the kept files in {self.path} is full"
                raise NoRoom(f"{cause}, or its quota is used up") from error
            cause = f"cannot use the kept files in {self.path}: {error.strerror or error}"
            raise FileStoreError(cause) from error


class TemporaryFileStore(FolderFileStore):
    """Files that last for as long as this object. A pickled copy uses the same ones meanwhile."""

    is_temporary = True

    def __init__(self) -> None:
        self._scratch: ScratchFolder | None = ScratchFolder()
        super().__init__(self._scratch.path)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scratch": None}


def chunks_of(file: BinaryIO) -> Iterator[bytes]:
    while chunk := file.read(CHUNK_BYTES):
        yield chunk
