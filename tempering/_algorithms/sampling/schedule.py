"""The rungs of a ladder: their densities, their spacing, and the metric in which each moves."""

import math
from dataclasses import dataclass

import numpy as np

from tempering._core.native import Floats

_MOST_RUNGS = 64
_FIRST_STEP = 0.7
# A leg has so many pairs for each unit of its barrier. Where calls are dear the reference's leg has
# fewer, since a single pair turns every draw from the reference into a proposal.
_PAIRS, _PAIRS_IF_DEAR = 2.0, 1.0


@dataclass
class Schedule:
    """Both legs list the power of the likelihood, in the order of the ladder."""

    prior_leg: Floats
    """It rises from 0 and leaves out the posterior's 1. It is empty if the leg is not in use."""
    reference_leg: Floats
    """It falls from the posterior's 1 to 0."""
    steps: Floats

    @property
    def posterior(self) -> int:
        return self.prior_leg.size

    @property
    def powers(self) -> Floats:
        return np.concatenate([self.prior_leg, self.reference_leg])

    def weights(self) -> Floats:
        """Those of the prior, the likelihood and the reference, for each rung."""
        powers = self.powers
        prior = np.where(np.arange(powers.size) < self.posterior, 1.0, powers)
        return np.column_stack([prior, powers, 1 - prior])

    def barriers(self, refusals: Floats) -> tuple[float, float]:
        """Those of the prior's leg and of the reference's: the sums of their rates of refusal."""
        return float(refusals[: self.posterior].sum()), float(refusals[self.posterior :].sum())

    def nearest(self, other: "Schedule") -> np.ndarray:
        """For each rung of another schedule, the rung of this one whose state suits it best."""
        own = np.append(self.prior_leg[1:], 1.0)
        inner = np.abs(np.log(other.prior_leg[1:, None] / own)).argmin(axis=1)
        inner = np.minimum(inner + 1, self.posterior)
        outer = np.abs(other.reference_leg[:, None] - self.reference_leg[:-1]).argmin(axis=1)
        return np.concatenate([[0][: other.posterior], inner, self.posterior + outer]).astype(int)


def first_prior_leg(narrowings: Floats) -> Floats:
    """The spacing that would suit a normal posterior, from its variances over the prior's."""
    smallest = float(np.clip(narrowings.min(initial=1.0) / 10, 1e-100, 0.03))
    count = min(3 + math.ceil(-math.log(smallest) * math.sqrt(narrowings.size) / 4), _MOST_RUNGS)
    return np.append(0.0, np.geomspace(smallest, 1, count)[:-1])


def first_schedule(prior_leg: Floats) -> Schedule:
    return Schedule(prior_leg, np.array([1, 0.5, 0]), np.full(prior_leg.size + 3, _FIRST_STEP))


def respaced(schedule: Schedule, refusals: Floats, is_dear: bool) -> Schedule:
    """Space each leg evenly in its barrier."""
    prior_leg, at = schedule.prior_leg, schedule.posterior
    if at:
        logs = np.log(np.append(prior_leg[1:], 1.0))
        # A first pair that hardly ever exchanges may need rungs that are very much hotter.
        logs = np.append(logs[0] - (12 if refusals[0] > 0.8 else 2), logs)
        prior_leg = np.append(0.0, np.exp(np.maximum(_evenly(logs, refusals[:at]), -600))[1:-1])
    pairs = _PAIRS_IF_DEAR if is_dear else _PAIRS
    reference_leg = _evenly(schedule.reference_leg, refusals[at:], pairs)
    found = Schedule(prior_leg, reference_leg, schedule.steps)
    found.steps = schedule.steps[schedule.nearest(found)]
    return found


def _evenly(places: Floats, refusals: Floats, pairs: float = _PAIRS) -> Floats:
    # A rate near 1 understates its part of the barrier.
    barrier = np.append(0.0, np.cumsum(refusals * (1 + refusals**3) + 1e-6))
    count = min(math.ceil(pairs * barrier[-1]) + 1, _MOST_RUNGS)
    return np.asarray(np.interp(np.linspace(0, barrier[-1], count), barrier, places))


def metric(root: Floats, real: np.ndarray, prior_widths: Floats | None) -> tuple[Floats, Floats]:
    """Axes of the posterior that are the prior's too, and its variance over the prior's on each.

    `root` is a root of the posterior's covariance. Only the `real` coordinates move along the axes.
    """
    within = np.linalg.qr(root[real].T, mode="r")
    axes, narrowings = np.zeros((len(within), len(root))), np.ones(len(within))
    if prior_widths is not None and len(within):
        turns, singular, _ = np.linalg.svd(within / prior_widths[real])
        within, narrowings = turns.T @ within, singular**2
    axes[:, real] = within
    return axes, narrowings


def scales(schedule: Schedule, narrowings: Floats) -> Floats:
    """A rung's precision lies between the prior's and the posterior's, as for a normal one."""
    powers = np.append(schedule.prior_leg, np.ones(schedule.reference_leg.size))[:, None]
    return np.asarray(1 / np.sqrt(powers + (1 - powers) * np.maximum(narrowings, 1e-200)))
