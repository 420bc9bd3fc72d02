"""The rows of the data in order of time: when each group is observed, and when its columns change.

A *segment* is a stretch of one group's time in which the columns that the equations read keep their
values. The programs of the equations have a row for each segment.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._spec.model import Equations, Spec

_NO_TIME = -np.finfo(float).max
"""A row with no time may still give a column's value, and comes before the others."""


class SortedRows:
    """The rows of some groups, by group, then by time, and then as they stand in the file."""

    def __init__(
        self, spec: Spec, ode: Equations, table: Mapping[str, Floats], of_rows: np.ndarray
    ) -> None:
        """The groups are those to which `of_rows` belong."""
        self.spec, self.ode, self.table = spec, ode, table
        when = np.where(np.isnan(self.table[ode.time]), _NO_TIME, self.table[ode.time])
        labels = self.table[ode.group] if ode.group else np.zeros(when.size)
        self.labels = np.unique(labels[of_rows])
        rows = np.flatnonzero(np.isin(labels, self.labels))
        self.rows = rows[np.lexsort((when[rows], labels[rows]))]
        self.times, self.group = when[self.rows], np.searchsorted(self.labels, labels[self.rows])
        self.is_first = np.r_[True, np.diff(self.group) != 0]
        self.has_time = self.times != _NO_TIME

    def column(self, name: str) -> Floats:
        return self.table[name][self.rows]

    def held(self, name: str) -> Floats:
        """A column whose empty cells have the group's last value, or else its first."""
        values, group = self.column(name), self.group
        places, is_filled = np.arange(values.size), ~np.isnan(values)
        last = np.maximum.accumulate(np.where(is_filled, places, 0))
        following = np.minimum.accumulate(np.where(is_filled, places, places[-1])[::-1])[::-1]
        source = np.where(is_filled[last] & (group[last] == group), last, following)
        return np.where(group[source] == group, values[source], np.nan)

    def changes(self, held: Floats) -> np.ndarray:
        """Whether each row has another value than the one before it in its group."""
        return np.r_[False, abs(np.diff(held)) > 0] & ~self.is_first

    def first_row(self, marked: np.ndarray) -> int:
        """The number in the file of the first row that is marked."""
        return self.spec.row_number(self.rows[marked].min())


class Segments(NamedTuple):
    columns: dict[str, Floats]
    group: np.ndarray
    is_set: np.ndarray
    """Whether `steady` sets its columns and constants."""
    first: np.ndarray
    steady: np.ndarray
    """For each group, the segment in which it first runs to a steady state, or -1."""
    changes: np.ndarray
    """The places among the sorted rows at which a later segment begins."""
    changed_to: np.ndarray


def segments_of(rows: SortedRows, running: Collection[str], initial: Collection[str]) -> Segments:
    """`running` has the columns that the rates and events read, and `initial` any others."""
    ode, columns = rows.ode, {name: rows.held(name) for name in (*running, *initial)}
    rests = np.bincount(rows.group, rows.times == -np.inf, rows.labels.size) > 0
    begins = rows.is_first.copy()
    for name, held in columns.items():
        _check_column(rows, name, held, rests[rows.group] | (name in running))
        begins |= rows.changes(held) & (name in running)
    places = np.flatnonzero(begins)
    # Of the rows before the start, the last gives the first values.
    times, has_next = rows.times[places], np.r_[~rows.is_first[places[1:]], False]
    is_alike = np.isneginf(times) == np.isneginf(np.roll(times, -1))
    places = places[~(has_next & is_alike & (np.roll(times, -1) < ode.start))]
    group = rows.group[places]
    is_first = np.r_[True, np.diff(group) != 0]
    first, changes, count = np.flatnonzero(is_first), places[~is_first], places.size
    steady = np.where(rests, first, -1)
    if ode.steady is not None:
        places, steady = np.r_[places, places[first]], count + np.arange(first.size)
    return Segments(
        {name: held[places] for name, held in columns.items()},
        rows.group[places],
        np.arange(places.size) >= count,
        first,
        steady,
        changes,
        np.flatnonzero(~is_first),
    )


def _check_column(rows: SortedRows, name: str, held: Floats, may_change: np.ndarray) -> None:
    if (is_empty := np.isnan(held)).any():
        label = rows.labels[rows.group[is_empty.argmax()]]
        raise SpecError("objective.ode", f"the column {name!r} is empty in all of group {label:g}")
    changes = rows.changes(held)
    if (wrong := changes & ~may_change).any():
        where = "within a group" if rows.ode.group else "from row to row, and there is no `group`"
        cause = f"the initial values use the column {name!r}, which changes {where}"
        raise SpecError("objective.ode", f"{cause}: see row {rows.first_row(wrong)}")
    if (wrong := np.roll(changes, -1) & ~rows.has_time).any():
        cause = f"row {rows.first_row(wrong)} has no time, so its {name!r} should be the first"
        raise SpecError("objective.ode", f"{cause} of its group, and it is not")


class ObservedTimes(NamedTuple):
    """The moments at which states are read. Only an action parts the rows of one time."""

    times: Floats
    ranks: np.ndarray
    """The place of each among the sorted rows."""
    starts: np.ndarray
    """Where each group's begin, and where the last end."""
    time_of_row: np.ndarray
    group_of_row: np.ndarray


def observations_of(rows: SortedRows, used: np.ndarray, actions: np.ndarray) -> ObservedTimes:
    """`used` lists rows of the data, and `actions` places among the sorted rows."""
    places = np.flatnonzero(np.isin(rows.rows, used))
    when, group, start = rows.times[places], rows.group[places], rows.ode.start
    if (early := when < start).any():
        row = rows.rows[places[early]].min()
        number, time = rows.spec.row_number(row), rows.table[rows.ode.time][row]
        cause = f"is {start:g}, but row {number} of the data is earlier, at {time:g}"
        raise SpecError("objective.ode.start", cause)
    passed = np.searchsorted(np.sort(actions), places, "right")
    is_new = np.r_[True, (when[1:] != when[:-1]) | (np.diff(group) != 0) | (np.diff(passed) != 0)]
    time_of_row, group_of_row = np.zeros((2, rows.table[rows.ode.time].size), np.int64)
    time_of_row[rows.rows[places]], group_of_row[rows.rows[places]] = is_new.cumsum() - 1, group
    starts = np.searchsorted(group[is_new], np.arange(rows.labels.size + 1))
    return ObservedTimes(when[is_new], places[is_new], starts, time_of_row, group_of_row)
