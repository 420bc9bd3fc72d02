"""The one model of all results that ranks every rung's candidates, at a bounded cost."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tempering._native import Floats
from tempering._trials import gaussian_process
from tempering._trials.domain import Domain
from tempering._trials.history import History

# The results in one model. Its cost grows with the cube of this.
MODEL_POINTS = 200
# Past that many, the rung's neighbours are sought among this many best and as many latest results.
POOL = 1000
# The settings are fitted again each time the results have grown by this factor.
REFIT_GROWTH = 1.1
# How far apart two choices lie, where 1 is the whole range of a number.
CHOICE_DISTANCE = 1.0
# Trials in flight that the model knows of; older ones are only kept from being repeated.
PENDING_POINTS = 64
# A value counts as at most this many times further from the best than the median is, so that one
# diverged trial does not flatten the rest.
OUTLIER = 100.0

Indices = NDArray[np.int64]


class Model:
    def __init__(self, domain: Domain, history: History) -> None:
        self._domain, self._history = domain, history
        box = domain.box
        self._ordered = np.flatnonzero(~box.choice)
        counts = box.high[box.choice].astype(int) + 1
        self._choosers = np.repeat(np.flatnonzero(box.choice), counts)
        self._choices = np.array([index for count in counts for index in range(count)])
        self._groups = np.concatenate([self._ordered, self._choosers])
        self._fitted: tuple[int, gaussian_process.Settings] | None = None

    def merit(
        self, origin: Floats, pending: list[Floats], random: np.random.Generator
    ) -> Callable[[Floats], Floats]:
        """The expected improvement of candidates, most exact around the origin."""
        settings = self._settings()
        chosen = self._around(origin, settings.lengths, random)
        posterior = gaussian_process.Posterior(
            self._features(self._history.positions[chosen]),
            _scores(self._history.values[chosen]),
            self._features(np.reshape(pending[-PENDING_POINTS:], (-1, self._domain.size))),
            settings,
        )
        return lambda candidates: posterior.expected_improvement(self._features(candidates))

    def _features(self, positions: Floats) -> Floats:
        """Numbers from 0 to 1, in the middle while inactive, and a column for each choice."""
        numbers = np.nan_to_num(self._domain.unit(positions)[:, self._ordered], nan=0.5)
        chosen = positions[:, self._choosers] == self._choices
        return np.hstack([numbers, chosen * (CHOICE_DISTANCE / math.sqrt(2))])

    def _settings(self) -> gaussian_process.Settings:
        """Fitted to the first so many results, so that a resumed job finds the same ones."""
        count = 1
        while (grown := max(count + 1, int(count * REFIT_GROWTH))) <= len(self._history):
            count = grown
        if self._fitted is None or self._fitted[0] != count:
            chosen = _best_and_spread(self._history.values[:count])
            features = self._features(self._history.positions[chosen])
            scores = _scores(self._history.values[chosen])
            self._fitted = count, gaussian_process.fit(features, self._groups, scores)
        return self._fitted[1]

    def _around(self, origin: Floats, lengths: Floats, random: np.random.Generator) -> Indices:
        """All results or, of many, the nearest to the origin, the best and some from anywhere."""
        count = len(self._history)
        if count <= MODEL_POINTS:
            return np.arange(count)
        best = self._history.best(POOL)
        pool = np.union1d(best, np.arange(max(0, count - POOL), count))
        offsets = self._features(self._history.positions[pool]) - self._features(origin[None])
        nearest = pool[np.argsort(np.sum((offsets / lengths) ** 2, axis=1), kind="stable")]
        anywhere = random.integers(count, size=MODEL_POINTS // 4)
        return np.unique(
            np.r_[nearest[: MODEL_POINTS * 5 // 8], best[: MODEL_POINTS // 8], anywhere]
        )


def _best_and_spread(values: Floats) -> Indices:
    """All results or, of many, the best and others from all ranks."""
    order = np.argsort(values, kind="stable")
    if len(order) <= MODEL_POINTS:
        return order
    half = MODEL_POINTS // 2
    return order[np.r_[:half, np.linspace(half, len(order) - 1, half).astype(int)]]


def _scores(values: Floats) -> Floats:
    """Standardised values: linear to their median, logarithmic beyond, failures as the worst.

    Ranks would serve as well on rough objectives, but they never show that a smooth basin has
    been polished enough.
    """
    finite = values[np.isfinite(values)]
    if not finite.size or finite.min() == finite.max():
        scores = np.isinf(values).astype(float)
    else:
        gaps = np.minimum(values, finite.max()) / 4 - finite.min() / 4  # so that none overflows
        typical = max(float(np.median(gaps[gaps > 0])), np.finfo(float).tiny)
        scores = np.log(np.minimum(gaps, OUTLIER * typical) / typical + 1)
    return (scores - scores.mean()) / (scores.std() or 1.0)
