"""The independent ladders of a job, which share one schedule, one metric and one reference."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tempering._algorithms.sampling import mixtures
from tempering._algorithms.sampling.modes import Mode
from tempering._algorithms.sampling.orders import ScanReport, ScanSettings
from tempering._algorithms.sampling.reference import Mixture
from tempering._algorithms.sampling.schedule import (
    Schedule,
    first_prior_leg,
    first_schedule,
    metric,
    respaced,
    scales,
)
from tempering._core.native import Floats
from tempering._spec.space import Box

# A mode whose mass seems lower than the heaviest's by this logarithm is left out.
_NEGLIGIBLE = 25.0
# Two modes are one if their squared distance, in deviations, is below this.
_SAME = 1.0
# Above the first barrier to the reference, other mixtures are tried. Above the second, the
# posterior is too unlike its one mode to do without the leg to the prior.
_POOR_FIT, _UNLIKE = 0.35, 1.0
# Below this barrier the posterior is like its reference. A draw belongs to a peak if its squared
# distance is within so many times what is usual.
LOW_BARRIER, _FAR_TAIL = 0.7, 10.0
_MOST_FITTED = 4000


@dataclass
class Ladders:
    schedule: Schedule
    fitted: Mixture
    peaks: Mixture | None
    peaks_mass: float
    """The logarithm of their part of the evidence, by Laplace's approximation."""
    prior_widths: Floats | None
    """The prior's deviation in each coordinate, if it can be drawn from."""
    states: Floats
    """By ladder and rung: whether the state has come from an end, and then its point."""
    steps: Floats
    """By ladder and rung. They differ between ladders only while they adapt."""

    @classmethod
    def around(cls, modes: list[Mode], prior: Floats, count: int, box: Box, is_sure: bool) -> Self:
        """`prior` holds draws from it. `is_sure` says that many descents agreed on the best."""
        modes = _distinct(modes)
        fitted, peaks = mixtures.of_modes(modes), [mode for mode in modes if mode.is_peak]
        widths, prior_leg = None, np.zeros(0)
        if len(prior):
            widths = np.ptp(np.quantile(np.nan_to_num(prior), [0.16, 0.84], axis=0), axis=0) / 2
            if len(modes) > 1 or not (is_sure and peaks):
                prior_leg = first_prior_leg(metric(mixtures.pooled(fitted), _real(box), widths)[1])
        schedule = first_schedule(prior_leg)
        rungs = np.arange(count)[:, None] + np.zeros(schedule.steps.size, int)
        states = np.pad(fitted.centres, ((0, 0), (1, 0)))[rungs % len(fitted.centres)]
        steps = np.tile(schedule.steps, (count, 1))
        mass = np.logaddexp.reduce([-np.inf, *(peak.log_mass for peak in peaks)])
        mass += box.low.size * np.log(2 * np.pi) / 2
        of_peaks = mixtures.of_modes(peaks) if peaks else None
        return cls(schedule, fitted, of_peaks, float(mass), widths, states, steps)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Ladders":
        return replace(
            cls(**saved),
            schedule=Schedule(**saved["schedule"]),
            fitted=Mixture(**saved["fitted"]),
            peaks=saved["peaks"] and Mixture(**saved["peaks"]),
        )

    def settings(self, box: Box) -> ScanSettings:
        """What every ladder's order needs to know of the densities and the moves."""
        root = mixtures.pooled(self.fitted)
        axes, narrowings = metric(root, _real(box), self.prior_widths)
        is_stepped = (box.step > 0) & (box.least < box.most)
        return ScanSettings(
            self.schedule,
            mixtures.completed(self.fitted, self.peaks),
            axes,
            scales(self.schedule, narrowings),
            jumps=np.linalg.norm(root, axis=1) * is_stepped,
        )

    def absorb(self, reports: list[ScanReport]) -> None:
        self.states = np.array([report.states for report in reports])
        self.steps = np.array([report.steps for report in reports])

    def fix_steps(self) -> None:
        self.schedule.steps = np.exp(np.log(self.steps).mean(axis=0))
        self.steps = np.tile(self.schedule.steps, (len(self.steps), 1))

    def tune(self, points: Floats, refusals: Floats, box: Box, is_costly: bool) -> None:
        """`points` are the coordinates of a stage's draws, by ladder.

        A costly ladder loses its leg to the prior if the draws show only the one peak.
        """
        earlier, barrier = self.schedule, self.schedule.barriers(refusals)[1]
        points = points[:, :: 1 + points[..., 0].size // _MOST_FITTED]
        points = points[:, np.isfinite(points).all(axis=(0, 2))]
        if points.shape[1] > 2:
            self.fitted = mixtures.refitted(self.fitted, points, afresh=barrier > _POOR_FIT)
        schedule = respaced(earlier, refusals)
        if barrier > _UNLIKE and self.prior_widths is not None and not schedule.posterior:
            narrowings = metric(mixtures.pooled(self.fitted), _real(box), self.prior_widths)[1]
            schedule.prior_leg = first_prior_leg(narrowings)
        if is_costly and barrier < LOW_BARRIER and self._has_one_peak(points):
            schedule.prior_leg = np.zeros(0)
        nearest = earlier.nearest(schedule)
        self.schedule = schedule
        self.states, self.steps = self.states[:, nearest], self.steps[:, nearest]
        self.fix_steps()

    def _has_one_peak(self, points: Floats) -> bool:
        if self.peaks is None or len(self.peaks.weights) > 1 or not points.size:
            return False
        size = points.shape[2]
        squares = self.peaks.squared_distances(points.reshape(-1, size))
        return bool(squares.max() < _FAR_TAIL * (size + 4))


def _real(box: Box) -> np.ndarray:
    return np.asarray((box.step == 0) | (box.least == box.most))


def _distinct(modes: list[Mode]) -> list[Mode]:
    """Those that matter, heaviest first."""
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_mass):
        apart = (np.linalg.solve(other.axes.T, mode.centre - other.centre) for other in kept)
        is_heavy = not kept or mode.log_mass > kept[0].log_mass - _NEGLIGIBLE
        if is_heavy and all(each @ each > _SAME for each in apart):
            kept.append(mode)
    return kept
