"""What the ladders have gathered since they were last tuned, in a bounded amount of memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tempering._algorithms.sampling.evidence import EXTRA_COLUMNS, Route, log_terms, routes
from tempering._algorithms.sampling.orders import ScanReport
from tempering._algorithms.sampling.schedule import Schedule
from tempering._core.native import Floats

# Each ladder's scans are summed in at most so many blocks.
_MOST_BLOCKS = 64
# The reference is fitted to at most so many points. More fit it better, and take longer.
_MOST_POINTS = 4096
_COUNTS = ("accepted", "refused", "compared", "trips", "prior_trips", "divergences", "undefined")


@dataclass
class Stage:
    schedule: Schedule
    draws: Floats
    """Inputs, by ladder, draw and coordinate."""
    points: Floats
    """Likewise the coordinates of some draws, with their blocks in order."""
    sums: Floats
    """By ladder, block of scans and column: the logarithm of the sum of the evidence's terms."""
    accepted: Floats
    refused: Floats
    compared: Floats
    scans: int = 0
    stride: int = 1
    """One scan in so many gives a stored draw, and one in `point_stride` a stored point."""
    point_stride: int = 1
    block: int = 1
    trips: int = 0
    prior_trips: int = 0
    divergences: int = 0
    undefined: int = 0
    undefined_at: Floats | None = None
    met: int = 0
    tried: int = 0

    @classmethod
    def empty(cls, schedule: Schedule, ladders: int, size: int) -> "Stage":
        rungs, none = schedule.steps.size, np.zeros((ladders, 0, size))
        sums = np.full((ladders, _MOST_BLOCKS, 2 * (rungs - 1) + EXTRA_COLUMNS), -np.inf)
        counts = np.zeros(rungs), np.zeros(rungs - 1), np.zeros(rungs - 1)
        return cls(schedule, none, none, sums, *counts)

    @classmethod
    def restored(cls, saved: dict[str, Any], to_points: Callable[[Floats], Floats]) -> "Stage":
        """The first release kept no points, and only the sums of the reference's leg."""
        schedule = Schedule(**saved["schedule"])
        if "points" not in saved:
            lacking = (0, 0), (0, 0), (0, EXTRA_COLUMNS + 2 * schedule.posterior)
            sums = np.pad(saved["sums"], lacking, constant_values=-np.inf)
            points = to_points(saved["draws"])
            saved = saved | {"sums": sums, "points": points, "point_stride": saved["stride"]}
        return replace(cls(**saved), schedule=schedule)

    @property
    def refusals(self) -> Floats:
        return np.asarray((self.refused + 0.5) / (self.compared + 1))

    def add(self, reports: list[ScanReport], most_draws: int) -> None:
        """A limit may have stopped some ladders before others, whose further scans are dropped."""
        count = min(len(report.draws) for report in reports)
        for name in (*_COUNTS, "met", "tried"):
            setattr(self, name, getattr(self, name) + sum(getattr(r, name) for r in reports))
        self.undefined_at = next(
            (r.undefined_at for r in reports if r.undefined), self.undefined_at
        )
        draws, points, gaps, log_weights = (
            np.array([getattr(report, name)[:count] for report in reports])
            for name in ("draws", "points", "gaps", "log_weights")
        )
        self.draws, self.stride = self._thinned(self.draws, draws, self.stride, most_draws)
        most_points = min(max(_MOST_POINTS // len(reports), 16), most_draws)
        self.points, self.point_stride = self._thinned(
            self.points, points, self.point_stride, most_points
        )
        self._add_terms(log_terms(gaps, log_weights, self.schedule.posterior))
        self.scans += count

    def _thinned(self, kept: Floats, fresh: Floats, stride: int, most: int) -> tuple[Floats, int]:
        kept = np.concatenate([kept, fresh[:, -self.scans % stride :: stride]], axis=1)
        while kept.shape[1] > most:
            kept, stride = kept[:, ::2].copy(), 2 * stride
        return kept, stride

    def _add_terms(self, terms: Floats) -> None:
        sums = self.sums.copy()
        while self.scans + terms.shape[1] > self.block * _MOST_BLOCKS:
            merged = np.logaddexp(sums[:, ::2], sums[:, 1::2])
            sums = np.concatenate([merged, np.full_like(merged, -np.inf)], axis=1)
            self.block *= 2
        if terms.shape[1]:
            numbers = (self.scans + np.arange(terms.shape[1])) // self.block
            blocks, firsts = np.unique(numbers, return_index=True)
            fresh = np.logaddexp.reduceat(terms, firsts, axis=1)
            sums[:, blocks] = np.logaddexp(sums[:, blocks], fresh)
        self.sums = sums

    def routes(self) -> list[Route]:
        """The log evidence before constraints are allowed for. The reported one comes first."""
        blocks = -(-self.scans // self.block)
        return routes(self.sums[:, :blocks], self.schedule.posterior, self.prior_trips)

    def evidence(self, route: Route) -> tuple[float, float] | None:
        """The prior is normalized again by the share of its draws that met the constraints."""
        value, error = route.value, route.error
        if self.tried and self.met:
            value -= math.log(self.met / self.tried)
            error = math.sqrt(error**2 + 1 / self.met - 1 / self.tried)
        is_known = math.isfinite(value + error) and (self.met or not self.tried)
        return (value, error) if is_known else None
