"""Two views of the results' losses, on which models are fitted. Neither depends on their scale."""

import numpy as np
from scipy.special import ndtri

from tempering._model.native import Floats

# Heights are linear up to this quantile of the losses, and logarithmic beyond it.
KNEE = 0.75
# A value counts as at most this many times further from the best than the knee is, so that one
# diverged trial does not flatten the rest.
OUTLIER = 100.0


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
