"""A replica's way from the minima that a search found to the coordinates and the modes."""

import math
from dataclasses import replace

import numpy as np

from tempering._algorithms.sampling.circles import emptiest
from tempering._algorithms.sampling.guides import guides
from tempering._algorithms.sampling.modes import Mode, mode_near
from tempering._algorithms.sampling.orders import ModesOrder, SurveyOrder
from tempering._algorithms.sampling.parametrization import Parametrization
from tempering._algorithms.sampling.swaps import NO_COORDINATE, Family
from tempering._algorithms.sampling.symmetry import agree, swappable
from tempering._algorithms.sampling.target import Target
from tempering._core.native import Floats
from tempering._numerics.jit.record import Words

# A minimum on a bound is tried this far inside, as the logarithm of a share of the range.
_INWARD = (25.0, 16.0, 8.0, 4.0, 2.0, 1.0)
# A swap is tested at so many points near the best, and at so many from the prior.
_TESTS_NEAR, _TESTS_FAR = 2, 4
_PRIOR_DRAWS = 200
# Blocks are kept in order if a swap moves a peak by this many deviations, or if it moves one
# coordinate of any mode by this many. Nearer images are one mode, which needs no order.
_PEAK_MOVES, _COORDINATE_MOVES = 4.0, 6.0
# Two points may lie on one ridge if their log densities differ by less than this.
_SAME_RIDGE = 2.0
# The order of so few blocks costs too little to ask that.
_FEW_BLOCKS = 4
# The rule of ordering takes each place to be this many times as wide as the mode is.
_ORDER_WIDTH = 1.5
# A minimum within this squared distance of a known peak would lead to that peak.
_SAME_PEAK = 4.0
# The ladders cannot miss a point where the posterior is at most so far above the reference, as
# a logarithm.
_COVERED = 2.0


