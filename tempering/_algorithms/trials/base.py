"""What every search of trials has: its records and its clock, and what the driver asks of it."""

import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

from tempering._algorithms.trials.kept_folders import FolderUpdates
from tempering._core.folders import FolderChanges, StoredFile
from tempering._core.result import Improvement, Point, Result, StopReason
from tempering._core.trial import Trial
from tempering._objectives.checking import spec_warnings
from tempering._objectives.user_code.orders import TrialOrder, TrialReport
from tempering._spec import Spec
from tempering._spec.changes import JobChange, changes_of, with_changes

Course = Literal["carry on", "wait", "halt"]


class TakenChanges(NamedTuple):
    """Says that a search reflects the job's changes up to this `number`."""

    number: int
    parameters: dict[int, dict[str, Any]]
    """By number, those of the stored trials that have gained an added parameter."""


class Search(ABC):
    """The stored trials are the checkpoint of a search. Its clock starts when it is made."""

    keeps_runners = False
    """Its trials last to the job's end, and move to whichever runners it is offered."""

    def __init__(self, spec: Spec, job_id: str, seconds: float, warnings: Iterable[str]) -> None:
        self.spec, self._id = spec, job_id
        self._warnings = [*spec_warnings(spec), *warnings]
        self._began = time.monotonic() - seconds
        self._trials: dict[int, Trial] = {}
        self._open: dict[int, Trial] = {}
        self._changes: dict[int, Trial] = {}
        self._improvement: Improvement | None = None
        self._completed: dict[int, dict[str, Any]] = {}
        self._last_taken = 0
        self._added_files: list[StoredFile] = []

    @property
    @abstractmethod
    def stop_reason(self) -> StopReason | None: ...

    @abstractmethod
    def ask(self) -> Trial | None:
        """The next trial, or None if the job has ended or must wait for running trials."""

    @abstractmethod
    def order(self, trial: Trial) -> TrialOrder:
        """What a runner needs to run a trial that has been handed out."""

    @abstractmethod
    def take_report(self, number: int, report: TrialReport) -> None:
        """Take what a trial has printed, saved and given, and its end if it has ended."""

    @abstractmethod
    def take_back(self, number: int, cause: str) -> None:
        """Queue a trial whose worker is gone, or fail it if it has had all its attempts."""

    @abstractmethod
    def take_folder_updates(self) -> FolderUpdates:
        """These must be stored together with the changed trials."""

    @abstractmethod
    def result(self, final: bool = False) -> Result:
        """`final` adds the warnings of an ended job to one that is paused or cancelled."""

    def steer(self, changes: Sequence[JobChange]) -> None:
        """Follow changes to the job. The changed trials and folders must have been taken before."""
        self.spec = with_changes(self.spec, changes)
        for change in changes:
            self.spec.parallel = change.parallel or self.spec.parallel
            self.spec.stop = change.stop or self.spec.stop
            self._warnings += change.warnings

    def take_steering(self) -> TakenChanges | None:
        """This must be stored together with the result and the changed trials."""
        changes = changes_of(self.spec)
        if not changes or changes[-1].number == self._last_taken:
            return None
        self._last_taken, completed, self._completed = changes[-1].number, self._completed, {}
        return TakenChanges(self._last_taken, completed)

    def course(self, number: int) -> Course:
        """What a trial does after a report. One that waits keeps its runner, or gives way."""
        return "carry on" if number in self._open else "halt"

    @property
    def needs_runner(self) -> bool:
        """Whether the trials that wait are waiting for one that has no runner."""
        return False

    def give_way(self, number: int) -> None:
        """Note that a waiting trial is about to be halted, so that another can have its runner."""
        raise NotImplementedError("only a search whose trials wait needs this")

    @property
    def evaluations(self) -> int:
        return len(self._trials) - len(self._open)

    @property
    def width(self) -> int:
        """The runners that it can keep busy."""
        return self.spec.parallel

    @property
    def running(self) -> int:
        return sum(trial.state == "running" for trial in self._open.values())

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def release(self) -> None:
        """Queue the trials in flight again. That is no fault of theirs, so it costs no attempt."""
        for trial in list(self._open.values()):
            if trial.state == "running":
                self._change(trial, state="queued", attempts=trial.attempts - 1)

    def take_changes(self) -> list[Trial]:
        changes, self._changes = self._changes, {}
        return list(changes.values())

    def note_files(self, changes: FolderChanges) -> None:
        """Note the files of a report. They are stored already, whether or not they are kept."""
        self._added_files += filter(None, changes.values())

    def take_added_files(self) -> list[StoredFile]:
        """Those of these that no folder names, after the folders' updates, must be removed."""
        added, self._added_files = self._added_files, []
        return added

    def take_checkpoint(self) -> bytes | None:
        """Any new state that the trials do not hold. It must be stored together with them."""
        return None

    def take_improvement(self) -> Improvement | None:
        improvement, self._improvement = self._improvement, None
        return improvement

    def _announce(self, best: Point) -> None:
        self._improvement = Improvement(
            **dict(best), evaluations=self.evaluations, seconds=self.seconds
        )

    def _started(self) -> dict[str, Any]:
        taken = {trial.worker for trial in self._open.values() if trial.state == "running"}
        worker = next(place for place in itertools.count() if place not in taken)
        return {"state": "running", "started": time.time(), "worker": worker}

    def _change(self, trial: Trial, **fields: Any) -> Trial:
        trial = self._trials[trial.number] = self._changes[trial.number] = trial.model_copy(
            update=fields
        )
        if trial.number in self._open:
            self._open[trial.number] = trial
        return trial


def output_fields(report: TrialReport) -> dict[str, Any]:
    """The fields of a trial that a report brings news of, beside its values."""
    fields: dict[str, Any] = {}
    if report.printed or report.stderr:
        printed = report.printed or (0, len(report.stderr))
        fields = {"stdout": report.stdout, "stderr": report.stderr, "printed": printed}
    if report.ended or report.intermediate:
        fields["warnings"] = report.warnings
    return fields
