"""Rank-normalized split R-hat and the effective number of draws.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-Normalization, Folding, and
Localization". An array of draws has the axes quantity, chain and draw.
"""

import numpy as np
from scipy.special import ndtri

from tempering._core.native import Floats

LEAST_DRAWS = 8


def convergence(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """The bulk effective size and the R-hat of each quantity. They are NaN for a constant.

    The third figure is the lesser effective size of the distance from the median and of the side of
    it, on which a deviation and the weights of modes depend.
    """
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    with np.errstate(all="ignore"):
        others = np.fmin(_effective_size(folded), _effective_size(np.sign(scores)))
        return _effective_size(scores), np.fmax(_r_hat(scores), _r_hat(folded)), others


def _normal_scores(chains: Floats) -> Floats:
    """Equal draws share their mean rank."""
    pooled = chains.reshape(len(chains), -1)
    count, scores = pooled.shape[1], np.empty(pooled.shape)
    table = ndtri((np.arange(2 * count) / 2 + 1 - 3 / 8) / (count + 1 / 4))
    for row, found in zip(pooled, scores, strict=True):
        order = row.argsort()
        ordered = row[order]
        edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
        found[order] = np.repeat(table[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(chains.shape)


def _r_hat(chains: Floats) -> Floats:
    count, within = chains.shape[2], chains.var(axis=2, ddof=1).mean(axis=1)
    return np.asarray(np.sqrt(1 - 1 / count + chains.mean(axis=2).var(axis=1, ddof=1) / within))


def _effective_size(chains: Floats) -> Floats:
    """The autocorrelations are summed by Geyer's initial monotone sequence."""
    count, means = chains.shape[2], chains.mean(axis=2, keepdims=True)
    length = 2 << (count - 1).bit_length()
    power = np.square(np.abs(np.fft.rfft(chains - means, length))).mean(axis=1)
    covariances = np.fft.irfft(power)[:, :count] / count
    within = covariances[:, :1] * count / (count - 1)
    correlations = 1 - (within - covariances) / (covariances[:, :1] + means.var(axis=1, ddof=1))
    correlations[:, 0] = 1.0
    pairs = correlations[:, : (count - 1) // 2 * 2].reshape(len(chains), -1, 2)
    sums = pairs.sum(axis=2)
    kept = np.logical_and.accumulate(sums > 0, axis=1)
    kept[:, -1] = False
    following = pairs[np.arange(len(pairs)), kept.sum(axis=1), 0]
    time = 2 * (np.minimum.accumulate(sums, axis=1) * kept).sum(axis=1) - 1
    total = count * chains.shape[1]
    size = total / np.maximum(time + np.maximum(following, 0), 1 / np.log10(total))
    return np.where(np.ptp(chains, axis=(1, 2)) > 0, size, np.nan)
