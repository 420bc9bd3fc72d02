"""A model of each residual, through the trials near a point, and the step that it advises.

The model interpolates earlier trials, so one new trial pays for a step, where differences would
take one for each parameter. It is linear, with the least curvature that explains further trials.
All points here are in the coordinates of `Proportions`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tempering._core.native import Floats

# A point that scores less than this for a direction tells nothing reliable about it.
_USELESS = 1e-4
# The model's points are chosen from so many of the nearest for each coordinate.
_NEAREST = 12
# So many of them for each coordinate give it curvature. More follow a bent valley further.
_CURVING = 3
# The square of the third-order terms beside the second-order ones, at the edge of the region.
_THIRD_ORDER = 1e-3
# A point nearer than this shows more of the residuals' rounding than of their curvature.
_CROWDED = 0.05
_ITERATIONS = 6


class ResidualRecords:
    """The trials that have ended. A failed one has an infinite value and no residuals."""

    def __init__(self, size: int) -> None:
        self.points = np.zeros((0, size))
        self.positions: list[Floats] = []
        self.values = np.zeros(0)
        self.residuals: list[Floats] = []

    def add(self, position: Floats, point: Floats, residuals: Floats) -> int:
        self.points = np.vstack([self.points, point])
        self.values = np.append(self.values, residuals @ residuals if residuals.size else math.inf)
        self.positions.append(position)
        self.residuals.append(residuals)
        return len(self.residuals) - 1

    def alike(self, centre: int, free: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which trials differ from one only in the `free` coordinates."""
        held = np.nan_to_num(self.points[:, ~free], nan=-1.0)
        return np.asarray((held == held[centre]).all(axis=1))


class Cover(NamedTuple):
    """Points that together span the directions from a centre."""

    chosen: list[int]
    scores: list[float]
    """1 for a point at the distance wanted and square to those before it, and else less."""
    directions: Floats
    """Orthonormal rows: first what each of those points adds, and then the directions left over."""

    def good(self, least: float) -> int:
        """How many directions have at least this score."""
        return sum(score >= least for score in self.scores)


def cover(offsets: Floats) -> Cover:
    """Choose greedily among offsets, which are in units of the distance wanted.

    The error of a slope grows with the square of a point's distance, over its new part.
    """
    size, chosen, scores = offsets.shape[1], list[int](), []
    left, penalty = offsets.copy(), np.maximum(np.square(offsets).sum(axis=1), 1.0)
    directions = np.zeros((0, size))
    while len(chosen) < min(size, len(offsets)):
        lengths = np.linalg.norm(left, axis=1)
        best = int(np.argmax(lengths / penalty))
        if lengths[best] / penalty[best] < _USELESS:
            break
        chosen.append(best)
        scores.append(float(lengths[best] / penalty[best]))
        directions = np.vstack([directions, left[best] / lengths[best]])
        left -= np.outer(left @ directions[-1], directions[-1])
    return Cover(chosen, scores, completed(directions))


def completed(directions: Floats) -> Floats:
    """Extend orthonormal rows to a basis, keeping as near to the axes as they allow."""
    left = np.eye(directions.shape[1]) - directions.T @ directions
    while len(directions) < len(left):
        lengths = np.linalg.norm(left, axis=1)
        best = int(np.argmax(lengths.round(9)))
        directions = np.vstack([directions, left[best] / lengths[best]])
        left -= np.outer(left @ directions[-1], directions[-1])
    return directions


