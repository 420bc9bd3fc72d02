"""The table that turns a job of trials into a population of trainings."""

from pydantic import Field

from tempering._core import limits
from tempering._spec.section import Section

# The folders of all members are in memory together.
MOST_MEMBERS = 256


class PopulationSection(Section):
    """Trainings that run side by side, where the poor ones go on from the good ones' files."""

    members: int = Field(8, ge=2, le=MOST_MEMBERS, description="Trainings side by side.")
    steps: int = Field(
        ge=2,
        le=limits.INTERMEDIATE_VALUES,
        description="The intermediate values of one training, from the first to the last.",
    )
    vary: list[str] = Field(
        min_length=1,
        max_length=limits.TRIAL_DIMENSIONS,
        description="The parameters that may change in mid-training. The others are inherited.",
    )
