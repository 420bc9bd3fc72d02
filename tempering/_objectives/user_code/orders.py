"""What passes between the driver of a job's trials and the runners on the nodes."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from tempering._core.folders import FolderChanges, FolderContent
from tempering._spec import Parameter

# The longest a runner waits for a report: shorter cancels sooner, longer makes fewer actor calls.
POLL_SECONDS = 0.2

Given = float | dict[str, float | None] | list[float]
"""What code gives: a number, numbers by name with None for one that is not, or residuals."""


@dataclass(frozen=True)
class TrialOrder:
    number: int
    parameters: dict[str, Any]
    files: FolderContent = field(default_factory=dict)
    """What an earlier attempt had saved by its last intermediate value."""
    last: Given | None = None
    """That value, which counts if the trial finds that it has nothing left to do."""
    folder: str = ""
    """Where those files are on the node. The runner fills this in."""
    declared: dict[str, Parameter] | None = None
    """The job's parameters, if they may have changed since the runner was opened."""


@dataclass
class TrialReport:
    """What a trial has done since the last report."""

    intermediate: list[Given] = field(default_factory=list)
    ended: bool = False
    value: Given | None = None
    error: str | None = None
    unusable: bool = False
    """The code could not even be started, so other parameters would not help."""
    stdout: str = ""
    stderr: str = ""
    printed: tuple[int, int] | None = None
    """The characters in all of those two. None means that the report has no news of them."""
    files: FolderChanges = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    lack_of_room: str | None = None
    """Why some files were left out, if the folder is over its limit or the disk is full."""
    unread: bool = False
    """A member of a population gave its first value without reading the files it was handed."""


class RunnerLost(Exception):
    """The runner's process or node is gone, through no known fault of the trial."""


class TrialRunnerProtocol(Protocol):
    """Runs one trial at a time. No call overlaps another."""

    def advance(self, order: TrialOrder | None) -> TrialReport:
        """Start the trial ordered or, given None, carry on with the current one."""

    def halt(self) -> TrialReport:
        """End the current trial, if there is one."""
