"""Which trials' folders are kept: those that have not ended, the best few, and the front."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping

from tempering._core import limits
from tempering._core.file_store import TemporaryFileStore
from tempering._core.folders import FolderChanges, FolderContent, StoredFile, changed
from tempering._core.job_files import JobFiles
from tempering._spec.trial_fields import Keep

FolderUpdates = dict[int, FolderChanges | None]
"""What to do to each trial's stored folder. None removes it."""


class KeptFolders:
    """It knows the files of unfinished trials, for the worker that may have to carry them on."""

    def __init__(self, keep: Keep, unfinished: Mapping[int, FolderContent]) -> None:
        self._keep, self._unfinished = keep, dict(unfinished)
        self._best: list[tuple[tuple[float, ...], int]] = []
        self._ended: set[int] = set()
        self._updates: FolderUpdates = {}

    def saved(self, number: int) -> FolderContent:
        return self._unfinished.get(number, {})

    def update(self, number: int, changes: FolderChanges) -> None:
        if changes:
            self._unfinished[number] = changed(self.saved(number), changes)
            self._updates[number] = (self._updates.get(number) or {}) | changes

    def end(self, number: int, losses: tuple[float, ...] | None) -> None:
        """`losses` is None for a trial that cannot be among the best."""
        self._unfinished.pop(number, None)
        if self._keep != "all":
            self._ended.add(number)
            if losses is not None:
                self._best = heapq.nsmallest(self._keep, [*self._best, (losses, number)])

    def take_updates(self, wanted: Iterable[int]) -> FolderUpdates:
        """The changes since the last call. `wanted` names further trials to keep."""
        dropped = self._ended.difference(wanted, (number for _, number in self._best))
        self._ended -= dropped
        updates, self._updates = self._updates, {}
        return updates | dict.fromkeys(dropped)


class LocalFolders:
    """The folders of a job that has no store. A file is removed once no folder names it."""

    def __init__(self) -> None:
        self.files = JobFiles(TemporaryFileStore(), "files", limits.FOLDER_BYTES)
        self.folders: dict[int, FolderContent] = {}
        self._names: Counter[StoredFile] = Counter()

    def apply(self, updates: FolderUpdates, added: Iterable[StoredFile] = ()) -> None:
        """`added` has the files that were stored since the last call, wanted or not."""
        doubtful = set(added)
        for number, changes in updates.items():
            before = self.folders.get(number, {})
            self.folders[number] = after = {} if changes is None else changed(before, changes)
            self._names.subtract(before.values())
            self._names.update(after.values())
            doubtful.update(before.values())
        unnamed = [file for file in doubtful if not self._names[file]]
        for file in unnamed:
            del self._names[file]
        self.files.store.remove(file.key for file in unnamed)
