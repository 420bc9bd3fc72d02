"""The `method` table of a spec: the ladder, its rungs, and the settings that each move takes."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

from tempering._core import limits
from tempering._numerics.moves import MOVES
from tempering._numerics.moves.registry import listable_moves
from tempering._spec.section import Section

NAMED_METHODS = {"gdxld": ("gd", "ld"), "sgdxsgld": ("sgd", "sgld")}

# Counts of steps must leave room in the kernels' 64-bit integers.
_MOST_STEPS = 10**9


class Rung(Section):
    """One place on the ladder. A setting that is left out tunes itself."""

    move: str = Field(
        description="The rule that advances the position.",
        json_schema_extra=lambda schema: schema.update(enum=[*listable_moves()]),
    )
    step: float | None = Field(None, gt=0, description="The step size, in your own units.")
    temperature: float | None = Field(None, ge=0, description="In the objective's units.")
    start: dict[str, Any] = Field({}, description="Where this rung starts, by parameter.")

    batch: int | None = Field(
        None, ge=1, le=limits.DATA_ROWS, description="The rows that are drawn for a step."
    )
    epoch: int | None = Field(None, ge=1, le=_MOST_STEPS, description="The steps in an epoch.")
    decay: float | None = Field(None, ge=0, le=10, description="Step n is `step` / n^`decay`.")
    noise: float | None = Field(
        None,
        ge=0,
        description="`svrg_ld`: the size of the first step's noise, in place of a temperature. "
        "`annealed`: the error of a value at the optimum.",
    )

    sigma_low: float | None = Field(None, ge=0, description="The first kick below the cutoff.")
    sigma_high: float | None = Field(None, gt=0, description="The kick above the cutoff.")
    alpha: float | None = Field(None, ge=0, le=10, description="Small kicks shrink as n^-`alpha`.")
    cutoff: Literal["median", "volume"] | None = Field(
        None, description="Follow the values so far, or a shrinking share of the box."
    )
    quantile: float | None = Field(
        None, gt=0, lt=1, description="The share of the values so far that lie below the cutoff."
    )
    restart: bool | None = Field(None, description="Above the cutoff, draw a point from the box.")
    gradient: bool | None = Field(None, description="With `false`, the move has no drift.")

    max_step: float | None = Field(None, gt=0, description="A longer step is rejected.")
    floor: float | None = Field(None, description="The objective's optimum, if it is known.")

    tolerance: float | None = Field(None, ge=0, description="A shorter step calls for a kick.")
    patience: int | None = Field(
        None, ge=1, le=_MOST_STEPS, description="The steps that a kick has to prove itself."
    )
    radius: float | None = Field(None, ge=0, description="The longest kick; 0 for none.")
    decrease: float | None = Field(None, ge=0, description="The fall by which a kick has escaped.")

    @field_validator("move", mode="before")
    @classmethod
    def _registered(cls, given: Any) -> Any:
        if isinstance(given, str) and given in listable_moves():
            return given
        *others, last = map(repr, listable_moves())
        raise PydanticKnownError("literal_error", {"expected": f"{', '.join(others)} or {last}"})

    @field_validator("*")
    @classmethod
    def _used_by_the_move(cls, value: Any, info: ValidationInfo) -> Any:
        name, earlier = str(info.field_name), info.data
        if name in ("move", "start") or "move" not in earlier:
            return value
        move, taken = earlier["move"], MOVES[earlier["move"]].settings
        if name not in taken:
            raise ValueError(f"{move} takes no {name}; it takes {', '.join((*taken, 'start'))}")
        if name == "noise" and earlier.get("temperature") is not None:
            raise ValueError("takes the place of `temperature`; give only one of them")
        if name == "quantile" and earlier.get("cutoff") == "volume":
            raise ValueError('goes with cutoff = "median"')
        return value


class Method(Section):
    """The ladder: its rungs, coldest first, or only how wide the self-tuning one is."""

    rungs: list[Rung] | None = Field(
        None, min_length=1, max_length=limits.REPLICAS, description="Coldest first."
    )
    replicas: Annotated[int, Field(ge=1, le=limits.REPLICAS)] | Literal["cluster"] | None = Field(
        None,
        description="The width of the self-tuning ladder. `cluster` is one replica for each core, "
        "and the result's `replicas` says how many.",
    )
    exchange_every: int | None = Field(
        None, ge=1, le=_MOST_STEPS, description="The steps in a round."
    )
    exchange: bool = Field(True, description="Whether replicas exchange positions.")
    threshold: float | None = Field(
        None,
        ge=0,
        description="How much lower a warmer value must be for descent to take it. "
        "Left out, two standard errors of the difference.",
    )
    radius: float | None = Field(
        None, gt=0, description="Descent exchanges only points within this distance of the origin."
    )
    sketch: Literal["gaussian", "haar", "fast"] = Field(
        "gaussian", description="How paths are compressed to measure their autocorrelation."
    )

    @field_validator("replicas", mode="wrap")
    @classmethod
    def _count_or_cluster(cls, given: Any, check: Callable[[Any], Any]) -> Any:
        """One error for the field, where Pydantic has one for each of its types."""
        with suppress(ValidationError):
            if not isinstance(given, bool):
                return check(given)
        raise ValueError(f'should be a whole number from 1 to {limits.REPLICAS:,}, or "cluster"')
