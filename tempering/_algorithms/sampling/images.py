"""The other orders of like components whose bounds or priors differ.

A swap of such components keeps the likelihood and changes the prior. So each order that stays in
the box is a mode with a weight of its own, which the search is unlikely to have found.
"""

import itertools

import numpy as np
from scipy.special import expit, logit, softmax

from tempering._algorithms.sampling.components import reflected
from tempering._algorithms.sampling.swaps import NO_COORDINATE, Family
from tempering._algorithms.sampling.symmetry import like_coordinates, swappable
from tempering._algorithms.sampling.target import Target
from tempering._core.native import Floats
from tempering._spec.space import Space

# So many orders are weighed, and so many of the heaviest become modes.
_MOST_WEIGHED, _MOST_IMAGES = 5040, 120
# Two ranges may belong to like parameters if they share this much of the wider one.
_OVERLAP = 0.2
# An image is another mode if the log density falls by this much on the way to it.
_VALLEY = 3.0
# One whose log density is this far below the highest has no weight.
_WEIGHTLESS = 10.0
# Of more blocks than this, only the swaps of neighbours are looked at first.
_MOST_PAIRED = 12


def images(target: Target, best: Floats, families: list[Family]) -> tuple[Floats, float]:
    """The inputs of the heaviest other orders, and the share of the mass that they leave out.

    `families` are those whose swaps change nothing at all, and need no images.
    """
    found = best[None]
    for family in _of_the_likelihood(target, best, families):
        is_known = any({*family.blocks.flat} <= {*other.blocks.flat} for other in families)
        if not is_known and _has_other_modes(target, best, family):
            orders = _orders(len(family.blocks), max(_MOST_WEIGHED // len(found), 2))
            found = np.vstack([_reordered(target.space, family, row, orders) for row in found])
    for blocks in (family.blocks for family in families if family.mirror == NO_COORDINATE):
        # Orders that differ only within such a family are one mode.
        keys = found.copy()
        keys[:, blocks] = np.sort(found[:, blocks], axis=1)
        found = found[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
    if len(found) == 1:
        return found[:0], 0.0
    heights = _heights(target, found)
    order = np.argsort(-heights, kind="stable")
    kept = order[heights[order] > heights.max() - _WEIGHTLESS][:_MOST_IMAGES]
    return found[kept[kept > 0]], float(1 - softmax(heights)[kept].sum())


def _of_the_likelihood(target: Target, best: Floats, families: list[Family]) -> list[Family]:
    """Swaps are tried within the range that like parameters have in common."""
    space, box = target.space, target.space.box
    kinds, low, high = _overlapping(space, best)
    alike = {j for kind in kinds if len(kind) > 1 for j in kind}
    has_priors = any(parameter.prior for parameter in space.declared.values())
    is_known = alike <= {j for family in families for j in family.blocks.flat}
    equals = like_coordinates(space)
    if is_known or (not has_priors and all(kind in equals for kind in kinds)):
        return []

    def log_parts(points: Floats) -> Floats:
        inputs = np.clip(low + (high - low) * expit(points), box.least, box.most)
        return target.at_inputs(inputs)[0][:, None]

    margins = np.where(np.isin(np.arange(best.size), [*alike]), 0.02, 1e-9)
    shares = np.clip(np.nan_to_num((best - low) / (high - low), nan=0.5), margins, 1 - margins)
    shifts = np.random.default_rng(0).normal(size=(4, best.size)) * [[0], [0.02], [0.3], [1]]
    return swappable(log_parts, space, logit(shares) + shifts, kinds)


def _overlapping(space: Space, best: Floats) -> tuple[list[list[int]], Floats, Floats]:
    """Groups of reals with much the same range, and that range. The others stay at the best."""
    box, low, high = space.box, best.copy(), best.copy()
    kinds: list[list[int]] = []
    for j in np.flatnonzero((box.step == 0) & (box.least < box.most)).tolist():
        firsts = np.array([kind[0] for kind in kinds], int)
        least, most = np.maximum(low[firsts], box.least[j]), np.minimum(high[firsts], box.most[j])
        widest = np.maximum(box.most[firsts] - box.least[firsts], box.most[j] - box.least[j])
        if (shares := (most - least) / widest).max(initial=0) >= _OVERLAP:
            kinds[k := shares.argmax()].append(j)
            low[kinds[k]], high[kinds[k]] = least[k], most[k]
        else:
            kinds.append([j])
            low[j], high[j] = box.least[j], box.most[j]
    for kind in kinds:
        if box.unit[kind].any() or box.log[kind].any():
            # Such a range is far wider than the values in it that make sense.
            values = np.clip(best[kind], low[kind], high[kind])
            reach = np.ptp(values) + np.abs(values).mean() / 2
            low[kind] = max(low[kind[0]], values.min() - reach)
            high[kind] = min(high[kind[0]], values.max() + reach)
    return kinds, low, high


def _has_other_modes(target: Target, best: Floats, family: Family) -> bool:
    count = len(family.blocks)
    pairs = itertools.combinations(range(count), 2)
    swaps = np.array([*(pairs if count <= _MOST_PAIRED else itertools.pairwise(range(count)))])
    orders = np.tile(np.arange(count), (len(swaps), 1))
    np.put_along_axis(orders, swaps, swaps[:, ::-1], axis=1)
    swapped = _reordered(target.space, family, best, orders)
    here, there = _heights(target, best[None]), _heights(target, swapped)
    is_apart = _heights(target, (best + swapped) / 2) < np.minimum(here, there) - _VALLEY
    return bool((is_apart & (there > here - _WEIGHTLESS)).any())


def _orders(count: int, most: int) -> np.ndarray:
    """The first is the order as it is. If there are too many, the last blocks vary most."""
    return np.array([*itertools.islice(itertools.permutations(range(count)), most)])


def _reordered(space: Space, family: Family, inputs: Floats, orders: np.ndarray) -> Floats:
    """The inputs in those of the orders that stay in the box."""
    rows, box = np.tile(inputs, (len(orders), 1)), space.box
    rows[:, family.blocks] = inputs[family.blocks[orders]]
    if (j := family.mirror) != NO_COORDINATE:
        rows[orders[:, 0] > 0, j] = reflected(box, j, inputs[j])
    return np.asarray(rows[((box.least <= rows) & (rows <= box.most)).all(axis=1)])


def _heights(target: Target, inputs: Floats) -> Floats:
    likelihoods, priors, _ = target.at_inputs(inputs)
    return np.nan_to_num(likelihoods + priors, nan=-np.inf, neginf=-np.inf)
