"""Fitting the reference, first to the modes and then to the draws of each stage.

The idea is from Surjanovic, Syed, Bouchard-Côté and Campbell, "Parallel Tempering With a
Variational Reference". The fit bears only on speed: draws and evidence are right with any one.
"""

from typing import NamedTuple

import numpy as np

from tempering._algorithms.sampling.modes import Mode
from tempering._algorithms.sampling.reference import Mixture
from tempering._core.native import Floats

# This share of the reference stays with the peaks, whatever the draws say.
_FOR_PEAKS = 0.05
# One wide component is so many times as wide as all the others together.
_WIDER = 2.0
# This share goes to a component like the prior, where no leg leads there.
_FOR_PRIOR = 0.03
# Of the modes that are not peaks, so many start the first reference.
_MOST_RIDGES = 6
_LEAST_WEIGHT = 0.003
_FRESH_COUNTS, _MOST_COMPONENTS = (1, 2, 4, 8), 64


class Care(NamedTuple):
    """How much time a fit may take, to save evaluations."""

    steps: int
    """Those of expectation-maximization."""
    cost: float
    """A component must add this much to the mean log density, since each evaluation reads it."""
    poor_fit: float
    """Above this barrier to the reference, other mixtures are tried."""
    for_wide: float
    """The share of the wide component, without which a draw in a tail is held there for long."""


QUICK, THOROUGH = Care(2, 0.01, 0.35, 0.02), Care(8, 0.002, 0.2, 0.08)


def _root(axes: Floats) -> Floats:
    """The Cholesky factor of `axes.T @ axes`, without the rounding errors of that product."""
    upper = np.asarray(np.linalg.qr(axes, mode="r"))
    return np.asarray((upper * np.where(np.diag(upper) < 0, -1, 1)[:, None]).T)


def _normalized(weights: Floats) -> Floats:
    floored = np.maximum(weights / weights.sum(), _LEAST_WEIGHT)
    return np.asarray(floored / floored.sum())


def of_modes(modes: list[Mode]) -> Mixture:
    """`modes` come heaviest first."""
    ridges = [mode for mode in modes if not mode.is_peak][:_MOST_RIDGES]
    modes = [mode for mode in modes if mode.is_peak] + ridges
    masses = np.array([mode.log_mass for mode in modes])
    return Mixture(
        _normalized(np.exp(masses - masses.max())),
        np.array([mode.centre for mode in modes]),
        np.array([_root(mode.axes) for mode in modes]),
    )


def pooled(mixture: Mixture, between: bool = False) -> Floats:
    """A root of the mean covariance within the components or, with `between`, of the whole."""
    factors = np.sqrt(mixture.weights)[:, None]
    axes = np.vstack(list(factors[:, None] * mixture.roots.transpose(0, 2, 1)))
    apart = factors * (mixture.centres - mixture.weights @ mixture.centres)
    return _root(np.vstack([axes, apart * between]))


def narrowest(mixture: Mixture) -> Floats:
    """A root of the covariance whose inverse is the mean of the components' inverses."""
    inverses = np.sqrt(mixture.weights)[:, None, None] * np.linalg.inv(mixture.roots)
    return _root(np.linalg.inv(_root(np.vstack(list(inverses)))).astype(float))


def completed(
    fitted: Mixture, care: Care, peaks: Mixture | None = None, prior: Mixture | None = None
) -> Mixture:
    """The fitted components, with those that keep every peak and the tails within reach."""
    centre, root = fitted.weights @ fitted.centres, _WIDER * pooled(fitted, between=True)
    parts = [(1.0, fitted), (care.for_wide, Mixture(np.ones(1), centre[None], root[None]))]
    parts += [(_FOR_PEAKS, peaks)] if peaks else []
    return joined(parts + ([(_FOR_PRIOR, prior)] if prior else []))


def joined(parts: list[tuple[float, Mixture]]) -> Mixture:
    """One mixture of several, each of which comes with its weight."""
    weights = np.concatenate([share * part.weights for share, part in parts])
    centres = np.concatenate([part.centres for _, part in parts])
    return Mixture(weights / weights.sum(), centres, np.concatenate([p.roots for _, p in parts]))


def is_stray(mixture: Mixture, points: Floats) -> np.ndarray:
    """Whether each point lies far from every component."""
    return np.asarray(mixture.squared_distances(points).min(axis=0) > _far(points.shape[1]))


