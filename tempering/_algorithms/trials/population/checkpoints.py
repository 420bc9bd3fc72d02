"""The members' folders, and what must hold of them for one member to go on from another."""

from tempering._algorithms.trials.kept_folders import FolderUpdates
from tempering._core.folders import FolderChanges, FolderContent, changed
from tempering._objectives.user_code.orders import TrialReport

WHERE = "the trial's folder, which is tempering.trial_folder() or $TEMPERING_OUTPUT"


class Checkpoints:
    """A member's stored folder is always as it was at the member's last value.

    A copy gets references to its parent's files as it is made, and so keeps them in the store.
    """

    def __init__(self, unfinished: dict[int, FolderContent]) -> None:
        self._unfinished = unfinished
        self._updates: FolderUpdates = {}

    def saved(self, number: int) -> FolderContent:
        return self._unfinished.get(number, {})

    def update(self, number: int, changes: FolderChanges) -> None:
        self._unfinished[number] = changed(self.saved(number), changes)
        self._updates[number] = (self._updates.get(number) or {}) | changes

    def copy(self, parent: int, number: int) -> None:
        self.update(number, dict(self.saved(parent)))

    def end(self, number: int) -> None:
        """The folder stays in the store until it is discarded."""
        self._unfinished.pop(number, None)

    def discard(self, number: int) -> None:
        self._updates[number] = None

    def take_updates(self) -> FolderUpdates:
        updates, self._updates = self._updates, {}
        return updates

    def breach(self, number: int, report: TrialReport) -> str | None:
        """Why a report with values shows that the code cannot serve a population, if it does."""
        if len(report.intermediate) > 1:
            return (
                f"it gave {len(report.intermediate)} values at once, so its checkpoint belongs to "
                "the last of them at best. Print one value after each checkpoint, and flush it"
            )
        if report.lack_of_room:
            cause = f"its checkpoint is over the limit ({report.lack_of_room})"
            return f"{cause}, so no member could go on from it"
        if not changed(self.saved(number), report.files):
            return f"it saved nothing. Before each value, write a checkpoint into {WHERE}"
        if report.unread:
            return (
                "it ignored the checkpoint that it was handed, and never read those files. At its "
                f"start it must load what it finds in {WHERE}"
            )
        return None
