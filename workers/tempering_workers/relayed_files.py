"""The file store as an actor sees it. Nodes share no disk, so the driver reads and writes for them.

An actor cannot call the driver. So the driver always has a call waiting in the actor, which
returns the actor's next request, and its next call brings the answer.

Both travel in small pieces, which Ray puts inside its calls. A whole chunk would go through its
object store, which frees memory late: each process on the way then grew by up to 200 MB.
"""

import pickle
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

from tempering._run.interface.files import CopyHalted, FileStore, FileStoreError

# Ray puts a value of under 100 KiB inside a call, up to 10 MiB in all.
PIECE_BYTES = 96 << 10


class WriteChunk(NamedTuple):
    """The next chunk of a file of about `size` bytes. With None for it, the file is given up."""

    key: str
    size: int
    chunk: bytes | None
    is_last: bool


class ReadChunk(NamedTuple):
    key: str
    start: int


FileRequest = WriteChunk | ReadChunk
FileAnswer = bytes | FileStoreError
"""The chunk that was asked for, which is empty after a write and at the end of a file."""


def in_pieces(message: FileRequest | FileAnswer | None) -> list[bytes]:
    whole = pickle.dumps(message)
    return [whole[at : at + PIECE_BYTES] for at in range(0, len(whole), PIECE_BYTES)]


def from_pieces(pieces: Iterable[bytes]) -> Any:
    return pickle.loads(b"".join(pieces))


class RelayedFileStore(FileStore):
    def __init__(self) -> None:
        self._requests: SimpleQueue[FileRequest | None] = SimpleQueue()
        self._answers: SimpleQueue[FileAnswer] = SimpleQueue()
        self._in_use = threading.RLock()
        self._is_closed = False
        self._pieces: list[bytes] = []

    def exchange(self, answer: Iterable[bytes]) -> tuple[bytes, int]:
        """Take the answer to the last request, if any, and wait for the next. None ends them.

        Return the request's first piece, and the number of its pieces.
        """
        if (answered := from_pieces(answer)) is not None:
            self._answers.put(answered)
        self._pieces = in_pieces(None if self._is_closed else self._requests.get())
        return self._pieces[0], len(self._pieces)

    def take_pieces(self) -> list[bytes]:
        pieces, self._pieces = self._pieces, []
        return pieces

    def close(self) -> None:
        self._is_closed = True
        self._answers.put(CopyHalted("the job was halted"))
        self._requests.put(None)

    def write(self, key: str, chunks: Iterable[bytes], size: int) -> None:
        with self._in_use:
            try:
                # Looking one chunk ahead lets a small file go in a single request.
                chunk = next(rest := iter(chunks), b"")
                for following in rest:
                    self._ask(WriteChunk(key, size, chunk, is_last=False))
                    chunk = following
                self._ask(WriteChunk(key, size, chunk, is_last=True))
            except FileStoreError:
                raise  # The driver has given the file up already.
            except Exception:
                with suppress(FileStoreError):
                    self._ask(WriteChunk(key, size, None, is_last=True))
                raise

    def read(self, key: str, start: int = 0) -> Iterator[bytes]:
        def chunks(chunk: bytes, at: int) -> Iterator[bytes]:
            while chunk:
                yield chunk
                chunk = self._ask(ReadChunk(key, at := at + len(chunk)))

        return chunks(self._ask(ReadChunk(key, start)), start)

    def remove(self, keys: Iterable[str]) -> None:
        raise NotImplementedError("only the service knows which files are still needed")

    def keys(self, job: str) -> list[str]:
        raise NotImplementedError("only the service knows which files are still needed")

    def _ask(self, request: FileRequest) -> bytes:
        with self._in_use:
            if self._is_closed:
                raise CopyHalted("the job was halted")
            self._requests.put(request)
            if isinstance(answer := self._answers.get(), FileStoreError):
                raise answer
            return answer
