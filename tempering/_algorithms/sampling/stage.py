"""What the ladders have gathered since they were last tuned, in a bounded amount of memory."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tempering._algorithms.sampling.orders import ScanReport
from tempering._algorithms.sampling.schedule import Schedule
from tempering._core.native import Floats

# Each ladder's scans are summed in at most so many blocks. The evidence's error comes from the
# scatter between so many batches of those blocks.
_MOST_BLOCKS, _BATCHES = 64, 8


@dataclass
class Stage:
    schedule: Schedule
    draws: Floats
    """Inputs, by ladder, draw and coordinate."""
    sums: Floats
    """By ladder, block and column of the gaps: the logarithm of the sum of exp(gap / 2)."""
    accepted: Floats
    refused: Floats
    compared: Floats
    scans: int = 0
    stride: int = 1
    """One scan in so many gives a stored draw."""
    block: int = 1
    trips: int = 0
    divergences: int = 0
    met: int = 0
    tried: int = 0

    @classmethod
    def empty(cls, schedule: Schedule, ladders: int, size: int) -> "Stage":
        rungs, columns = schedule.steps.size, 2 * (schedule.reference_leg.size - 1)
        sums = np.full((ladders, _MOST_BLOCKS, columns), -np.inf)
        counts = np.zeros(rungs), np.zeros(rungs - 1), np.zeros(rungs - 1)
        return cls(schedule, np.zeros((ladders, 0, size)), sums, *counts)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Stage":
        return replace(cls(**saved), schedule=Schedule(**saved["schedule"]))

    @property
    def refusals(self) -> Floats:
        return np.asarray((self.refused + 0.5) / (self.compared + 1))

    def add(self, reports: list[ScanReport], most_draws: int) -> None:
        """A limit may have stopped some ladders before others, whose further scans are dropped."""
        count = min(len(report.draws) for report in reports)
        for name in ("accepted", "refused", "compared", "trips", "divergences", "met", "tried"):
            setattr(self, name, getattr(self, name) + sum(getattr(r, name) for r in reports))
        skipped = -self.scans % self.stride
        fresh = np.array([report.draws[skipped : count : self.stride] for report in reports])
        self.draws = np.concatenate([self.draws, fresh], axis=1)
        while self.draws.shape[1] > most_draws:
            self.draws, self.stride = self.draws[:, ::2].copy(), 2 * self.stride
        self._add_gaps(np.array([report.gaps[:count] for report in reports]))
        self.scans += count

    def _add_gaps(self, gaps: Floats) -> None:
        sums = self.sums.copy()
        while self.scans + gaps.shape[1] > self.block * _MOST_BLOCKS:
            merged = np.logaddexp(sums[:, ::2], sums[:, 1::2])
            sums = np.concatenate([merged, np.full_like(merged, -np.inf)], axis=1)
            self.block *= 2
        if gaps.shape[1]:
            numbers = (self.scans + np.arange(gaps.shape[1])) // self.block
            blocks, firsts = np.unique(numbers, return_index=True)
            fresh = np.logaddexp.reduceat(gaps / 2, firsts, axis=1)
            sums[:, blocks] = np.logaddexp(sums[:, blocks], fresh)
        self.sums = sums

    def bridge(self) -> tuple[float, float]:
        """The log evidence before constraints are allowed for, and its error by the jackknife.

        Neighbouring rungs are joined through the geometric mean of their densities, which keeps
        the variance finite however the two differ.
        """
        blocks = -(-self.scans // self.block)
        firsts = np.unique(np.arange(_BATCHES) * blocks // _BATCHES)
        batches = np.logaddexp.reduceat(self.sums, firsts, axis=1).reshape(-1, self.sums.shape[2])
        signs, whole = np.resize([1, -1], batches.shape[1]), np.logaddexp.reduce(batches)
        without = np.log1p(-np.exp(batches - whole)) @ signs
        return float(whole @ signs), math.sqrt((len(batches) - 1) * without.var())

    def evidence(self) -> tuple[float, float] | None:
        """The prior is normalized again by the share of its draws that met the constraints."""
        value, error = self.bridge()
        if self.tried and self.met:
            value -= math.log(self.met / self.tried)
            error = math.sqrt(error**2 + 1 / self.met - 1 / self.tried)
        is_known = math.isfinite(value + error) and (self.met or not self.tried)
        return (value, error) if is_known else None
