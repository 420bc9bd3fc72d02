"""The fields of `objective.ode`."""

from pydantic import Field

from tempering._core import limits
from tempering._spec.section import Formula, Section


class Dose(Section):
    """A kind of dose. Its formulas read the parameters, and the columns of the dose's row."""

    into: str = Field(description="The state that gets it.")
    amount: Formula = Field(description="Each row in which this is neither empty nor 0 is a dose.")
    duration: Formula = Field("0", description="The time over which it is spread.")
    lag: Formula = Field("0", description="The time from its row's to its beginning.")


class StateEvent(Section):
    """New values that some states get each time that a condition becomes true."""

    when: str = Field(description="A condition on states, time, columns and parameters.")
    set: dict[str, Formula] = Field(
        min_length=1, max_length=limits.STATES, description="Formulas of the values just before."
    )


class Equations(Section):
    """Ordinary differential equations, whose states a `model` may use."""

    time: str = Field(description="The column of times, and the name of time in formulas.")
    start: float = Field(0.0, description="The time at which the states have `initial` values.")
    group: str | None = Field(None, description="A column with a solution for each of its values.")
    initial: dict[str, Formula] = Field(min_length=1, max_length=limits.STATES)
    rates: dict[str, Formula] = Field(min_length=1, max_length=limits.STATES)
    doses: list[Dose] = Field([], max_length=limits.STATES)
    events: list[StateEvent] = Field([], max_length=limits.STATES)
    steady: dict[str, Formula] | None = Field(
        None,
        max_length=limits.STATES,
        description="First run to the steady state, with these columns or constants set so.",
    )
    max_steps: int | None = Field(
        None, ge=1, le=limits.SOLVER_STEPS, description="A solution that needs more has failed."
    )
    refinement: int = Field(
        0, ge=0, le=3, description="How much more finely than usual the solver starts."
    )
