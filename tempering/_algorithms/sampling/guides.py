"""What the data alone say about the parameters that have hierarchical or diffuse priors."""

import numpy as np
from scipy.special import expit, logit

from tempering._algorithms.sampling.modes import mode_near
from tempering._algorithms.sampling.target import Target
from tempering._core.native import Floats
from tempering._objectives.models.standard_forms import BELOW_ONE, TINIEST, LinkFunction

# The scale of a diffuse parameter is sought on a grid of so many points, refined so many times.
_GRID, _REFINEMENTS = 15, 4
_NEWTON_STEPS = 3


def guides(target: Target, inputs: Floats) -> tuple[Floats, Floats]:
    """The centres and the precisions, with all other parameters held at `inputs`."""
    chosen, _, stretched = target.standardized
    centres, precisions = np.zeros((2, inputs.size))
    target.at_inputs(inputs[None][:0])  # So any small job compiles this kernel ahead of time.
    for j in np.flatnonzero(stretched):
        centres[j] = _upper_edge(_Natural(target, inputs, np.array([j])))
    if (at := np.flatnonzero(chosen & ~stretched)).size:
        centres[at], precisions[at] = _normal_fit(_Natural(target, inputs, at))
    return centres, precisions


class _Natural:
    """The densities as functions of the natural values of some parameters."""

    def __init__(self, target: Target, inputs: Floats, at: np.ndarray) -> None:
        self._target, self._inputs, self._at = target, inputs, at
        links = target.standardized.links[at]
        self._kinds = [links == LinkFunction.LOG, links == LinkFunction.LOGIT]
        self._least = np.where(links == LinkFunction.IDENTITY, -np.inf, TINIEST)
        self._most = np.where(links == LinkFunction.LOGIT, BELOW_ONE, np.inf)
        self._least = np.maximum(self._least, target.space.box.least[at])
        self._most = np.minimum(self._most, target.space.box.most[at])
        self.start, self.ends = self._of(inputs[at]), self._of(np.array([self._least, self._most]))

    def _of(self, values: Floats) -> Floats:
        values = np.clip(values, self._least, self._most)
        return np.select(self._kinds, [np.log(values), logit(values)], values)

    def _evaluated(self, naturals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        values = np.select(self._kinds, [np.exp(naturals), expit(naturals)], naturals)
        slopes = np.select(self._kinds, [values, values * expit(-naturals)], 1.0)
        inputs = np.tile(self._inputs, (len(naturals), 1))
        inputs[:, self._at] = np.clip(values, self._least, self._most)
        return *self._target.at_inputs(inputs), slopes

    def likelihood(self, naturals: Floats) -> tuple[Floats, Floats | None]:
        values, _, gradients, slopes = self._evaluated(naturals)
        values[((naturals < self.ends[0]) | (naturals > self.ends[1])).any(axis=1)] = -np.inf
        return values, gradients[
            :, self._at
        ] * slopes if self._target.problem.has_gradient else None

    def with_one_more_count(self, naturals: Floats) -> Floats:
        """The log posterior, if each shape of the prior were greater by 1."""
        values, priors, _, slopes = self._evaluated(naturals)
        found = values + priors + 2 * np.log(slopes).sum(axis=1)
        return np.where(np.isnan(found), -np.inf, found)


def _upper_edge(natural: _Natural) -> float:
    """Where a long flat tail gives way to the fall that the prior or the data bring."""
    low, high = natural.ends[:, 0]
    for _ in range(_REFINEMENTS):
        grid = np.linspace(low, high, _GRID)
        if not np.isfinite(heights := natural.with_one_more_count(grid[:, None])).any():
            return float(natural.start[0])
        best = int(heights.argmax())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)]
    return float(low + high) / 2


def _normal_fit(natural: _Natural) -> tuple[Floats, Floats]:
    """A parameter that the data do not determine apart from the others gets no precision."""
    start = natural.start
    mode = mode_near(natural.likelihood, start, np.zeros(start.size), steps=_NEWTON_STEPS)
    precisions = 1 / np.square(mode.axes).sum(axis=0)
    is_known = np.isfinite(precisions + mode.centre)
    return np.where(is_known, mode.centre, 0.0), np.where(is_known, precisions, 0.0)