class ResidualModel:
    """Offsets and steps are in units of `reach`, which has a length for each free coordinate."""

    def __init__(
        self,
        records: ResidualRecords,
        centre: int,
        free: NDArray[np.bool_],
        reach: Floats,
        is_curved: bool = True,
    ) -> None:
        self.centre, self.free, self.reach = centre, free, reach
        self.point, self.residuals = records.points[centre, free], records.residuals[centre]
        self.value = float(records.values[centre])
        alike = np.flatnonzero(records.alike(centre, free))
        offsets = (records.points[alike][:, free] - self.point) / reach
        nearest = np.argsort(
            np.abs(np.log(np.linalg.norm(offsets, axis=1) + 1e-300)), kind="stable"
        )
        nearest = nearest[: _NEAREST * (reach.size + 1)]
        alike, offsets = alike[nearest], offsets[nearest]
        usable = np.array([records.residuals[i].size == self.residuals.size for i in alike], bool)
        self.offsets, self.failed = offsets[usable], offsets[~usable]
        self.cover = cover(self.offsets)
        chosen = self.cover.chosen
        self.spanning: list[int] = alike[usable][chosen].tolist()
        """The records of the points that give the slopes."""
        apart = np.flatnonzero(np.linalg.norm(self.offsets, axis=1) > _CROWDED).tolist()
        others = [i for i in apart if i not in chosen] if is_curved else []
        used = chosen + others[: _CURVING * reach.size * (len(chosen) == reach.size)]
        changes = [records.residuals[i] - self.residuals for i in alike[usable][used]]
        self._used = self.offsets[used]
        bends, slopes = _interpolation(self._used, len(chosen))
        stacked = np.reshape(changes, (-1, self.residuals.size)).T
        self._bends = stacked @ bends.T
        self.slopes: Floats = stacked @ slopes.T
        """A column for each free coordinate. There is no slope in a direction that is left over."""

    def gain(self, step: Floats) -> float:
        change = self._change(step)
        return -float(change @ (2 * self.residuals + change))

    def gradient(self, step: Floats) -> Floats:
        """Of the modelled sum of squares."""
        return 2 * (self.residuals + self._change(step)) @ self._jacobian(step)

    def most_gain(self) -> float:
        """What a step of any length within the bounds could gain, if the residuals were linear."""
        change = self.slopes @ _damped_step(self.residuals, self.slopes, 1e12, *self.room())
        return -float(change @ (2 * self.residuals + change))

    def step(self) -> Floats:
        """The model's lowest point within a distance of 1 and within the bounds."""
        step, gain = 0 * self.point, 0.0
        for _ in range(_ITERATIONS):
            jacobian = self._jacobian(step)
            at_centre = self.residuals + self._change(step) - jacobian @ step
            way = _damped_step(at_centre, jacobian, 1.0, *self.room()) - step
            further = max((step + way / 2**k for k in range(4)), key=self.gain)
            if not self.gain(further) > 1.01 * gain:
                break
            step, gain = further, self.gain(further)
        return step

    def _change(self, step: Floats) -> Floats:
        return self.slopes @ step + self._bends @ np.square(self._used @ step)

    def _jacobian(self, step: Floats) -> Floats:
        return self.slopes + self._bends @ (2 * (self._used @ step)[:, None] * self._used)

    def room(self) -> tuple[Floats, Floats]:
        """The offsets of the bounds."""
        return -self.point / self.reach, (1 - self.point) / self.reach


def _interpolation(offsets: Floats, rank: int) -> tuple[Floats, Floats]:
    """Matrices that turn the changes at some offsets into weights of their squares, and slopes."""
    count, size = offsets.shape
    if count == rank:
        return np.zeros((count, count)), np.asarray(np.linalg.pinv(offsets), float)
    # Terms of the third order spoil far points, so those are met less exactly.
    squares = np.square(offsets).sum(axis=1)
    kernel = np.square(offsets @ offsets.T) + np.diag(_THIRD_ORDER * squares**3 + 1e-10)
    scales = np.r_[1 / np.sqrt(np.diag(kernel)), np.ones(size)]
    system = np.block([[kernel, offsets], [offsets.T, np.zeros((size, size))]])
    inverse = scales[:, None] * np.linalg.pinv(scales[:, None] * system * scales) * scales
    return inverse[:count, :count], inverse[count:, :count]


def _damped_step(
    residuals: Floats, jacobian: Floats, radius: float, low: Floats, high: Floats
) -> Floats:
    """The step of Levenberg and Marquardt that is at most so long, and keeps to the bounds."""
    from scipy.optimize import lsq_linear  # SciPy is slow to import

    if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all() and jacobian.any()):
        return 0 * low
    left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
    pulls, sizes = -(residuals @ left) / sizes[0], sizes / sizes[0]

    def damped(damping: float) -> Floats:
        step = (sizes * pulls / (sizes**2 + damping)) @ right
        if ((low <= step) & (step <= high)).all():
            return np.asarray(step)
        system = np.vstack([sizes[:, None] * right, math.sqrt(damping) * np.eye(step.size)])
        return np.asarray(lsq_linear(system, np.r_[pulls, 0 * step], (low, high), "bvls").x)

    least, most = 1e-20, max(float(np.linalg.norm(pulls)) / radius, 1e-19)
    if np.linalg.norm(step := damped(least)) <= radius:
        return step
    for _ in range(9):
        middle = math.sqrt(least * most)
        is_long = np.linalg.norm(damped(middle)) > radius
        least, most = (middle, most) if is_long else (least, middle)
    return damped(most)
