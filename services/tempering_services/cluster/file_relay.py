"""The driver's side of `RelayedFileStore`: a thread that reads and writes files for one actor."""

import threading
from collections.abc import Iterator
from typing import Any

import ray

from tempering._run.interface.files import CopyHalted, FileStoreError, JobFiles
from tempering_workers.relayed_files import (
    FileAnswer,
    ReadChunk,
    WriteChunk,
    from_pieces,
    in_pieces,
)


class FileRelay:
    """While it is open, the actor's `files` are the job's. It is `broken` if the actor is lost."""

    def __init__(self, actor: Any, files: JobFiles) -> None:
        self.is_broken = False
        self.requests = 0
        """How many the actor has made, which shows whether a copy is under way."""
        self._actor, self._files = actor, files
        self._is_closed = False
        self._reading: tuple[ReadChunk, Iterator[bytes]] | None = None
        actor.open_files.remote(files.job, files.limit, files.store.is_temporary)
        threading.Thread(target=self._serve, name="file relay", daemon=True).start()

    def close(self) -> None:
        """A copy that is under way in the actor raises `CopyHalted`."""
        if not self._is_closed:
            self._is_closed = True
            self._actor.close_files.remote()

    def _serve(self) -> None:
        try:
            answer: FileAnswer | None = None
            while request := self._exchange(answer):
                try:
                    is_read = isinstance(request, ReadChunk)
                    with self._files.watched():
                        answer = self._read(request) if is_read else self._write(request)
                except FileStoreError as error:
                    answer = error
        except Exception:
            self.is_broken = True

    def _exchange(self, answer: FileAnswer | None) -> Any:
        first, count = ray.get(self._actor.exchange_files.remote(*in_pieces(answer)))
        self.requests += 1
        if count == 1:
            return from_pieces([first])
        return from_pieces(
            ray.get(self._actor.take_file_pieces.options(num_returns=count).remote())
        )

    def _read(self, request: ReadChunk) -> bytes:
        expected, chunks = self._reading or (None, iter(()))
        if request != expected:
            chunks = self._files.store.read(request.key, request.start)
        self._reading = None
        chunk = next(chunks, b"")
        self._reading = ReadChunk(request.key, request.start + len(chunk)), chunks
        return chunk

    def _write(self, first: WriteChunk) -> bytes:
        def chunks(request: WriteChunk | None) -> Iterator[bytes]:
            while request and request.chunk is not None and not self._is_closed:
                yield request.chunk
                if request.is_last:
                    return
                request = self._exchange(b"")
            raise CopyHalted("the file was given up")

        # A file that stayed open would keep its room on the disk after it is removed.
        self._reading = None
        if first.chunk is not None:
            self._files.store.write(first.key, chunks(first), first.size)
        return b""