def _far(size: int) -> float:
    return float(size + 8 * np.sqrt(2 * size) + 20)


def refitted(earlier: Mixture, points: Floats, barrier: float, care: Care) -> Mixture:
    """`points` has the draws of each ladder. If `earlier` fits poorly, other mixtures compete.

    Each is fitted to the first two thirds of the draws, and judged on the rest.
    """
    size, cut = points.shape[2], 2 * points.shape[1] // 3
    first, rest = points[:, :cut].reshape(-1, size), points[:, cut:].reshape(-1, size)
    points, starts = points.reshape(-1, size), [_grown(earlier, points.reshape(-1, size))]
    if barrier > care.poor_fit and (np.ptp(first, axis=0) > 0).all():
        starts += [_clustered(first, k) for k in _FRESH_COUNTS if len(first) >= k * (size + 8)]
    rivals = [earlier, _improved(_grown(earlier, first), first, care)]
    rivals += [_improved(start, first, care) for start in starts[1:]]
    scores = [
        np.logaddexp.reduce(completed(rival, care).log_terms(rest)).mean()
        - care.cost * len(rival.weights)
        for rival in rivals
    ]
    winner = int(np.argmax(scores))
    return _improved(starts[winner - 1], points, care) if winner else earlier


def _grown(mixture: Mixture, points: Floats) -> Mixture:
    """Draws that lie far from every component are taken for new modes, shaped like the others."""
    far, root = _far(points.shape[1]), pooled(mixture)
    centres: list[Floats] = []
    strays = points[is_stray(mixture, points)]
    while len(strays) and len(mixture.weights) + len(centres) < _MOST_COMPONENTS:
        is_near = np.square(np.linalg.solve(root, (strays - strays[0]).T)).sum(axis=0) < 2 * far
        centres.append(strays[is_near].mean(axis=0))
        strays = strays[~is_near]
    weights = np.append(mixture.weights, np.full(len(centres), mixture.weights.mean()))
    roots = np.array([*mixture.roots, *[root] * len(centres)])
    return Mixture(weights / weights.sum(), np.array([*mixture.centres, *centres]), roots)


def _clustered(points: Floats, count: int) -> Mixture:
    """Round components from k-means, which starts from points that lie far apart."""
    scaled = points - points.mean(axis=0)
    unit = np.sqrt(points.std(axis=0) * points.std(axis=0).max()) if count > 1 else 1.0
    scaled, chosen = scaled / unit, [0]
    for _ in range(count - 1):
        chosen.append(int(_squares(scaled, scaled[chosen]).min(axis=1).argmax()))
    centres = scaled[chosen]
    for _ in range(5):
        nearest = _squares(scaled, centres).argmin(axis=1)
        groups = [nearest == k for k in np.unique(nearest)]
        centres = np.array([scaled[group].mean(axis=0) for group in groups])
    centres = np.array([points[group].mean(axis=0) for group in groups])
    spread = np.sqrt(np.square(points - centres[np.argmax(groups, axis=0)]).mean(axis=0))
    roots = np.array([np.diag(spread + 1e-9 * points.std(axis=0))] * len(groups))
    return Mixture(np.mean(groups, axis=1), centres, roots)


def _squares(points: Floats, centres: Floats) -> Floats:
    return np.asarray(np.square(points[:, None] - centres).sum(axis=2))


def _improved(start: Mixture, points: Floats, care: Care) -> Mixture:
    """Expectation-maximization, in which each component's start counts as draws."""
    mixture, size = start, points.shape[1]
    strength = 4.0 + size + size**2 / 10
    for _ in range(care.steps if len(start.weights) > 1 else 1):
        terms = mixture.log_terms(points)
        shares = np.exp(terms - np.logaddexp.reduce(terms))
        counts = shares.sum(axis=1)
        centres = (shares @ points + 2 * start.centres) / (counts + 2)[:, None]
        roots = []
        for own, count, centre, root in zip(shares, counts, centres, start.roots, strict=True):
            apart = (points[own > 1e-6] - centre) * np.sqrt(own[own > 1e-6])[:, None]
            axes = np.vstack([apart, np.sqrt(strength) * root.T])
            roots.append(_root(axes) / np.sqrt(count + strength))
        weights = _normalized(counts + 2 * len(counts) * start.weights)
        mixture = Mixture(weights, centres, np.array(roots))
    return mixture
