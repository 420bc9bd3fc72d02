"""Changes to a job after it was submitted. Its spec as it stands is the first one with these."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from tempering._core import limits
from tempering._spec.labels import Tags
from tempering._spec.model import Parameter, Spec, Stop, add_warnings
from tempering._spec.section import Section
from tempering._spec.warm_start import adapted_warm_start


class Update(Section):
    """What to change in a job. All but `name` and `tags` are for jobs of trials."""

    name: str | None = Field(
        None, max_length=limits.NAME_LENGTH, description="An empty one removes the name."
    )
    tags: Tags | None = Field(None, description="They replace the job's tags.")
    parallel: int | None = Field(None, ge=1, le=limits.PARALLEL, description="Trials at once.")
    stop: Stop | None = Field(
        None, description="It replaces the job's limits, and carries on a job that has ended."
    )
    parameters: dict[str, dict[str, Any] | None] = Field(
        {},
        max_length=limits.TRIAL_DIMENSIONS,
        description="By parameter, the fields to set; null removes a field. A new parameter needs "
        "a `start`, which earlier trials are taken to have had.",
    )


class NextPoint(Section):
    """A point to try next."""

    parameters: dict[str, Any] = Field(description="Those that are left out are proposed.")


class MoreDraws(Section):
    """The one field of `sample` that can change once a job has begun."""

    effective: int = Field(ge=1, description="It replaces the spec's, and counts all the draws.")


class JobChange(BaseModel):
    """One stored change of a job. It has only the fields that it set."""

    number: int = Field(description="A job's changes are numbered from 1.")
    evaluations: int = Field(description="How many the job had made by then.")
    at: datetime | None = None
    by: str | None = Field(None, description="The named token that made it, if one did.")
    name: str | None = None
    tags: list[str] | None = None
    parallel: int | None = None
    stop: Stop | None = None
    sample: MoreDraws | None = None
    parameters: dict[str, Parameter] = Field({}, description="Each as it is from then on.")
    assumed: dict[str, Any] = Field(
        {}, description="The values that earlier trials are taken to have had."
    )
    enqueue: dict[str, Any] | None = Field(None, description="A point to try next.")
    stop_trial: int | None = Field(None, description="The number of a trial to stop.")
    warnings: list[str] = []

    @property
    def steers(self) -> bool:
        """Whether the search must hear of it."""
        asked = self.parallel, self.stop, self.enqueue, self.stop_trial
        return bool(self.parameters) or any(each is not None for each in asked)


def changes_of(spec: Spec) -> tuple[JobChange, ...]:
    """The changes that have made the spec what it is."""
    return spec._changes


def with_changes(spec: Spec, changes: Iterable[JobChange]) -> Spec:
    """The spec with further changes in its history, and with the parameters and draws they set.

    A job's limits, name and tags are not set here, because they can change in other ways too.
    """
    if not (changes := tuple(changes)):
        return spec
    spec = spec.model_copy()
    assumed: dict[str, Any] = {}
    spec._changes = (*spec._changes, *changes)
    for change in (edits := [change for change in changes if change.parameters]):
        spec.parameters = spec.parameters | change.parameters
        assumed |= change.assumed
        add_warnings(spec, *change.warnings)
    for change in changes:
        if change.sample and spec.sample:
            spec.sample = spec.sample.model_copy(update=dict(change.sample))
    if edits:
        spec.warm_start = adapted_warm_start(spec, assumed)
    return spec
