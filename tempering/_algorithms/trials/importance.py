"""How much each parameter matters, according to a model of the trials.

A parameter's importance is how much the model's forecasts change when its values are shuffled among
the trials, as Breiman proposes in "Random Forests". It includes the parameter's interactions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials import gaussian_process, scores
from tempering._algorithms.trials.surrogate import MODEL_POINTS
from tempering._core.native import Floats

SHUFFLES = 4


class Importance(NamedTuple):
    shares: Floats
    """One for each group of features. They add up to 1, unless nothing matters."""
    unexplained: float
    """The share of the variance of the values' ranks that the model takes for noise."""


def importance(features: Floats, groups: NDArray[np.int64], values: Floats) -> Importance:
    """Features lie between 0 and 1, and those of one parameter form a group."""
    random = np.random.default_rng(0)
    chosen = random.permutation(len(values))[:MODEL_POINTS]
    features, ranks = features[chosen], scores.ranks(values[chosen])
    settings = gaussian_process.fit(features, groups, ranks)
    model = gaussian_process.GaussianProcess(features, ranks, features[:0], settings)
    usual, changes = model.predict(features)[0], np.zeros(groups.max() + 1)
    for group in np.tile(np.unique(groups), SHUFFLES):
        shuffled = np.where(groups == group, random.permutation(features), features)
        changes[group] += np.mean((model.predict(shuffled)[0] - usual) ** 2)
    return Importance(changes / (changes.sum() or 1.0), min(float(settings.noise), 1.0))
