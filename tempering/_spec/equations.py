"""The fields of `objective.ode`."""

from pydantic import Field

from tempering._core import limits
from tempering._spec.section import Formula, Section


class Equations(Section):
    """Ordinary differential equations, whose states a `model` may use."""

    time: str = Field(description="The column of times, and the name of time in formulas.")
    start: float = Field(0.0, description="The time at which the states have `initial` values.")
    group: str | None = Field(None, description="A column with a solution for each of its values.")
    initial: dict[str, Formula] = Field(min_length=1, max_length=limits.STATES)
    rates: dict[str, Formula] = Field(min_length=1, max_length=limits.STATES)
    max_steps: int | None = Field(
        None, ge=1, le=limits.SOLVER_STEPS, description="A solution that needs more has failed."
    )
    refinement: int = Field(
        0, ge=0, le=3, description="How much more finely than usual the solver starts."
    )
