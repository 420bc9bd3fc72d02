"""The last points that were the best so far, with their gradients. They show its curvature."""

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Matrix, Record
from tempering._numerics.solvers.algebra import copy


class Trail(Record):
    count: int = 0
    """Of all that were added. The oldest are overwritten."""
    values: Floats
    positions: Matrix
    gradients: Matrix


def no_trail(size: int) -> Trail:
    # The trail travels with a report, so it is shorter where positions are long.
    room = int(np.clip(10_000 // size, 3, 24))
    return Trail(
        values=np.zeros(room), positions=np.zeros((room, size)), gradients=np.zeros((room, size))
    )


@part
def extend(trail: Trail, value: float, position: Floats, gradient: Floats) -> None:
    index = trail.count % trail.values.size
    trail.values[index] = value
    copy(position, trail.positions[index])
    copy(gradient, trail.gradients[index])
    trail.count += 1
