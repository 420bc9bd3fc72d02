"""Moving a vector the least way to lie behind some planes, by ascent on the dual.

Sweeps over the planes find those that matter. Conjugate gradients then settle their multipliers,
which sweeps alone do very slowly where two planes are nearly parallel.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Flags, Matrix, Record
from tempering._numerics.solvers.algebra import add_scaled, dot, fill, largest
from tempering._numerics.solvers.domain import Domain

# More passes settle harder sets of planes, and waste more on those that contradict each other.
_PASSES = 20
# A correction this much longer than the box and the vector means that no point is behind them all.
_ABSURD = 1e3


class Planes(Record):
    """Asks for normals @ vector <= limits, and for equality where `exact`."""

    normals: Matrix
    limits: Floats
    """A plane whose limit is infinite is ignored."""
    exact: Flags
    multipliers: Floats
    blocked: Floats
    """The multipliers of the box's bounds."""

    lengths: Floats
    """Each normal's square, or 0 if the plane is ignored."""
    conjugate: Floats
    correction: Floats
    work: float = 0.0


def planes_for(count: int, size: int) -> Planes:
    return Planes(
        normals=np.zeros((count, size)),
        limits=np.zeros(count),
        exact=np.zeros(count, bool),
        multipliers=np.zeros(count),
        blocked=np.zeros(size),
        lengths=np.zeros(count),
        conjugate=np.zeros(count),
        correction=np.zeros(size),
    )


@part
def _excess(planes: Planes, row: int, vector: Floats) -> float:
    """The change of one multiplier that puts the vector on its plane."""
    planes.work += 20 + vector.size
    return float((dot(planes.normals[row], vector) - planes.limits[row]) / planes.lengths[row])


@part
def _sweep(planes: Planes, domain: Domain, position: Floats, vector: Floats) -> float:
    """Correct the vector for each plane and each bound in turn. Returns the longest correction."""
    moved = 0.0
    for row in range(planes.limits.size):
        if planes.lengths[row] > 0:
            change = _excess(planes, row, vector)
            if not planes.exact[row]:
                change = max(change, -planes.multipliers[row])
            planes.multipliers[row] += change
            add_scaled(vector, -change, planes.normals[row])
            moved = max(moved, abs(change) * math.sqrt(planes.lengths[row]))
    for j in range(vector.size):
        free = vector[j] + planes.blocked[j]
        at_bound = position[j] <= domain.floor[j] if free < 0 else position[j] >= domain.ceiling[j]
        moved = max(moved, abs(vector[j] - (0.0 if at_bound else free)))
        vector[j], planes.blocked[j] = (0.0, free) if at_bound else (free, 0.0)
    planes.work += 3 * vector.size + planes.limits.size
    return moved


@part
def _turn(planes: Planes, vector: Floats, last: float) -> float:
    """Choose the next conjugate direction. Returns the square of what is left to correct."""
    left, conjugate = 0.0, planes.conjugate
    for row in range(conjugate.size):
        if planes.multipliers[row] != 0:
            left += _excess(planes, row, vector) ** 2 * planes.lengths[row]
    fill(planes.correction, 0.0)
    for row in range(conjugate.size):
        if planes.multipliers[row] != 0:
            conjugate[row] = _excess(planes, row, vector) + left / last * conjugate[row]
            add_scaled(planes.correction, conjugate[row], planes.normals[row])
        else:
            conjugate[row] = 0.0
    return left


@part
def _settle(planes: Planes, vector: Floats) -> bool:
    """Put the vector on all the planes that press on it. Returns whether that is possible."""
    left, conjugate, correction = math.inf, planes.conjugate, planes.correction
    fill(conjugate, 0.0)
    for _ in range(min(conjugate.size, vector.size) + 1):
        left = _turn(planes, vector, left)
        if math.sqrt(left) <= 1e-14 * largest(vector):
            break
        bend = 0.0
        for j in range(vector.size):
            bend += correction[j] ** 2 if planes.blocked[j] == 0 else 0.0
        length, released = left / bend, -1
        for row in range(conjugate.size):
            if not planes.exact[row] and planes.multipliers[row] + length * conjugate[row] < 0:
                length, released = -planes.multipliers[row] / conjugate[row], row
        if not length * largest(correction) < _ABSURD * (1 + largest(vector)):
            return False
        add_scaled(planes.multipliers, length, conjugate)
        for j in range(vector.size):
            if planes.blocked[j] == 0:
                vector[j] -= length * correction[j]
            else:
                planes.blocked[j] -= length * correction[j]
        planes.work += 4 * (vector.size + conjugate.size)
        if released >= 0:
            planes.multipliers[released] = 0.0
            break
    return True


@part
def project(planes: Planes, domain: Domain, position: Floats, vector: Floats) -> float:
    """As a step from `position`, the vector also keeps to the bounds that `position` lies on.

    Returns the work.
    """
    planes.work = 0.0
    fill(planes.multipliers, 0.0)
    fill(planes.blocked, 0.0)
    for row in range(planes.limits.size):
        normal = planes.normals[row]
        planes.lengths[row] = dot(normal, normal) if planes.limits[row] < math.inf else 0.0
    for _ in range(_PASSES):
        moved = _sweep(planes, domain, position, vector)
        if moved <= 1e-13 * largest(vector) or not _settle(planes, vector):
            break
    return planes.work
