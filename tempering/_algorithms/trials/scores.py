"""Two views of the results' losses, on which models are fitted. Neither depends on their scale."""

import numpy as np
from scipy.special import ndtri

from tempering._core.native import Floats

# Heights are linear up to this quantile of the losses, and logarithmic beyond it.
KNEE = 0.75
# A value counts as at most this many times further from the best than the knee is, so that one
# diverged trial does not flatten the rest.
OUTLIER = 100.0
# A penalty is this many times further from the best loss than any ordinary loss is: if it is always
# the same number, if penalties are within a factor of two, and in any case. Smaller factors
# recognize milder penalties, and take more real losses for failures.
CONSTANT_PENALTY_GAP, SIMILAR_PENALTY_GAP, ANY_PENALTY_GAP = 2.0, 30.0, 1e6
# This many of the best distinct losses are always ordinary, since fewer may be close by chance.
ORDINARY_LEVELS = 4


def ranks(losses: Floats) -> Floats:
    """The normal scores of the ranks, which tell the best results apart however close they are."""
    ordered = np.sort(losses)
    middles = (ordered.searchsorted(losses) + ordered.searchsorted(losses, "right")) / 2
    return _standardised(ndtri(middles / len(losses)))


def heights(losses: Floats) -> Floats:
    """Nearly the losses themselves, which show when a basin has been polished enough."""
    finite = losses[np.isfinite(losses)]
    if not finite.size or finite.min() == finite.max():
        return _standardised(np.isinf(losses).astype(float))
    gaps = np.minimum(losses, finite.max()) / 4 - finite.min() / 4  # so that none overflows
    knee = max(float(np.quantile(gaps[gaps > 0], KNEE)), np.finfo(float).tiny)
    return _standardised(np.log1p(np.minimum(gaps / OUTLIER, knee) / knee * OUTLIER))


def _standardised(scores: Floats) -> Floats:
    return (scores - scores.mean()) / (scores.std() or 1.0)


def without_penalties(losses: Floats) -> Floats:
    """The losses, with infinity for those that only stand for a failure, such as 1e30.

    No smooth model fits the cliff at the edge of such a region. Penalties are the losses above a
    wide gap, and the more alike they are, the narrower the gap may be.
    """
    finite = np.sort(losses[np.isfinite(losses)]) / 4  # so that no difference overflows
    levels = np.unique(finite)
    if len(levels) <= ORDINARY_LEVELS:
        return losses
    below, above = levels[ORDINARY_LEVELS - 1 : -1], levels[ORDINARY_LEVELS:]
    gaps = above - levels[0]
    ratios = np.where(levels[-1] - above <= gaps, SIMILAR_PENALTY_GAP, ANY_PENALTY_GAP)
    if finite[-1] == finite[-2]:
        ratios[-1] = CONSTANT_PENALTY_GAP
    cliffs = above[gaps / ratios > below - levels[0]]
    return np.where(losses / 4 >= cliffs[0], np.inf, losses) if cliffs.size else losses
