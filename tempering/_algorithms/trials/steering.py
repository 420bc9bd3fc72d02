"""What the changes to a running job ask of its search.

All of it follows from the stored changes and the stored trials, so a search that is rebuilt after a
crash does what the one before it would have done.
"""

from collections.abc import Mapping
from typing import Any

from tempering._algorithms.trials.adviser import Adviser
from tempering._core.errors import SpecError, suggestion
from tempering._core.trial import Trial
from tempering._spec import Spec
from tempering._spec.changes import JobChange, changes_of
from tempering._spec.choices import choice_key
from tempering._spec.membership import as_in_trials, completed, fault_of_values, membership
from tempering._spec.parameters import check_value


class Steering:
    """Knows the points that wait for a trial, and the trials that lie outside today's ranges."""

    def __init__(self, spec: Spec, adviser: Adviser) -> None:
        self._declared, self._adviser = spec.parameters, adviser
        changes = changes_of(spec)
        self._assumed = {n: value for change in changes for n, value in change.assumed.items()}
        # A job whose parameters have never changed made all its trials within them.
        is_changed = any(change.parameters for change in changes)
        self._holds = membership(spec.parameters) if is_changed else None
        self.outside: set[int] = set()
        self.waiting: dict[int, dict[str, Any]] = {}
        """The enqueued points that no trial has had, by the number of their change."""
        self._skipped: list[str] = []
        for change in changes:
            self.add(change)

    def add(self, change: JobChange) -> None:
        if change.enqueue is not None:
            self.waiting[change.number] = change.enqueue

    def completed(self, trial: Trial) -> Trial:
        """The trial with the parameters that were added after it began, or else itself."""
        whole = completed(self._declared, trial.parameters, self._assumed)
        return (
            trial if whole is trial.parameters else trial.model_copy(update={"parameters": whole})
        )

    def enter(self, trial: Trial) -> None:
        if trial.enqueued:
            self.waiting.pop(trial.enqueued, None)
        if self._holds and not (self._holds(trial.parameters) and self._is_feasible(trial)):
            self.outside.add(trial.number)

    def _is_feasible(self, trial: Trial) -> bool:
        """Constraints read an inactive parameter as its lowest value, which may have changed."""
        if len(trial.parameters) == len(self._declared):
            return True
        position = self._adviser.domain.space.position(trial.parameters)
        return self._adviser.proposer.is_feasible(position)

    def known_part(self, trial: Trial) -> Mapping[str, Any]:
        """The trial's parameters, without any choice that has been withdrawn since it began."""
        if trial.number not in self.outside:
            return trial.parameters
        return {
            name: value
            for name, value in trial.parameters.items()
            if not fault_of_values(self._declared, {name: value})
            or (self._declared[name].choices is None and type(value) in (int, float))
        }

    def next_point(self, number: int) -> dict[str, Any] | None:
        """The fields of a trial at the first enqueued point that can still be tried."""
        for change, given in list(self.waiting.items()):
            fault = fault_of_values(self._declared, given)
            if not fault and (parameters := self._adviser.complete(number, given)):
                return {"parameters": parameters, "enqueued": change}
            del self.waiting[change]
            self._skipped.append(f"{given!r:.200}")
        return None

    def warnings(self, ended: bool) -> list[str]:
        found = []
        if self.outside:
            found.append(
                "trials outside the present ranges count as evaluations, but cannot be the best: "
                f"{len(self.outside):,} of them"
            )
        if self._skipped:
            found.append(
                "enqueued points that no longer fit the parameters were left out: "
                f"{len(self._skipped):,} of them, and the first was {self._skipped[0]}"
            )
        if ended and self.waiting:
            found.append(f"some enqueued points have not been tried: {len(self.waiting):,} of them")
        return found


def checked_point(spec: Spec, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a point to enqueue, or refuse one that no trial of the job could have."""
    declared = spec.parameters
    for name, value in given.items():
        if name not in declared:
            cause = f"there is no such parameter{suggestion(name, declared)}"
            raise SpecError(f"parameters.{name}", cause)
        check_value(f"parameters.{name}", declared[name], value)
    for name in given:
        for parent, values in declared[name].when.items():
            if parent in given and choice_key(given[parent]) not in map(choice_key, values):
                raise SpecError(
                    f"parameters.{name}", f"is active only while {parent} is in {values}"
                )
    point = {name: as_in_trials(declared[name], value) for name, value in given.items()}
    if Adviser(spec).complete(0, point) is None:
        cause = "no point with these values was found that meets the constraints and conditions"
        raise SpecError("parameters", cause)
    return point
