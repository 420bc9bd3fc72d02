"""The record of one trial. A job's records are all that it needs to carry on."""

from typing import Any, Literal

from pydantic import Field

from tempering._model.result import Finite

TrialState = Literal["running", "queued", "succeeded", "stopped", "failed"]


class Trial(Finite):
    """One costly evaluation. Values are in the user's sign."""

    number: int
    state: TrialState = Field(
        description="`queued`: interrupted or expired, and to be handed out again. "
        "`stopped`: ended early, because its intermediate values were poor."
    )
    parameters: dict[str, Any]
    value: float | None = Field(None, description="Only a trial that succeeded has one.")
    intermediate: list[float | None] = Field([], description="Null where one was not finite.")
    error: str | None = None
    stdout: str = Field("", description="The end of the trial's standard output.")
    stderr: str = Field("", description="The end of its standard error.")
    seconds: float = 0.0
    started: float = Field(0.0, description="When it was last handed out, in Unix time.")
    attempts: int = Field(1, description="How often it has been handed out.")
    rung: int | None = Field(None, description="Null for a starting point or a repeat.")
