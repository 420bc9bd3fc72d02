"""What a job reports, while it runs and when it ends. Values are in the user's sign."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

State = Literal["queued", "running", "paused", "succeeded", "failed", "cancelled"]
StopReason = Literal[
    "target", "evaluations", "steps", "seconds", "converged", "exhausted", "cancelled", "error"
]


class Finite(BaseModel):
    """A record that is always strict JSON."""

    model_config = ConfigDict(allow_inf_nan=False)


class Point(Finite):
    """Parameters, and the objective's value there."""

    value: float
    parameters: dict[str, Any]


class Minimum(Point):
    """A distinct local minimum, and how often the search arrived in it from elsewhere."""

    hits: int


class Improvement(Point):
    """A new best point, and what had been spent when it was found."""

    evaluations: int
    seconds: float


class Violation(Finite):
    """The point that came nearest to constraints that nothing met."""

    violation: float
    parameters: dict[str, Any]


class Result(Finite):
    """A job as it stands. Python, `--json` and REST all give this object."""

    id: str
    name: str | None = None
    state: State
    stop_reason: StopReason | None = None
    seed: int
    best: Point | None = None
    evaluations: int = 0
    failed_evaluations: int = 0
    seconds: float = 0.0
    error: str | None = None
    minima: list[Minimum] = []
    standard_errors: dict[str, Any] | None = None
    warnings: list[str] = []
    evidence: str | None = None
    least_violating: Violation | None = None
