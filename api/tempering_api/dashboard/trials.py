"""A job's trials as columns of numbers, so that sorting and thinning need not read the store."""

import math
from typing import Any, get_args

import numpy as np

from tempering._interface.inspection import Floats
from tempering._interface.trials import Trial, TrialState
from tempering_api.dashboard.axes import Axis
from tempering_api.dashboard.thinning import thinned
from tempering_services import BadRequest, Service

TRIALS_A_PAGE = 20
# These limit the number of trials in one read of the store, and in one request.
READ_AT_ONCE = 500
READ_A_REQUEST = 20_000

STATES: tuple[TrialState, ...] = get_args(TrialState)
# These are the first columns. One column for each axis follows them.
NUMBER, STATE, VALUE, SECONDS, FIRST_AXIS = range(5)


class TrialIndex:
    """Holds trial n in row n. A finished trial is read once, since only its logs can change."""

    def __init__(self, service: Service, job_id: str, axes: list[Axis], direction: str) -> None:
        self._service, self._id, self._axes = service, job_id, axes
        self._sign = -1.0 if direction == "maximize" else 1.0
        self._rows = np.empty((0, FIRST_AXIS + len(axes)))
        self._count = 0
        self._open: set[int] = set()

    def page(
        self, sort: int, descending: bool, state: TrialState | None, offset: int
    ) -> dict[str, Any]:
        """Return a page of trials sorted by column `sort`. Those with an empty cell come last."""
        if sort >= self._rows.shape[1]:
            raise BadRequest(f"sort: there are only {self._rows.shape[1]} columns")
        more = self._catch_up()
        numbers = self._numbers(state)
        keys = self._rows[numbers, sort]
        order = np.argsort(-keys if descending else keys, kind="stable")
        offset = min(offset, max(numbers.size - 1, 0) // TRIALS_A_PAGE * TRIALS_A_PAGE)
        shown = numbers[order[offset : offset + TRIALS_A_PAGE]].tolist()
        return {
            "trials": [self._listed(self._read(number)) for number in shown],
            "offset": offset,
            "size": TRIALS_A_PAGE,
            "total": numbers.size,
            "counts": {state: self._numbers(state).size for state in STATES},
            "more": more,
        }

    def points(self) -> dict[str, Any]:
        """The trials that have a value, thinned. The best are always among them."""
        more = self._catch_up()
        numbers = self._numbers("succeeded")
        shown = thinned(numbers, -self._sign * self._rows[numbers, VALUE])
        return {
            "numbers": shown,
            "values": self._rows[shown, VALUE],
            "places": self._rows[shown, FIRST_AXIS:].T,
            "total": numbers.size,
            "more": more,
        }

    def _numbers(self, state: TrialState | None) -> np.ndarray:
        states = self._rows[: self._count, STATE]
        return np.flatnonzero(states >= 0 if state is None else states == STATES.index(state))

    def _catch_up(self) -> bool:
        """Read the trials that have changed, and return whether more remain to be read."""
        for number in list(self._open):
            self._enter(self._read(number))
        for _ in range(READ_A_REQUEST // READ_AT_ONCE):
            trials = self._service.trials(self._id, self._count - 1, READ_AT_ONCE)
            for trial in trials:
                self._enter(trial)
            if len(trials) < READ_AT_ONCE:
                return False
        return True

    def _read(self, number: int) -> Trial:
        return self._service.trials(self._id, number - 1, 1)[0]

    def _enter(self, trial: Trial) -> None:
        number, value = trial.number, math.nan if trial.value is None else trial.value
        if number >= len(self._rows):
            room: Floats = np.full((number + 1, self._rows.shape[1]), np.nan)
            self._rows = np.vstack([self._rows, room])
        places = [axis.place(trial.parameters) for axis in self._axes]
        self._rows[number] = [number, STATES.index(trial.state), value, trial.seconds, *places]
        self._count = max(self._count, number + 1)
        if trial.state in ("running", "queued"):
            self._open.add(number)
        else:
            self._open.discard(number)

    def _listed(self, trial: Trial) -> dict[str, Any]:
        """Return a trial's row, with cells by axis number. An inactive parameter has no cell."""
        given = trial.parameters
        cells = {j: axis.cell(given) for j, axis in enumerate(self._axes) if axis.name in given}
        return {**trial.model_dump(include={"number", "state", "value", "seconds"}), "cells": cells}
