"""How much of a value's variance is due to each parameter, according to a model of the trials.

These are Sobol's indices, with each parameter drawn evenly from its whole range. They are taken
from the model and not from the trials themselves, since a search gathers its trials where the
parameters that matter hardly vary. The estimators are those of Saltelli and of Jansen.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import eval_legendre, fdtri
from scipy.stats import qmc

from tempering._algorithms.trials.gaussian_process import GaussianProcess, KernelSettings, fit
from tempering._core.native import Floats

# The model learns from this many trials. More follow finer detail, at the cube of the cost.
MODEL_POINTS = 200
# The model is evaluated at this many points for each parameter, which gives indices to about 0.01.
SOBOL_POINTS = 1024
# The model's error is measured by leaving out each of this many parts of the trials in turn.
FOLDS = 6
# Above this error each part is predicted with kernel settings of its own, which takes longer.
NOISY = 0.2
# No second model is tried if the first misses less than this share of the variance.
CLOSE_ENOUGH = 1e-3
# The chance that a trend takes in any term that has no effect. A higher one finds weaker terms.
FALSE_TERM_CHANCE = 0.01
# The limits of a trend. Higher degrees follow more bends, but swing wider between the trials.
HIGHEST_DEGREE, TRIALS_A_DEGREE = 8, 20
MOST_TERMS, MOST_PAIRED = 30, 50
# A trend that leaves less than this share of the deviation is taken to be exact.
EXACT = 1e-6

Term = tuple[int, int, int, int]
"""A product of two Legendre polynomials, each given by its feature and its degree."""
CONSTANT = (0, 0, 0, 0)


class Importance(NamedTuple):
    shares: Floats
    """The share of the variance that each parameter causes by itself: its first-order index."""
    totals: Floats
    """The same together with all its interactions: its total index."""
    unexplained: float
    """The share that the model cannot predict: noise, and what the trials have not shown."""


def importance(
    features: Floats,
    groups: NDArray[np.int64],
    values: Floats,
    features_at: Callable[[Floats], Floats] = lambda shares: shares,
) -> Importance:
    """Features lie between 0 and 1, and those of one parameter form a group.

    `features_at` takes rows that say how far along its range each parameter is, from 0 to 1.
    """
    count = int(groups.max()) + 1
    chosen = _spread_out(features)
    # The first division keeps the squares of huge values finite.
    features, values = features[chosen], values[chosen] / (np.abs(values[chosen]).max() or 1.0)
    if not values.std():
        return Importance(np.zeros(count), np.zeros(count), 1.0)
    values = (values - values.mean()) / values.std()
    model, error = _best_model(features, groups, values)
    first, second = np.hsplit(qmc.Sobol(2 * count, seed=0).random(SOBOL_POINTS), 2)
    alone, total, variance = _partial_variances(lambda at: model(features_at(at)), first, second)
    is_predictive = error < 1 and variance > 0
    # The trials may be predicted well, and still say little about the rest of the ranges.
    error = max(error, model.doubt(features_at(first)))
    # What the model cannot predict is no parameter's share, so that noise makes none important.
    unexplained = error / (variance + error) if is_predictive else 1.0
    scale = (1 - unexplained) / (variance or 1.0)
    totals = np.minimum(scale * total, 1 - unexplained)
    return Importance(np.clip(scale * alone, 0, totals), totals, unexplained)


def _spread_out(features: Floats) -> NDArray[np.intp]:
    """Choose trials one by one, each the farthest from those before it."""
    chosen, nearest = [], np.full(len(features), np.inf)
    for _ in range(min(len(features), MODEL_POINTS)):
        chosen.append(at := int(nearest.argmax()))
        nearest = np.minimum(nearest, np.square(features - features[at]).sum(axis=1))
        nearest[at] = -1
    return np.array(chosen)


def _best_model(
    features: Floats, groups: NDArray[np.int64], values: Floats
) -> tuple["_Model", float]:
    """A Gaussian process, alone or on top of a trend, and its mean squared error.

    A trend finds a few simple effects among many parameters from far fewer trials.
    """
    terms = _trend_terms(features, values)
    folds = np.arange(values.size) % FOLDS

    def error_with(used: list[Term], settings: KernelSettings | None) -> float:
        misses = []
        for unseen in (folds == fold for fold in np.unique(folds)):
            partial = _Model(features[~unseen], groups, values[~unseen], used, settings)
            misses += list(partial(features[unseen]) - values[unseen])
        return float(np.mean(np.square(misses)))

    candidates = []
    for used in [terms, []] if terms else [[]]:
        model = _Model(features, groups, values, used, None)
        candidates.append((error_with(used, model.settings), used, model))
        if candidates[-1][0] < CLOSE_ENOUGH:
            break
    error, used, model = min(candidates, key=lambda candidate: candidate[0])
    # The kernel's settings have seen all trials, and may have been fitted to their noise.
    return model, error_with(used, None) if error > NOISY else error


class _Model:
    """A trend of some terms and a process for the rest, whose settings are fitted unless given."""

    def __init__(
        self,
        features: Floats,
        groups: NDArray[np.int64],
        values: Floats,
        terms: list[Term],
        settings: KernelSettings | None,
    ) -> None:
        self._terms = [CONSTANT, *terms]
        columns = _columns(features, self._terms)
        self._weights = np.linalg.lstsq(columns, values)[0]
        left = values - columns @ self._weights
        self._size, self.settings, self._process = left.std(), settings, None
        if self._size > EXACT:
            left /= self._size
            self.settings = settings or fit(features, groups, left)
            self._process = GaussianProcess(features, left, features[:0], self.settings)

    def __call__(self, points: Floats) -> Floats:
        rest = self._size * self._process.predict(points)[0] if self._process else 0.0
        return _columns(points, self._terms) @ self._weights + rest

    def doubt(self, points: Floats) -> float:
        """The mean variance of the predictions at some points."""
        deviations = self._size * self._process.predict(points)[1] if self._process else 0.0
        return float(np.mean(np.square(deviations)))


def _columns(features: Floats, terms: list[Term]) -> Floats:
    one, degree, other, other_degree = np.array(terms).T
    signed = 2 * features - 1
    return eval_legendre(degree, signed[:, one]) * eval_legendre(other_degree, signed[:, other])


def _trend_terms(features: Floats, values: Floats) -> list[Term]:
    """Choose terms by forward selection, for as long as an F-test accepts them."""
    each = range(features.shape[1])
    degrees = range(1, min(max(values.size // TRIALS_A_DEGREE, 2), HIGHEST_DEGREE) + 1)
    offered = [(j, degree, 0, 0) for degree in degrees for j in each]
    if len(each) <= min(MOST_PAIRED, values.size // 2):
        offered += [(j, 1, k, 1) for j, k in combinations(each, 2)]
    columns, left = _columns(features, offered), values.copy()
    columns -= columns.mean(axis=0)
    terms: list[Term] = []
    while len(terms) < min(values.size // 3, MOST_TERMS) and left.std() > EXACT:
        sizes = np.square(columns).sum(axis=0)
        gains = np.where(sizes > EXACT, np.square(left @ columns) / np.maximum(sizes, EXACT), 0)
        best, freedom = int(gains.argmax()), values.size - len(terms) - 2
        needed = fdtri(1, freedom, 1 - FALSE_TERM_CHANCE / columns.shape[1])
        if gains[best] * freedom <= needed * max(left @ left - gains[best], 0):
            break
        terms.append(offered[best])
        unit = columns[:, best] / np.sqrt(sizes[best])
        left -= unit * (unit @ left)
        columns -= np.outer(unit, unit @ columns)
    return terms


def _partial_variances(
    model: Callable[[Floats], Floats], first: Floats, second: Floats
) -> tuple[Floats, Floats, float]:
    """The variance due to each input alone and with its interactions, and the whole variance."""
    count = first.shape[1]
    at_first, at_second = model(first), model(second)
    both = np.r_[at_first, at_second]
    changes = np.array(
        [model(np.where(np.arange(count) == j, second, first)) - at_first for j in range(count)]
    )
    alone = np.mean((at_second - both.mean()) * changes, axis=1)
    return alone, np.mean(changes**2, axis=1) / 2, float(both.var())
