"""The independent ladders of a job, which share one schedule, one metric and one reference."""

import math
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
NEGLIGIBLE = 25.0
# Two modes are one if their squared distance, in deviations, is below this.
_SAME = 1.0
# Above this barrier to the reference, the posterior is too unlike its modes to do without the leg
# to the prior. Without a gradient that leg costs many times all else, so it waits for a higher one.
_UNLIKE, _UNLIKE_IF_DEAR = 1.0, 2.0
# Below this barrier the posterior is like its reference. A draw belongs to a peak if its squared
# distance is within so many times what is usual.
LOW_BARRIER, _FAR_TAIL = 0.7, 10.0
# A mode of at least this weight should be visited.
HEAVY = 0.02
# Without a gradient each rung is dear, so with this few modes no leg leads to the prior at first.
_FEW_MODES = 2
# Without a gradient a rung takes at most so many steps in a scan. Those on the reference's leg take
# this share of what the prior's leg takes, so that they do not wait for it.
_MOST_STEPS, _FOR_REFERENCE_LEG = 8, 0.25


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
    like_prior: Mixture | None = None
    """A component that stands in for the leg to the prior, in a job that starts without one."""
    is_dear: bool = False
    """Whether there is no gradient, so that the calls of a function are what counts."""

    @classmethod
    def around(
        cls, modes: list[Mode], prior: Floats, count: int, box: Box, is_sure: bool, is_dear: bool
    ) -> Self:
        """`prior` holds draws from it. `is_sure` says that many descents agreed on the best, and
        `is_dear` that there is no gradient."""
        modes = distinct(modes)
        fitted, peaks = mixtures.of_modes(modes), [mode for mode in modes if mode.is_peak]
        widths, like_prior, prior_leg = None, None, np.zeros(0)
        if len(prior):
            low, middle, high = np.quantile(np.nan_to_num(prior), [0.16, 0.5, 0.84], axis=0)
            widths = np.maximum(high / 2 - low / 2, 1e-300)
            is_simple = (
                len(modes) <= _FEW_MODES if is_dear else len(modes) == 1 and is_sure and peaks
            )
            if not is_simple:
                prior_leg = first_prior_leg(metric(mixtures.pooled(fitted), _real(box), widths)[1])
            elif is_dear:
                like_prior = Mixture(np.ones(1), middle[None], np.diag(widths)[None])
        schedule = first_schedule(prior_leg)
        rungs = np.arange(count)[:, None] + np.zeros(schedule.steps.size, int)
        states = np.pad(fitted.centres, ((0, 0), (1, 0)))[rungs % len(fitted.centres)]
        steps = np.tile(schedule.steps, (count, 1))
        of_peaks = mixtures.of_modes(peaks) if peaks else None
        return cls(
            schedule, fitted, of_peaks, _log_mass(peaks), widths, states, steps, like_prior, is_dear
        )

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Ladders":
        return replace(
            cls(**saved),
            schedule=Schedule(**saved["schedule"]),
            fitted=Mixture(**saved["fitted"]),
            peaks=saved["peaks"] and Mixture(**saved["peaks"]),
            like_prior=saved.get("like_prior") and Mixture(**saved["like_prior"]),
        )

    @property
    def _care(self) -> mixtures.Care:
        return mixtures.THOROUGH if self.is_dear else mixtures.QUICK

    def reference(self) -> Mixture:
        return mixtures.completed(self.fitted, self._care, self.peaks, self.like_prior)

    def settings(self, box: Box, has_blocks: bool) -> ScanSettings:
        """What every ladder's order needs to know of the densities and the moves."""
        root = mixtures.pooled(self.fitted)
        # A spare block is wide in some components and narrow in others, which limit the step.
        shape = mixtures.narrowest(self.fitted) if has_blocks else root
        axes, narrowings = metric(shape, _real(box), self.prior_widths)
        is_stepped = (box.step > 0) & (box.least < box.most)
        walks = min((len(axes) + 1) // 2, _MOST_STEPS)
        renewals = _FOR_REFERENCE_LEG * walks * self.schedule.posterior
        renewals /= self.schedule.reference_leg.size - 1
        return ScanSettings(
            self.schedule,
            self.reference(),
            axes,
            scales(self.schedule, narrowings),
            jumps=np.linalg.norm(root, axis=1) * is_stepped,
            fitted=len(self.fitted.weights),
            walks=walks,
            renewals=int(np.clip(renewals, 1, _MOST_STEPS)),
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
        points = points[:, np.isfinite(points).all(axis=(0, 2))]
        if points.shape[1] > 2:
            self.fitted = mixtures.refitted(self.fitted, points, barrier, self._care)
        schedule = respaced(earlier, refusals, self.is_dear)
        is_unlike = barrier > (_UNLIKE_IF_DEAR if self.is_dear else _UNLIKE)
        if is_unlike and self.prior_widths is not None and not schedule.posterior:
            narrowings = metric(mixtures.pooled(self.fitted), _real(box), self.prior_widths)[1]
            schedule.prior_leg = first_prior_leg(narrowings)
        if is_costly and barrier < LOW_BARRIER and self._has_one_peak(points):
            schedule.prior_leg = np.zeros(0)
        nearest = earlier.nearest(schedule)
        self.schedule = schedule
        self.states, self.steps = self.states[:, nearest], self.steps[:, nearest]
        self.fix_steps()

    def missed(self, modes: list[Mode], points: Floats, log_evidence: float) -> list[Mode]:
        """Those of some new modes that seem heavy, and that the draws at `points` never visit."""
        found = []
        for mode in distinct(modes):
            if mode.is_peak:
                is_missed = not visits(mixtures.of_modes([mode]), points)[0]
            else:
                is_missed = bool(mixtures.is_stray(self.fitted, mode.centre[None])[0])
            if is_missed and _log_mass([mode]) - log_evidence > math.log(HEAVY):
                found.append(mode)
        return found

    def include(self, modes: list[Mode], log_evidence: float) -> None:
        """Let the reference draw from modes that it lacked."""
        odds = math.exp(np.clip(_log_mass(modes) - log_evidence, -2, 2))
        self.fitted = mixtures.joined([(1.0, self.fitted), (odds, mixtures.of_modes(modes))])
        if peaks := [mode for mode in modes if mode.is_peak]:
            whole = float(np.logaddexp(self.peaks_mass, _log_mass(peaks)))
            parts = [(_log_mass(peaks), mixtures.of_modes(peaks))]
            parts += [(self.peaks_mass, self.peaks)] if self.peaks else []
            shares = [(max(math.exp(mass - whole), 1e-300), part) for mass, part in parts]
            self.peaks, self.peaks_mass = mixtures.joined(shares), whole

    def _has_one_peak(self, points: Floats) -> bool:
        if self.peaks is None or len(self.peaks.weights) > 1 or not points.size:
            return False
        size = points.shape[2]
        squares = self.peaks.squared_distances(points.reshape(-1, size))
        return bool(squares.max() < _FAR_TAIL * (size + 4))


def visits(peaks: Mixture, points: Floats) -> np.ndarray:
    """Whether any of the points lies in each peak."""
    size = points.shape[-1]
    squares = peaks.squared_distances(points.reshape(-1, size))
    return np.asarray((squares < size + 6 * math.sqrt(2 * size) + 6).any(axis=1))


def _log_mass(modes: list[Mode]) -> float:
    """The logarithm of their part of the evidence, by Laplace's approximation."""
    masses = (mode.log_mass + mode.centre.size * math.log(math.tau) / 2 for mode in modes)
    return float(np.logaddexp.reduce([-np.inf, *masses]))


def _real(box: Box) -> np.ndarray:
    return np.asarray((box.step == 0) | (box.least == box.most))


def distinct(modes: list[Mode]) -> list[Mode]:
    """Those that matter, heaviest first."""
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_mass):
        is_heavy = not kept or mode.log_mass > kept[0].log_mass - NEGLIGIBLE
        if is_heavy and all(other.squared_distance(mode.centre) > _SAME for other in kept):
            kept.append(mode)
    return kept