class ModeSurvey:
    def __init__(self, target: Target, stream: Words) -> None:
        self._target, self._stream, self._box = target, stream, target.space.box
        self._random = np.random.default_rng(stream.tolist())

    def parametrization(self, order: SurveyOrder) -> tuple[Parametrization, Mode | None]:
        """The coordinates that suit the posterior near its best inputs, and the mode there."""
        inputs = order.best
        assert inputs is not None and order.rivals is not None
        target, found = self._target, Parametrization.plain(inputs.size)
        target.use(found)
        families = swappable(target.log_parts, target.space, self._tests(inputs))
        found.cuts = self._cuts(inputs, order.rivals, families)
        found.centres, found.precisions = guides(target, inputs)
        for blocks in (family.blocks for family in families):
            found.centres[blocks] = found.centres[blocks].mean(axis=0)
            found.precisions[blocks] = found.precisions[blocks].min(axis=0)
        target.use(found)
        if not (start := self._start(inputs)) or not (mode := self._mode(*start)):
            return found, None
        found.usual, found.widths = mode.centre, _ORDER_WIDTH * np.linalg.norm(mode.axes, axis=0)
        for family in (family for family in families if self._needs_order(family, mode)):
            narrowest_first = np.log(found.widths[family.blocks]).sum(axis=1).argsort()
            blocks, amplitude = family.blocks[narrowest_first], self._amplitude(family, inputs)
            found.families.append(replace(family, blocks=blocks, amplitude=amplitude))
        if found.families:
            found.newcomers = self._newcomers(found.families)
            mode.log_mass -= float(target.log_density(mode.centre[None])[0][0])
            target.use(found)
            mode.log_mass += float(target.log_density(mode.centre[None])[0][0])
        return found, mode

    def _amplitude(self, family: Family, inputs: Floats) -> int:
        """Two blocks are moved to their mean, and then apart again in one column at a time."""
        pair, box = family.blocks[:2], self._box
        if (box.step[pair] > 0).any() or self._target.standardized.chosen[pair].any():
            return NO_COORDINATE
        rows = np.tile(inputs, (1 + pair.shape[1], 1))
        rows[:, pair] = inputs[pair].mean(axis=0)
        for row, (i, j) in zip(rows[1:], pair.T, strict=True):
            row[[i, j]] = inputs[[i, j]]
        equal, *apart = self._target.at_inputs(rows)[0]
        gaps = np.abs(np.array(apart) - equal) + np.where(np.diff(inputs[pair].T)[:, 0], 0, np.inf)
        column = int(np.nan_to_num(gaps, nan=np.inf).argmin())
        return (
            column if np.isfinite(gaps[column]) and agree(apart[column], equal) else NO_COORDINATE
        )

    def _newcomers(self, families: list[Family]) -> Floats | None:
        """There are none if a prior is flat."""
        if not len(drawn := self._target.prior_draws(_PRIOR_DRAWS, self._stream)):
            return None
        found = np.zeros((2, drawn.shape[1]))
        for role in (role for family in families for role in family.blocks.T):
            low, middle, high = np.quantile(np.nan_to_num(drawn[:, role]), [0.25, 0.5, 0.75])
            found[:, role] = [[middle], [(high / 2 - low / 2) / math.log(3) + 1e-300]]
        return found

    def _needs_order(self, family: Family, mode: Mode) -> bool:
        """The images of a point on a ridge, as on a thin shell, may lie on that same ridge.

        An order would only cut the ridge into slivers, at a cost that grows with the square of the
        blocks. It is so if a climb from halfway to the furthest image gets as high as the mode, and
        stays halfway.
        """
        is_apart, (count, size) = _separates(family, mode), family.blocks.shape
        if not is_apart or size > 1 or count <= _FEW_BLOCKS:
            return is_apart
        values = mode.centre[family.blocks[:, 0]]
        ends = [int(values.argmin()), int(values.argmax())]
        image = family.swapped(mode.centre[None], *ends)[0]
        widths = np.linalg.norm(mode.axes, axis=0) * (self._box.step > 0)
        if not (between := self._mode((mode.centre + image) / 2, widths)):
            return True
        heights = self._target.log_density(np.array([mode.centre, between.centre]))[0]
        has_left = np.ptp(between.centre[family.blocks[ends, 0]]) > np.ptp(values) / 10
        return bool(has_left or heights[1] < heights[0] - _SAME_RIDGE)

    def _cuts(self, best: Floats, rivals: Floats, families: list[Family]) -> Floats:
        """Swaps act on coordinates, so like parameters share a cut, and a mirror has none."""
        cuts, minima = np.zeros(best.size), np.vstack([best, rivals])
        weights = np.append(1.0, np.full(len(rivals), 1 / max(len(rivals), 1)))
        is_cut = self._box.periodic & ~self._target.standardized.chosen
        roles = [role for family in families for role in family.blocks.T]
        for j in set(np.flatnonzero(is_cut).tolist()) - {family.mirror for family in families}:
            like = next((role for role in roles if j in role), np.array([j]))
            cuts[j] = emptiest(self._box, j, minima[:, like].ravel(), weights.repeat(len(like)))
        return cuts

    def modes(self, order: ModesOrder) -> list[Mode]:
        found: list[Mode] = []
        for inputs in order.minima:
            found += self._new_mode(inputs, order, found)
        if all(mode.is_peak for mode in [*order.known, *found]):
            for inputs in order.passed:
                found += self._new_mode(inputs, order, found)
        return found

    def _new_mode(self, inputs: Floats, order: ModesOrder, found: list[Mode]) -> list[Mode]:
        if not (start := self._start(inputs)):
            return []
        point, widths = start
        peaks = (mode for mode in [*order.known, *found] if mode.is_peak)
        if any(peak.squared_distance(point) < _SAME_PEAK for peak in peaks):
            return []
        if order.reference is not None:
            expected = np.logaddexp.reduce(order.reference.log_terms(point[None]))[0]
            height = self._target.log_density(point[None])[0][0]
            if height - order.log_evidence < expected + _COVERED:
                return []
        mode = self._mode(point, widths, order.least_mass)
        return [mode] if mode else []

    def _mode(self, start: Floats, widths: Floats, least_mass: float = -math.inf) -> Mode | None:
        mode = mode_near(self._target.log_density, start, widths, least_mass)
        return mode if np.isfinite(mode.log_mass) and mode.log_mass > least_mass else None

    def _tests(self, inputs: Floats) -> Floats:
        start = self._start(inputs)
        centre = start[0] if start else np.zeros(inputs.size)
        near = centre + 0.02 * self._random.normal(size=(_TESTS_NEAR, inputs.size))
        far = self._target.prior_draws(_TESTS_FAR, self._stream)
        return np.vstack([centre, near, np.nan_to_num(far)])

    def _start(self, inputs: Floats) -> tuple[Floats, Floats] | None:
        """A point near the inputs that has a density, and the width of each stepped coordinate."""
        target, box = self._target, self._box
        alike = target.points_of(inputs, 16, self._stream)
        alike = np.nan_to_num(alike, nan=0.0, posinf=_INWARD[0], neginf=-_INWARD[0])
        is_real = (box.step == 0) & (box.least < box.most)
        start = np.where(is_real, alike[0], alike.mean(axis=0))
        if (on_bound := is_real & self._is_on_bound(inputs) & ~target.standardized.chosen).any():
            # In these coordinates the mode lies well inside.
            tried = np.where(on_bound, np.outer(_INWARD, np.sign(start)), start)
            start = tried[target.log_density(target.in_order(tried, self._stream))[0].argmax()]
        # A minimum on the edge of the constraints may have been rounded to the wrong side of it.
        for spread in (0, *np.geomspace(1e-12, 1, 25)):
            shifts = self._random.normal(size=(16 if spread else 1, start.size))
            tried = start + spread * shifts * is_real * (1 + np.abs(start))
            tried = target.in_order(tried, self._stream)
            if (heights := target.log_density(tried)[0]).max() > -np.inf:
                return tried[heights.argmax()], np.where(is_real, 0.0, alike.std(axis=0))
        return None

    def _is_on_bound(self, inputs: Floats) -> np.ndarray:
        """The end of the search's reach is no bound."""
        box, coordinates = self._box, self._target.density.coordinates
        above = np.where(np.isfinite(coordinates.low), inputs - box.least, np.inf)
        below = np.where(np.isfinite(coordinates.high), box.most - inputs, np.inf)
        is_near = np.minimum(above, below) <= 1e-12 * np.abs(inputs)
        return np.asarray(is_near & (coordinates.cuts == 0))


def _separates(family: Family, mode: Mode) -> bool:
    """Whether a swap carries the mode clear of itself."""
    others = range(1, len(family.blocks))
    images = np.vstack([family.swapped(mode.centre[None], 0, other) for other in others])
    widths = np.linalg.norm(mode.axes, axis=0)
    if (np.abs(images - mode.centre) > _COORDINATE_MOVES * widths).any():
        return True
    return mode.is_peak and max(map(mode.squared_distance, images)) > _PEAK_MOVES**2
