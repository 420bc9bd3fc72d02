"""Like components, such as the peaks of a spectrum, put in one order for the summary.

The draws hold every order equally often, so the plain mean of one peak's centre would be the mean
of all the centres. Sorting each draw by one parameter tells the components apart.
"""

from collections.abc import Sequence

import numpy as np

from tempering._algorithms.sampling.circles import emptiest
from tempering._core.components import Components
from tempering._core.native import Floats
from tempering._spec.space import Box, Space

# The parameter to sort by is chosen from at most so many draws.
_MOST_DRAWS = 1000
# Single numbers count as components if sorting puts them this many deviations apart.
_APART = 3.0
_MOST_NAMED = 4


def components_of(
    space: Space, blocks: np.ndarray, mirror: int | None, draws: Floats, has_data: bool
) -> Components | None:
    """The order that leaves the components narrowest. `blocks` has a row of coordinates for each.

    It is None for the coordinates of a density that is merely symmetric, as a sphere is.
    """
    blocks, draws = blocks[blocks[:, 0].argsort()], draws[:: -(-len(draws) // _MOST_DRAWS)]
    origins = [_origin(space, role, draws) for role in blocks.T]
    roles = [_counted_from(space, *each, draws) for each in zip(blocks.T, origins, strict=True)]
    values = np.stack(roles, axis=2)

    def spread(key: int) -> float:
        ordered = np.take_along_axis(values, values[..., key, None].argsort(axis=1), axis=1)
        shares = ordered.std(axis=0) / (values.std(axis=(0, 1)) + 1e-300)
        logs = np.log(shares + 1e-300).mean(axis=0)
        # Two keys may separate the components equally well. Then the narrower one is taken.
        return float(logs.mean() + logs[key] / 10)

    if len(roles) == 1 and not has_data:
        ordered = np.sort(roles[0], axis=1)
        means, widths = ordered.mean(axis=0), ordered.std(axis=0)
        if not (np.diff(means) > _APART * (widths[1:] + widths[:-1]) / 2).all():
            return None
    key = min(range(len(roles)), key=spread)
    return Components(
        blocks=[[space.label(j) for j in block] for block in blocks.tolist()],
        sorted_by=[space.label(j) for j in blocks[:, key].tolist()],
        origin=origins[key],
        mirror=None if mirror is None else space.label(mirror),
    )


def _origin(space: Space, role: np.ndarray, draws: Floats) -> float | None:
    """Where to start counting around a circle, so that no component lies across the start."""
    if not space.box.periodic[j := role[0]]:
        return None
    return float(space.box.least[j] + emptiest(space.box, j, draws[:, role].ravel()))


def _counted_from(space: Space, role: np.ndarray, origin: float | None, rows: Floats) -> Floats:
    period = (space.box.most - space.box.least)[role]
    return rows[:, role] if origin is None else (rows[:, role] - origin) % period


def in_order(space: Space, components: Sequence[Components], inputs: Floats) -> Floats:
    """The inputs with their components sorted. Coordinates are on the last axis."""
    box, rows = space.box, inputs.reshape(-1, space.size).copy()
    coordinates = {space.label(j): j for j in range(space.size if components else 0)}
    for each in components:
        blocks = np.array([[coordinates[label] for label in block] for block in each.blocks])
        key = np.array([coordinates[label] for label in each.sorted_by])
        orders = _counted_from(space, key, each.origin, rows).argsort(axis=1, kind="stable")
        rows[:, blocks] = rows[np.arange(len(rows))[:, None, None], blocks[orders]]
        if each.mirror is not None:
            j, is_swapped = coordinates[each.mirror], orders[:, 0] > 0
            rows[is_swapped, j] = reflected(box, j, rows[is_swapped, j])
    return rows.reshape(inputs.shape)


def reflected(box: Box, j: int, values: Floats) -> Floats:
    """The values of a mirror after a swap."""
    least, most = box.least[j], box.most[j]
    return np.asarray(least * most / values if box.log[j] else least + most - values)


def described(components: Components) -> str:
    count, labels = len(components.blocks), components.sorted_by
    order = " <= ".join(labels if count <= _MOST_NAMED else [*labels[:2], "...", labels[-1]])
    around = "" if components.origin is None else f", counting around from {components.origin:.4g}"
    return (
        f"{count} like components can trade places, and the evidence counts all their orders. The "
        f"summary and the best have them in one order: {order}{around}. The draws hold every order."
    )
