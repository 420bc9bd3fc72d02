"""Finding the blocks of like parameters that can be swapped, from the density's values alone.

At a point where all like parameters are equal, a swap changes nothing. So two coordinates can play
the same role only if nudging either gives the same value there. Two roles belong to one block if it
matters whether the nudges fall on the same block. Each swap so found is then tried at other points.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

from tempering._algorithms.sampling.swaps import NO_COORDINATE, Family
from tempering._core.native import Floats
from tempering._spec.space import Space

LogParts = Callable[[Floats], Floats]
"""The log prior and the log likelihood of each row, as two columns."""

# Nudged values are the same within this share. At other points they may also differ by this amount,
# which allows for a solver's tolerance and cannot be seen in the draws.
_ROUNDING, _NEGLIGIBLE = 1e-11, 1e-5
# More blocks than this are taken to have their parameters declared in the same order.
_MOST_ALIGNED = 12
_NUMBER = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def agree(one: Floats, other: Floats) -> bool:
    """Whether the log densities before and after a swap are the same."""
    return bool(np.isclose(one, other, rtol=100 * _ROUNDING, atol=_NEGLIGIBLE).all())


def swappable(
    log_parts: LogParts, space: Space, tests: Floats, kinds: list[list[int]] | None = None
) -> list[Family]:
    """The families whose swaps change nothing at `tests`. The first of those is near a mode.

    Only coordinates of one of the `kinds` are swapped. By default they have one range and prior.
    """
    kinds = kinds or like_coordinates(space)
    if (
        all(len(kind) == 1 for kind in kinds)
        or not np.isfinite((known := log_parts(tests))[0]).all()
    ):
        return []
    nudges = np.zeros(space.size)
    for kind in kinds:
        nudges[kind] = 0.3 * np.ptp(tests[0, kind]) + 0.1
    found: list[Family] = []
    taken: set[int] = set()
    has_middle = (space.box.unit == 0) & (space.box.step == 0) & (nudges > 0)
    for base in _equal_points(tests[0], kinds, has_middle):
        left = [[j for j in kind if j not in taken] for kind in kinds]
        roles = _roles(log_parts, base, nudges, left)
        for blocks in _linked(log_parts, base, nudges, roles):
            free = set(np.flatnonzero(has_middle & (base == 0)).tolist()) - {*taken, *blocks.flat}
            mirrors = sorted(free) if len(blocks) == 2 else []
            for mirror in (NO_COORDINATE, *mirrors):
                if taken.isdisjoint(blocks.flat) and (
                    family := _verified(log_parts, Family(blocks, mirror), tests, known)
                ):
                    found.append(family)
                    taken |= {*family.blocks.flat, family.mirror}
    return found


def like_coordinates(space: Space) -> list[list[int]]:
    """Groups with the same range and prior. Fixed coordinates are left out."""
    box, kinds = space.box, dict[object, list[int]]()
    for name, parameter in space.declared.items():
        prior = _NUMBER.sub(lambda n: repr(float(n[0])), "".join((parameter.prior or "").split()))
        for j in range(space.size)[space.slices[name]]:
            if box.least[j] < box.most[j]:
                bounds = *(each[j] for each in space.bounds), box.step[j], box.log[j]
                kinds.setdefault((*bounds, prior, repr(parameter.choices)), []).append(j)
    return list(kinds.values())


def _equal_points(
    start: Floats, kinds: list[list[int]], has_middle: np.ndarray
) -> Iterator[Floats]:
    """The second has each lone coordinate in the middle of its range, where a mirror leaves it."""
    first, second = start.copy(), start.copy()
    for kind in kinds:
        first[kind] = start[kind].mean()
        second[kind] = start[kind].max() * (len(kind) > 1 or not has_middle[kind[0]])
    yield from (first, second)


def _nudged(log_parts: LogParts, base: Floats, nudges: Floats, chosen: list[list[int]]) -> Floats:
    points = np.tile(base, (len(chosen), 1))
    for point, coordinates in zip(points, chosen, strict=True):
        # Unequal nudges keep two roles of one kind from looking alike.
        point[coordinates] += nudges[coordinates] / np.arange(1, len(coordinates) + 1)
    return np.asarray(log_parts(points).sum(axis=1))


def _roles(
    log_parts: LogParts, base: Floats, nudges: Floats, kinds: list[list[int]]
) -> list[np.ndarray]:
    """The groups of coordinates in which a nudge has the same effect."""
    roles = []
    for kind in (np.array(kind) for kind in kinds if len(kind) > 1):
        values = _nudged(log_parts, base, nudges, kind[:, None].tolist())
        same = np.isclose(values, values[:, None], rtol=_ROUNDING, atol=_ROUNDING)
        firsts = same.argmax(axis=1)
        roles += [kind[firsts == first] for first in np.unique(firsts)]
    return [role for role in roles if len(role) > 1]


def _linked(
    log_parts: LogParts, base: Floats, nudges: Floats, roles: list[np.ndarray]
) -> Iterator[np.ndarray]:
    """Tables with a row for each block. A role lists its coordinates in the blocks' order."""

    def is_linked(one: np.ndarray, other: np.ndarray) -> bool:
        values = _nudged(log_parts, base, nudges, [[one[0], j] for j in other[:_MOST_ALIGNED]])
        return not np.isclose(values, values[0], rtol=_ROUNDING, atol=_ROUNDING).all()

    def aligned(group: list[np.ndarray]) -> list[np.ndarray]:
        """The roles in the order of the first's blocks, however their parameters were declared."""
        done, left = group[:1], group[1:]
        for one in done:
            for other in [*left]:
                pairs = [[i, j] for i in one for j in other]
                values = _nudged(log_parts, base, nudges, pairs).reshape(len(one), -1)
                partners = np.abs(values - np.median(values)).argmax(axis=1)
                if len({*partners}) == len(one):
                    done.append(other[partners])
                    left = [role for role in left if role is not other]
        return done + left

    for count in sorted({len(role) for role in roles}):
        groups: list[list[np.ndarray]] = []
        for role in (role for role in roles if len(role) == count):
            joins = [any(is_linked(role, other) for other in group) for group in groups]
            joined = [each for group, j in zip(groups, joins, strict=True) if j for each in group]
            groups = [group for group, j in zip(groups, joins, strict=True) if not j]
            groups.append([*joined, role])
        if 2 < count <= _MOST_ALIGNED:
            groups = [aligned(group) for group in groups]
        yield from map(np.column_stack, groups)
        if len(groups) > 1:
            # Where all blocks are equal, roles that belong together may not show it.
            yield np.column_stack([role for group in groups for role in group])


def _verified(log_parts: LogParts, family: Family, tests: Floats, known: Floats) -> Family | None:
    """The family without the blocks that cannot be swapped with its first."""
    kept = [0]
    for other in range(1, len(family.blocks)):
        swapped = family.swapped(tests, 0, other)
        if agree(log_parts(swapped[:1]), known[:1]) and agree(log_parts(swapped[1:]), known[1:]):
            kept.append(other)
    return Family(family.blocks[kept], family.mirror) if len(kept) > 1 else None
