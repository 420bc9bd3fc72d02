"""The fields of a spec."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Choice = bool | int | float | str | None


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Parameter(Section):
    """One unknown: a number or an array of numbers between bounds, or one of some choices."""

    low: float | None = None
    high: float | None = None
    start: Any = None
    shape: list[int] = []
    scale: Literal["linear", "log"] = "linear"
    type: Literal["float", "int"] = "float"
    step: float | None = None
    choices: list[Choice] | None = None
    when: dict[str, list[Choice]] = {}


class Objective(Section):
    """What gives a point its value."""

    expression: str | None = None
    model: str | None = None
    python: str | None = None
    command: list[str] | None = None
    external: bool = False

    data: str | dict[str, list[Any]] | None = None
    sigma: str | None = None
    loss: Literal["squares", "absolute", "huber", "cauchy"] = "squares"
    let: dict[str, str] = {}
    constants: dict[str, Any] = {}

    gradient: bool = False
    cheap: bool = False
    noisy: bool = False
    metric: str | None = None
    timeout: float | None = None


class Rung(Section):
    """One place on the ladder. A setting that is left out tunes itself."""

    move: Literal["gd", "ld", "mala", "walk", "hop", "sweep", "evolve"]
    step: float | None = None
    temperature: float | None = None
    start: dict[str, Any] = {}


class Method(Section):
    """The ladder: its rungs, coldest first, or only how wide the self-tuning one is."""

    rungs: list[Rung] | None = None
    replicas: int | None = None
    exchange_every: int | None = None
    exchange: bool = True


class Stop(Section):
    """The job ends at whichever of these comes first."""

    evaluations: int | None = None
    steps: int | None = None
    seconds: float | None = None
    target: float | None = None


class Spec(Section):
    """One search."""

    name: str | None = None
    seed: int | None = None
    direction: Literal["minimize", "maximize"] = "minimize"
    parallel: int = 1
    constraints: list[str] = []
    parameters: dict[str, Parameter]
    objective: Objective = Objective()
    method: Method = Method()
    stop: Stop = Stop()
