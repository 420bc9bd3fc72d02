"""A job's trials as columns of numbers, so that sorting and thinning need not read the store."""

import time
from typing import Any, Literal, get_args

import numpy as np
from pydantic_core import from_json

from tempering import Spec
from tempering._run.interface import changes_of
from tempering._run.interface.inspection import Floats
from tempering._run.interface.trials import Trial, TrialState, directions, reached_step, value_names
from tempering_api.dashboard.axes import Axis
from tempering_api.dashboard.thinning import thinned
from tempering_services import BadRequest, Service

TRIALS_A_PAGE = 20
# These limit the number of trials in one read of the store, and in one request.
READ_AT_ONCE = 500
READ_A_REQUEST = 60_000
# A model of the trials is offered at least this many, if there are so many, and also the first
# ones, which are spread the widest.
SAMPLED, FIRST_SAMPLED = 500, 100
# A longer error is cut in the table. The trial's own dialog has all of it.
ERROR_LENGTH = 200

STATES: tuple[TrialState, ...] = get_args(TrialState)
Mark = Literal["best", "front", "feasible", "infeasible", "outside"]
SHOWN_MARKS: tuple[Mark, ...] = ("best", "front", "infeasible", "outside")
Filter = Literal[TrialState, Mark]
# These are the first columns. One for each axis follows them, then one for each further named
# value, and then those that are counted from the end.
NUMBER, STATE, VALUE, SECONDS, FIRST_AXIS = range(5)
FEASIBLE, STARTED, WORKER = -3, -2, -1


