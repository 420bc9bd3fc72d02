"""What belongs to a result and is too large to be a part of its JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

from tempering._core.folders import FolderContent
from tempering._core.trial import Trial

_ABSENT = "this result is only a copy of a job's JSON; get them from the job, through a `Client`"
NOT_SAMPLING = "this job has no draws. They need `[sample]` in the spec, and time to be made"


class Attachments:
    """This base class has none. Attachments play no part when results are compared."""

    def trials(self) -> Iterable[Trial]:
        raise LookupError(f"trials: {_ABSENT}")

    def files(self, trial: int) -> Iterable[tuple[str, bytes]]:
        raise LookupError(f"files: {_ABSENT}")

    def draws(self) -> Mapping[str, Any]:
        raise LookupError(f"draws: {_ABSENT}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Attachments)

    def __deepcopy__(self, memo: Any) -> "Attachments":
        return self


class HeldAttachments(Attachments):
    """Those of a job that ran in this process."""

    def __init__(
        self,
        trials: Iterable[Trial] = (),
        folders: Mapping[int, FolderContent] | None = None,
        draws: Mapping[str, Any] | None = None,
    ) -> None:
        self._trials, self._folders, self._draws = list(trials), folders or {}, draws

    def draws(self) -> Mapping[str, Any]:
        if self._draws is None:
            raise LookupError(f"draws: {NOT_SAMPLING}")
        return self._draws

    def trials(self) -> Iterable[Trial]:
        return self._trials

    def files(self, trial: int) -> Iterable[tuple[str, bytes]]:
        return sorted(self._folders.get(trial, {}).items())
