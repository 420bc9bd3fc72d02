"""A Gaussian process with a Matern 5/2 kernel and a length for each parameter.

A second, additive kernel holds the effect of each parameter by itself, which reaches far from the
results that showed it.

See Rasmussen and Williams, "Gaussian Processes for Machine Learning", chapters 2 and 5.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.special import ndtr

from tempering._core.native import Floats

# Log-normal priors as (median, deviation of the logarithm). With few results they matter more than
# the data: wider ones follow a function sooner, and are fooled by chance more often.
LENGTH_PRIOR = (0.35, 1.0)
SIGNAL_PRIOR = (1.0, 1.0)
ADDITIVE_PRIOR = (0.5, 1.5)
NOISE_PRIOR = (0.01, 2.0)
# A parameter's own effect is a sum of waves over its range, the shorter ones weaker.
FREQUENCIES = np.array([2.0, 4.5, 9.0])
AMPLITUDES = np.sqrt([0.65, 0.27, 0.08])
# Keeps the covariance positive definite however close the points are.
LEAST_NOISE = 1e-6
# More steps change the settings too little to change a choice.
FITTING_STEPS = 20


class KernelSettings(NamedTuple):
    lengths: Floats
    """One for each feature."""
    signal: float
    additive: float
    """The variance of one parameter's own effect."""
    noise: float


def fit(
    features: Floats, groups: NDArray[np.int64], scores: Floats, doubts: Floats | float = 0.0
) -> KernelSettings:
    """The most probable settings. Features of one group share a length; `doubts` add to noise."""
    count = int(groups.max()) + 1
    # Distances grow with the root of the dimension, as Hvarfner and others advise for the prior in
    # "Vanilla Bayesian Optimization Performs Great in High Dimensions".
    length = (LENGTH_PRIOR[0] * math.sqrt(count), LENGTH_PRIOR[1])
    additive = (ADDITIVE_PRIOR[0] / count, ADDITIVE_PRIOR[1])
    medians, deviations = np.array([length] * count + [SIGNAL_PRIOR, additive, NOISE_PRIOR]).T
    waves = _waves(features)
    alike = waves @ waves.T

    def settings(offsets: Floats) -> KernelSettings:
        values = medians * np.exp(offsets)
        return KernelSettings(values[groups], *values[-3:])

    def cost(offsets: Floats) -> tuple[float, Floats]:
        value, by_length, by_scales = _misfit(features, alike, scores, doubts, settings(offsets))
        gradient = np.concatenate([np.bincount(groups, by_length), by_scales])
        pull = offsets / deviations**2
        return value + 0.5 * offsets @ pull, gradient + pull

    bounds = [(-5 * deviation, 4.0) for deviation in deviations]
    options = {"maxiter": FITTING_STEPS, "maxfun": FITTING_STEPS + 5, "ftol": 1e-4}
    start = np.zeros(count + 3)
    return settings(minimize(cost, start, jac=True, bounds=bounds, options=options).x)


def _misfit(
    features: Floats,
    alike: Floats,
    scores: Floats,
    doubts: Floats | float,
    settings: KernelSettings,
) -> tuple[float, Floats, Floats]:
    """Minus the log marginal likelihood, and its derivatives by the settings' logarithms."""
    scaled = features / settings.lengths
    apart = distances(scaled, scaled)
    decay = settings.signal * np.exp(-apart)
    covariance = decay * (1 + apart * (1 + apart / 3))
    whitening = _whitening(covariance + settings.additive * alike, settings.noise + doubts)
    inverse = whitening.T @ whitening
    residuals = scores - _level(whitening, scores)
    weights = inverse @ residuals
    value = 0.5 * residuals @ weights - np.log(np.diag(whitening)).sum()
    slope = inverse - np.outer(weights, weights)
    pairs = slope * decay * (1 + apart) * (5 / 3)
    by_length = pairs.sum(axis=1) @ scaled**2 - np.sum(scaled * (pairs @ scaled), axis=0)
    by_additive = settings.additive * np.vdot(slope, alike)
    by_scales = [np.vdot(slope, covariance), by_additive, settings.noise * np.trace(slope)]
    return value, by_length, 0.5 * np.array(by_scales)


class GaussianProcess:
    def __init__(
        self,
        features: Floats,
        scores: Floats,
        pending: Floats,
        settings: KernelSettings,
        doubts: Floats | float = 0.0,
    ) -> None:
        """`pending` points are believed to score as predicted, which steers others elsewhere."""
        self._settings = settings
        points = np.concatenate([features, pending])
        self._scaled, self._waves = points / settings.lengths, _waves(points)
        covariance = self._covariance(points)
        self._variance = covariance[0, 0]
        noise = np.full(len(points), settings.noise)
        noise[: len(scores)] += doubts
        self._whitening = _whitening(covariance, noise)
        known = self._whitening[: len(scores), : len(scores)]
        self._level = _level(known, scores)
        self._whitened = np.r_[known @ (scores - self._level), np.zeros(len(pending))]
        fitted = self._level + covariance @ (self._whitening.T @ self._whitened)
        self.best = float(fitted.min())
        self.noise = math.sqrt(settings.noise)

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, without the noise."""
        projected = self._covariance(features) @ self._whitening.T
        variance = self._variance - np.einsum("ij,ij->i", projected, projected)
        return self._level + projected @ self._whitened, np.sqrt(np.maximum(variance, 1e-12))

    def expected_improvement(self, features: Floats, bar: float) -> Floats:
        return expected_shortfall(*self.predict(features), bar)

    def _covariance(self, features: Floats) -> Floats:
        lengths, signal, additive, _ = self._settings
        apart = distances(features / lengths, self._scaled)
        matern = signal * np.exp(-apart) * (1 + apart * (1 + apart / 3))
        return matern + additive * _waves(features) @ self._waves.T


def expected_shortfall(mean: Floats, deviation: Floats, bar: float | Floats) -> Floats:
    """How far below the bar a normal number lies on average, counting 0 where it is above."""
    z = (bar - mean) / deviation
    return deviation * (z * ndtr(z) + np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi))


def _waves(features: Floats) -> Floats:
    """Rows whose products are the additive kernel."""
    phases = features[:, :, None] * FREQUENCIES
    waves = np.hstack([np.cos(phases), np.sin(phases)]) * AMPLITUDES
    return waves.reshape(len(features), 2 * len(FREQUENCIES) * features.shape[1])


def distances(left: Floats, right: Floats) -> Floats:
    """Between all pairs of rows, times the root of 5."""
    squares = left @ (-10 * right.T)
    squares += 5 * np.sum(left**2, axis=1)[:, None]
    squares += 5 * np.sum(right**2, axis=1)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def _whitening(covariance: Floats, noise: Floats | float) -> Floats:
    """The inverse of the Cholesky factor of the covariance with its noise."""
    noisy = covariance + (noise + LEAST_NOISE) * np.eye(len(covariance))
    factor, failed = lapack.dpotrf(noisy, lower=True, clean=True)
    if failed:
        return _whitening(covariance, 10 * (noise + LEAST_NOISE))
    return lapack.dtrtri(factor, lower=True)[0]


def _level(whitening: Floats, scores: Floats) -> float:
    """The most likely constant mean, in which a cluster of good points counts about once."""
    ones = whitening.sum(axis=1)
    return float(ones @ (whitening @ scores) / (ones @ ones))
