"""The rows of a spec's data: one for each period that needs one, and one for each measurement."""

import math
from bisect import bisect_right

import numpy as np

from tempering.integrations._petab.tables import PetabPeriod, PetabTables
from tempering.integrations._petab.trees import refusal


class PetabRows:
    """The periods of all experiments are numbered together."""

    def __init__(self, tables: PetabTables) -> None:
        experiments = tables.experiments
        self.periods: list[PetabPeriod] = [p for periods in experiments.values() for p in periods]
        self.steps = [step for periods in experiments.values() for step in range(len(periods))]
        """The place of each period in its experiment."""
        self.experiments = [n for n, periods in enumerate(experiments.values()) for _ in periods]
        firsts = dict(zip(experiments, np.flatnonzero(np.equal(self.steps, 0)), strict=True))
        times = {name: [each.time for each in periods] for name, periods in experiments.items()}
        self.starts = np.array(
            [min(filter(math.isfinite, each), default=0.0) for each in times.values()]
        )
        """The time at which each experiment's solution begins."""
        of_measurements = []
        for each in tables.measurements:
            if each.time < self.starts[self.experiments[firsts[each.experiment]]]:
                cause = f"{each.observable!r} is measured at {each.time:g}"
                raise refusal(f"{cause}, before the experiment {each.experiment!r} begins")
            step = bisect_right(times[each.experiment], each.time) - 1
            of_measurements.append(firsts[each.experiment] + step)
        self.period = np.r_[of_measurements, np.arange(len(self.periods))].astype(int)
        self.time = np.r_[[m.time for m in tables.measurements], [p.time for p in self.periods]]
        self.measured = len(of_measurements)
        """So many rows are measurements, and the rest are periods."""

    def kept(self, columns: list[np.ndarray]) -> np.ndarray:
        """The rows in their final order. Periods are left out if no column changes with them."""
        rows, is_later = np.arange(self.measured, self.time.size), np.greater(self.steps, 0)
        if any((np.diff(each[rows]) != 0)[is_later[1:]].any() for each in columns):
            is_needed = is_later | np.r_[is_later[1:], False]
        else:
            is_needed = np.zeros(rows.size, bool)
        return np.r_[rows[is_needed | (self.time[rows] == -math.inf)], np.arange(self.measured)]
