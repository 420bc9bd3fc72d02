"""What passes between the driver of a job's trials and the runners on the nodes."""

from dataclasses import dataclass, field
from typing import Any, Protocol

# The longest a runner waits for a report: shorter cancels sooner, longer makes fewer actor calls.
POLL_SECONDS = 0.2


@dataclass(frozen=True)
class TrialOrder:
    number: int
    parameters: dict[str, Any]


@dataclass
class TrialReport:
    """What a trial has done since the last report."""

    intermediate: list[float] = field(default_factory=list)
    ended: bool = False
    value: float | None = None
    error: str | None = None
    unusable: bool = False
    """The code could not even be started, so other parameters would not help."""
    stdout: str = ""
    stderr: str = ""


class RunnerLost(Exception):
    """The runner's process or node is gone, through no known fault of the trial."""


class TrialRunnerProtocol(Protocol):
    """Runs one trial at a time. No call overlaps another."""

    def advance(self, order: TrialOrder | None) -> TrialReport:
        """Start the trial ordered or, given None, carry on with the current one."""

    def halt(self) -> TrialReport:
        """End the current trial, if there is one."""
