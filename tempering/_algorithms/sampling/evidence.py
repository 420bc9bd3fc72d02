"""The routes to the log evidence, and whether they agree.

The reported figure is bridged along the reference's leg. Two others cost no evaluation. One is
bridged along the prior's leg, whose hot rungs see mass that the posterior's rung may never reach.
The other is importance sampling with the reference's exact draws, which relies on no chain at all.
"""

import math
from typing import NamedTuple

import numpy as np

from tempering._core.native import Floats

# The error comes from the scatter between so many batches of each ladder's scans.
_BATCHES = 8
# Two routes disagree if they are so many errors apart, and this much besides.
_ERRORS_APART, _ALLOWANCE = 4.0, 0.05
# A route that has seen little of the posterior comes out too low, whatever its error says. It has
# seen enough with so many effective weights, or round trips to the prior.
_ENOUGH_WEIGHTS, _ENOUGH_TRIPS = 200, 100

EXTRA_COLUMNS = 3
"""Between the two legs' columns come those of the weights, of their count and of their squares."""


class Route(NamedTuple):
    name: str
    value: float
    error: float
    is_thorough: bool = True

    def contradicts(self, other: "Route") -> bool:
        gap = self.value - other.value
        allowed = _ERRORS_APART * math.hypot(self.error, other.error) + _ALLOWANCE
        return gap > allowed or (self.is_thorough and -gap > allowed)


def log_terms(gaps: Floats, log_weights: Floats, posterior: int) -> Floats:
    """What each scan adds to the sums of a stage, with the columns on the last axis.

    Neighbouring rungs are joined through the geometric mean of their densities, which keeps the
    variance finite however the two differ.
    """
    weights = np.stack([log_weights, np.zeros_like(log_weights), 2 * log_weights], axis=-1)
    to_prior, to_reference = np.split(gaps / 2, [2 * posterior], axis=-1)
    terms = np.concatenate([to_reference, weights, to_prior], axis=-1)
    return np.where(terms < np.inf, terms, -np.inf)


def routes(sums: Floats, posterior: int, prior_trips: int) -> list[Route]:
    """`sums` is by ladder, block of scans and column. The route that is reported comes first."""
    firsts = np.unique(np.arange(_BATCHES) * sums.shape[1] // _BATCHES)
    batches = np.logaddexp.reduceat(sums, firsts, axis=1).reshape(-1, sums.shape[2])
    end = sums.shape[2] - 2 * posterior
    to_reference, weights, to_prior = np.split(batches, [end - EXTRA_COLUMNS, end], axis=1)
    total, _, squares = np.logaddexp.reduce(weights)
    has_weights = 2 * total - squares > math.log(_ENOUGH_WEIGHTS)
    found = [
        Route("the reference's leg", *_ratios(to_reference)),
        Route("importance sampling", *_ratios(weights[:, :2]), bool(has_weights)),
    ]
    if posterior:
        value, error = _ratios(to_prior)
        found.append(Route("the prior's leg", -value, error, prior_trips >= _ENOUGH_TRIPS))
    return found


def _ratios(batches: Floats) -> tuple[float, float]:
    """The log product of each even column's sum over the next one's, and its jackknife error."""
    signs, whole = np.resize([1, -1], batches.shape[1]), np.logaddexp.reduce(batches)
    without = np.log1p(-np.exp(batches - whole)) @ signs
    return float(whole @ signs), math.sqrt((len(batches) - 1) * without.var())
