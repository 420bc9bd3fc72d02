"""What belongs to a result and is too large to be a part of its JSON."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from tempering._core.file_store import FileStore, TemporaryFileStore
from tempering._core.folders import FolderContent, NamedChunks, StoredFile
from tempering._core.job_files import read_intact
from tempering._core.trial import Trial

_ABSENT = "this result is only a copy of a job's JSON; get them from the job, through a `Client`"
NOT_SAMPLING = (
    "this job has no draws. They need `[sample]` in the spec, and time to be made. Those of a "
    "PyTorch model are files, which `tempering.integrations.torch.load_draws` reads"
)


class Attachments:
    """This base class has none. Attachments play no part when results are compared."""

    def trials(self) -> Iterable[Trial]:
        raise LookupError(f"trials: {_ABSENT}")

    def files(self, trial: int) -> Iterable[NamedChunks]:
        raise LookupError(f"files: {_ABSENT}")

    def draws(self) -> Mapping[str, Any]:
        raise LookupError(f"draws: {_ABSENT}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Attachments)

    def __deepcopy__(self, memo: Any) -> "Attachments":
        return self


class HeldAttachments(Attachments):
    """Those of a job that ran in this process. `store` has the files that `folders` name."""

    def __init__(
        self,
        trials: Iterable[Trial] = (),
        folders: Mapping[int, FolderContent] | None = None,
        draws: Mapping[str, Any] | None = None,
        store: FileStore | None = None,
    ) -> None:
        self._trials, self._folders, self._draws = list(trials), folders or {}, draws
        self._store = store if any(self._folders.values()) else None

    def draws(self) -> Mapping[str, Any]:
        if self._draws is None:
            raise LookupError(f"draws: {NOT_SAMPLING}")
        return self._draws

    def trials(self) -> Iterable[Trial]:
        return self._trials

    def files(self, trial: int) -> Iterable[NamedChunks]:
        folder = self._folders.get(trial, {})
        return [(name, self._chunks(folder[name])) for name in sorted(folder)]

    def __getstate__(self) -> dict[str, Any]:
        """Temporary files end with this process, so a pickle must hold their contents."""
        if not (self._store and self._store.is_temporary):
            return vars(self)
        files = {file for folder in self._folders.values() for file in folder.values()}
        contents = {file: list(self._chunks(file)) for file in files}
        return vars(self) | {"_store": None, "contents": contents}

    def __setstate__(self, state: dict[str, Any]) -> None:
        contents = state.pop("contents", {})
        # Earlier releases pickled each file as its bytes.
        for number, folder in state["_folders"].items():
            for index, (name, content) in enumerate(folder.items()):
                if isinstance(content, bytes):
                    digest = hashlib.sha256(content).hexdigest()
                    folder[name] = StoredFile(f"{number}/{index}", len(content), digest)
                    contents[folder[name]] = [content]
        vars(self).update({"_store": None} | state)
        if contents:
            self._store = TemporaryFileStore()
            for file, chunks in contents.items():
                self._store.write(file.key, chunks, file.size)

    def _chunks(self, file: StoredFile) -> Iterator[bytes]:
        assert self._store
        yield from read_intact(self._store, file)
