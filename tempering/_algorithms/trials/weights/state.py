"""All that a ladder of weights knows. With the replicas' folders it is the job's checkpoint."""

from pydantic import BaseModel

from tempering._algorithms.ladder.exchange import SwapStatistics


class TrainingFacts(BaseModel):
    """What the first replica found when it was built."""

    rows: int
    validation_rows: int
    size: int
    scale: float
    validates: bool
    on_gpu: bool
    same_data: bool


class CurvePoint(BaseModel):
    step: int
    value: float | None
    rung: int
    rate: float | None
    temperature: float


class ReplicaRecord(BaseModel):
    curve: list[CurvePoint] = []
    best: float | None = None
    divergences: int = 0
    restarts: bool = False
    """It goes back to its first weights before its next step."""


class DrawRecord(BaseModel):
    replica: int
    loss: float
    weights: list[float]
    """A few of them, which show how well the draws mix."""


class WeightLadderState(BaseModel):
    step: int = 0
    cycle: tuple[int, int]
    """The stretch of steps over which the ladder cools. A job that is extended begins another."""
    first_end: int
    facts: TrainingFacts | None = None
    holders: list[int]
    """The replica on each rung, coldest first."""
    levels: list[float] = []
    """What is tuned of each rung: its rate on the default ladder, and else its temperature."""
    replicas: list[ReplicaRecord]
    swaps: SwapStatistics
    rounds: int = 0
    draws: list[DrawRecord] = []