class TrialIndex:
    """Holds trial n in row n. A finished trial is read once, since only its logs can change."""

    def __init__(self, service: Service, job_id: str, axes: list[Axis], spec: Spec) -> None:
        self._service, self._id, self._axes = service, job_id, axes
        first, *self._others = value_names(spec)
        self._sign = -1.0 if directions(spec)[first] == "maximize" else 1.0
        self._is_noisy, self._has_front = spec.objective.noisy, len(directions(spec)) > 1
        self._is_changed = any(change.parameters for change in changes_of(spec))
        self._is_population = spec.population is not None
        self._first_other = FIRST_AXIS + len(axes)
        self._rows = np.empty((0, self._first_other + len(self._others) - FEASIBLE))
        self._count = 0
        self._open: set[int] = set()

    def page(self, sort: int, descending: bool, only: Filter | None, offset: int) -> dict[str, Any]:
        """Return a page of trials sorted by column `sort`. Those with an empty cell come last."""
        if sort >= (columns := self._rows.shape[1] + FEASIBLE):
            raise BadRequest(f"sort: there are only {columns} columns")
        more = self._catch_up()
        kinds = {state: self._numbers(state) for state in STATES} | self.marked()
        numbers = kinds[only] if only else self._numbers(None)
        keys = self._rows[numbers, sort]
        order = np.argsort(-keys if descending else keys, kind="stable")
        offset = min(offset, max(numbers.size - 1, 0) // TRIALS_A_PAGE * TRIALS_A_PAGE)
        shown = numbers[order[offset : offset + TRIALS_A_PAGE]].tolist()
        return {
            "trials": [self._listed(self._read(number), kinds) for number in shown],
            "offset": offset,
            "size": TRIALS_A_PAGE,
            "total": numbers.size,
            "all": self._numbers(None).size,
            "counts": {kind: some.size for kind, some in kinds.items()},
            "more": more,
        }

    def all_marked(self) -> dict[Any, set[int]]:
        """The same as `marked`, after every trial has been read."""
        while self._catch_up():
            pass
        return {mark: set(numbers.tolist()) for mark, numbers in self.marked().items()}

    def marked(self) -> dict[Any, np.ndarray]:
        """The numbers of the trials with each mark. All repeats of a noisy best are the best."""
        job, numbers = self._service.get(self._id), self._numbers("succeeded")
        best = numbers[numbers == (job.best.trial if job.best else -1)]
        if self._is_noisy and best.size:
            places = self._rows[:, FIRST_AXIS : self._first_other]
            same = np.isclose(places[numbers], places[best], 0, 0, equal_nan=True)
            best = numbers[same.all(axis=1)]
        front = [point.trial for point in job.front if self._has_front]
        feasible = self._rows[numbers, FEASIBLE] > 0
        return {
            "best": best,
            "front": numbers[np.isin(numbers, front)],
            "feasible": numbers[feasible],
            "infeasible": numbers[~feasible],
            "outside": (every := self._numbers(None))[self._is_outside(every)],
        }

    def points(self) -> dict[str, Any]:
        """The trials that have a value, thinned. The best feasible ones are always among them."""
        more = self._catch_up()
        numbers = self._valued()
        shown = thinned(numbers, -self._losses(numbers))
        return {
            "numbers": shown,
            "values": self._rows[shown, VALUE],
            "others": self._rows[shown, self._first_other : FEASIBLE].T,
            "feasible": self._rows[shown, FEASIBLE] > 0,
            "places": self._rows[shown, FIRST_AXIS : self._first_other].T,
            "best": np.isin(shown, self.marked()["best"]),
            "total": numbers.size,
            "more": more,
        }

    def sample(self, column: int) -> tuple[Floats, Floats]:
        """An even sample of the places of trials, and their named value of this number."""
        self._catch_up()
        values = self._rows[: self._count, self._first_other + column - 1 if column else VALUE]
        numbers = np.flatnonzero(np.isfinite(values))
        numbers = numbers[~self._is_outside(numbers)]
        numbers = np.union1d(numbers[:FIRST_SAMPLED], numbers[:: max(numbers.size // SAMPLED, 1)])
        return self._rows[numbers, FIRST_AXIS : self._first_other], values[numbers]

    def best_and_latest(self, best: int, latest: int) -> list[Trial]:
        self._catch_up()
        numbers = self._valued()
        leading = numbers[np.argsort(self._losses(numbers), kind="stable")[:best]]
        leading = np.r_[leading, self.marked()["best"][-1:]]
        return [self._read(n) for n in np.union1d(leading, self._numbers(None)[-latest:]).tolist()]

    def spans(self, latest: int) -> dict[str, Any]:
        """When and where the latest trials ran. Those in progress have no seconds yet."""
        more, numbers = self._catch_up(), self._numbers(None)
        rows = self._rows[numbers[self._rows[numbers, STARTED] > 0][-latest:]]
        columns = {"numbers": NUMBER, "started": STARTED, "seconds": SECONDS, "workers": WORKER}
        spans = {name: rows[:, column] for name, column in columns.items()}
        states = [STATES[int(state)] for state in rows[:, STATE]]
        return spans | {"states": states, "total": numbers.size, "now": time.time(), "more": more}

    def _losses(self, numbers: np.ndarray) -> Floats:
        """The lower the better, and a trial that breaks a constraint is the worst."""
        values, feasible = self._rows[numbers, VALUE], self._rows[numbers, FEASIBLE] > 0
        return np.where(feasible, self._sign * values, np.inf)

    def _numbers(self, state: TrialState | None) -> np.ndarray:
        states = self._rows[: self._count, STATE]
        return np.flatnonzero(states >= 0 if state is None else states == STATES.index(state))

    def _is_outside(self, numbers: np.ndarray) -> np.ndarray:
        """Whether each trial lies beyond an end of an axis, as it may once a range has changed."""
        if not self._is_changed:
            return np.zeros(numbers.size, bool)
        places = self._rows[numbers, FIRST_AXIS : self._first_other]
        low, high = np.array([(axis.low, axis.high) for axis in self._axes], float).T
        return np.asarray(((places < low) | (places > high)).any(axis=1))

    def _valued(self) -> np.ndarray:
        """The trials that the charts show."""
        numbers = self._numbers("succeeded")
        return numbers[~self._is_outside(numbers)]

    def _catch_up(self) -> bool:
        """Read the trials that have changed, and return whether more remain to be read."""
        for number in list(self._open):
            self._enter(self._records(number - 1, 1))
        for _ in range(READ_A_REQUEST // READ_AT_ONCE):
            if records := self._records(self._count - 1, READ_AT_ONCE):
                self._enter(records)
            if len(records) < READ_AT_ONCE:
                return False
        return True

    def _records(self, after: int, limit: int) -> list[dict[str, Any]]:
        """Trials as they are stored, which is much quicker than making a `Trial` of each."""
        return list(map(from_json, self._service.trial_texts(self._id, after, limit)))

    def _read(self, number: int) -> Trial:
        return self._service.trials(self._id, number - 1, 1)[0]

    def _enter(self, records: list[dict[str, Any]]) -> None:
        def column(name: str, default: Any = None) -> list[Any]:
            """The first release stored fewer fields."""
            return [record.get(name, default) for record in records]

        numbers, states, points = column("number"), column("state"), column("parameters")
        if numbers[-1] >= len(self._rows):
            room: Floats = np.full((numbers[-1] + 1, self._rows.shape[1]), np.nan)
            self._rows = np.vstack([self._rows, room])
        first = numbers, list(map(STATES.index, states)), column("value"), column("seconds")
        places = (list(map(axis.place, points)) for axis in self._axes)
        others = ([values.get(name) for values in column("values", {})] for name in self._others)
        last = column("feasible", True), column("started"), [w or 0 for w in column("worker")]
        self._rows[numbers] = np.array([*first, *places, *others, *last], float).T
        self._count = max(self._count, numbers[-1] + 1)
        self._open.difference_update(numbers)
        self._open |= {
            n for n, s in zip(numbers, states, strict=True) if s in ("running", "queued")
        }

    def _listed(self, trial: Trial, kinds: dict[Any, np.ndarray]) -> dict[str, Any]:
        """Return a trial's row, with cells by axis number. An inactive parameter has no cell."""
        given = trial.parameters
        cells = {j: axis.cell(given) for j, axis in enumerate(self._axes) if axis.name in given}
        listed = trial.model_dump(include={"number", "state", "value", "seconds", "feasible"})
        return listed | {
            "cells": cells,
            "others": [trial.values.get(name) for name in self._others],
            "marks": [mark for mark in SHOWN_MARKS if trial.number in kinds[mark]],
            "error": (trial.error or "")[:ERROR_LENGTH],
            "last": self._last_step(trial),
        }

    def _last_step(self, trial: Trial) -> tuple[int, float | None] | None:
        """A population counts the steps of a trial's whole line."""
        last = last_report(trial)
        return (reached_step(trial), last[1]) if last and self._is_population else last


def last_report(trial: Trial) -> tuple[int, float | None] | None:
    """The step and the value that a trial with no final value reported last."""
    if trial.value is not None or not trial.intermediate:
        return None
    return len(trial.intermediate) - 1, trial.intermediate[-1]
