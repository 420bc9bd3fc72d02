"""The record of one trial. A job's records are all that it needs to carry on."""

from typing import Any, Literal

from pydantic import Field

from tempering._core.finite import Finite

TrialState = Literal["running", "queued", "succeeded", "stopped", "failed"]


class Parent(Finite):
    """The checkpoint from which a member of a population went on."""

    trial: int
    step: int = Field(description="The intermediate values that the checkpoint had behind it.")


class TrialLease(Finite):
    """What lets one worker, and no other, report on a trial."""

    id: str
    seconds: float = Field(description="After so long without a report, the worker loses it.")
    reports: int = Field(0, description="The serial of the last report that was taken.")


class Trial(Finite):
    """One costly evaluation. Values are in the user's sign."""

    number: int
    state: TrialState = Field(
        description="`queued`: interrupted or expired, and to be handed out again. "
        "`stopped`: ended early, on request, for poor intermediate values, or to be replaced."
    )
    parameters: dict[str, Any]
    value: float | None = Field(None, description="Only a trial that succeeded has one.")
    values: dict[str, float] = Field({}, description="Its objectives and outputs, by name.")
    residuals: list[float] = Field([], description="In a fit; `value` sums their squares.")
    feasible: bool = Field(True, description="False if its values break a constraint.")
    intermediate: list[float | None] = Field([], description="Null where one was not finite.")
    intermediate_values: dict[str, list[float | None]] = Field(
        {}, description="Those of its other named values, at the same steps."
    )
    parent: Parent | None = Field(None, description="In a population, unless it began afresh.")
    error: str | None = None
    warnings: list[str] = Field([], description="What it gave or wrote that was not kept.")
    stdout: str = Field("", description="The end of the trial's standard output.")
    stderr: str = Field("", description="The end of its standard error.")
    printed: tuple[int, ...] = Field(
        (0, 0), description="The characters that it has written to each of those two, in all."
    )
    seconds: float = 0.0
    started: float = Field(0.0, description="When it was last handed out, in Unix time.")
    attempts: int = Field(1, description="How often it has been handed out.")
    rung: int | None = Field(None, description="Null for a starting point or a repeat.")
    enqueued: int | None = Field(
        None,
        exclude_if=lambda number: number is None,
        description="If its point was enqueued, the number of that change to the job.",
    )
    worker: int | None = Field(None, description="The lowest place that was free at its start.")
    lease: TrialLease | None = Field(
        None,
        exclude_if=lambda lease: lease is None,
        description="If it was last handed to `tempering work`, that worker's lease.",
    )
