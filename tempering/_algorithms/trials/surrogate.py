"""A model of all results that ranks the rungs' candidates, at a bounded cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials import gaussian_process
from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.features import Features
from tempering._algorithms.trials.gaussian_process import GaussianProcess, KernelSettings
from tempering._algorithms.trials.history import History
from tempering._algorithms.trials.scores import without_penalties
from tempering._core.native import Floats

# The results in one model. Its cost grows with the cube of this.
MODEL_POINTS = 200
# Past that many, the rung's neighbours are sought among this many best and as many latest results.
POOL = 1000
# The settings are fitted again each time the results have grown by this factor.
REFIT_GROWTH = 1.15
# Trials in flight that the model knows of; older ones are only kept from being repeated.
PENDING_POINTS = 64
# An objective is smooth if less of its scores' variance than this is left unexplained.
SMOOTH_NOISE = 0.002
# The margin when a point is to beat only its origin. With none, it would be all but the origin.
LOCAL_MARGIN = 0.5
# With fewer successes than this, no prediction is made for the place of a failure.
LEAST_SUCCESSES = 5
# A failure scores so many deviations worse than the good results predict for its place.
FAILURE_DEVIATIONS = 2.0
# It scores at least this share of the way to the worst, by how many of 3 neighbours failed too.
FAILURE_SHARES = (0.0, 0.15, 0.6, 1.0)
# The forecast for a stopped trial counts as a result with this much more noise in its score.
ESTIMATE_NOISE = 0.1

Indices = NDArray[np.int64]


class FittedModel(NamedTuple):
    """A posterior, and the distinct losses that it was fitted to with their scores, in order."""

    posterior: GaussianProcess
    losses: Floats
    scores: Floats

    def score_at(self, losses: Floats) -> Floats:
        return np.interp(losses / 4, self.losses / 4, self.scores)  # so that none overflows


class Surrogate:
    def __init__(
        self, domain: TrialDomain, history: History, view: Callable[[Floats], Floats], margin: float
    ) -> None:
        """`view` turns losses into scores. A gain counts past `margin` deviations of the noise."""
        self._history, self._view, self._margin = history, view, margin
        self._features = Features(domain)
        self._fitted: tuple[int, KernelSettings] | None = None

    def merit(
        self, origin: Floats, pending: list[Floats], random: np.random.Generator, local: bool
    ) -> Callable[[Floats], Floats]:
        """The expected improvement of candidates on the best or, if `local`, on the origin."""
        posterior = self.fitted(origin, pending, random).posterior
        bar = posterior.predict(self._features(origin[None]))[0][0] if local else posterior.best
        bar -= (LOCAL_MARGIN if local else self._margin) * posterior.noise
        return lambda candidates: posterior.expected_improvement(self._features(candidates), bar)

    def forecast(self, positions: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The mean and the deviation of the scores there, most exact around the first."""
        return self.fitted(positions[0], [], random).posterior.predict(self._features(positions))

    def is_smooth(self) -> bool:
        return self._settings().noise < SMOOTH_NOISE

    def fitted(
        self, origin: Floats, pending: list[Floats], random: np.random.Generator
    ) -> FittedModel:
        settings = self._settings()
        chosen = self._around(origin, settings.lengths, random)
        features = self._features(self._history.positions[chosen])
        in_flight = self._features(np.reshape(pending[-PENDING_POINTS:], (-1, len(origin))))
        losses = without_penalties(self._history.losses[chosen])
        scores = self._scores(features, losses, settings)
        levels, at = np.unique(losses, return_index=True)
        known = np.isfinite(levels)
        posterior = GaussianProcess(features, scores, in_flight, settings, self._doubts(chosen))
        return FittedModel(posterior, levels[known], scores[at[known]])

    def _scores(self, features: Floats, losses: Floats, settings: KernelSettings) -> Floats:
        """A failure scores badly, unless the successes around it suggest that it was chance."""
        good = np.isfinite(losses)
        if good.all() or good.sum() < LEAST_SUCCESSES:
            return self._view(losses)
        scores = np.empty(len(losses))
        scores[good] = known = self._view(losses[good])
        posterior = GaussianProcess(features[good], known, features[:0], settings)
        mean, deviation = posterior.predict(features[~good])
        scaled = features / settings.lengths
        order = gaussian_process.distances(scaled[~good], scaled).argsort(kind="stable")
        share = np.take(FAILURE_SHARES, (~good)[order[:, 1 : len(FAILURE_SHARES)]].sum(axis=1))
        penalty = np.maximum(FAILURE_DEVIATIONS * deviation, share * (known.max() - mean))
        scores[~good] = np.clip(mean + penalty, known.min(), known.max())
        return scores

    def _settings(self) -> KernelSettings:
        """Fitted to the first so many results, so that a resumed job finds the same ones."""
        count = 1
        while (grown := max(count + 1, int(count * REFIT_GROWTH))) <= len(self._history):
            count = grown
        if self._fitted is None or self._fitted[0] != count:
            losses = without_penalties(self._history.losses[:count])
            chosen = _best_and_spread(losses)
            features = self._features(self._history.positions[chosen])
            scores = self._view(losses[chosen])
            self._fitted = (
                count,
                gaussian_process.fit(features, self._features.groups, scores, self._doubts(chosen)),
            )
        return self._fitted[1]

    def _doubts(self, chosen: Indices) -> Floats:
        return ESTIMATE_NOISE * np.array([at in self._history.estimated for at in chosen.tolist()])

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


def _best_and_spread(losses: Floats) -> Indices:
    """All good results or, of many, the best and others from all ranks."""
    order = np.argsort(losses, kind="stable")
    if (good := np.isfinite(losses).sum()) >= LEAST_SUCCESSES:
        order = order[:good]
    if len(order) <= MODEL_POINTS:
        return order
    half = MODEL_POINTS // 2
    return order[np.r_[:half, np.linspace(half, len(order) - 1, half).astype(int)]]
