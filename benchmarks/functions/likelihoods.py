"""Log likelihoods of 4 to 12 parameters, written as a user of emcee would write them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Likelihood(NamedTuple):
    function: Callable[[np.ndarray], float]
    bounds: list[tuple[float, float]]
    truth: list[float]
    """The parameters that the data were generated with."""
    is_held_out: bool = False
    """Whether it played no part in tuning the sampler."""


def _normal_fit(model: Callable, truth: list[float], noise: float, seed: int) -> Callable:
    exact = model(np.array(truth))
    y = exact + noise * np.random.default_rng(seed).normal(size=exact.size)

    def log_likelihood(x: np.ndarray) -> float:
        residuals = (model(x) - y) / noise
        return -0.5 * float(residuals @ residuals)

    return log_likelihood


def decay() -> Likelihood:
    """A decay beside a saturating rise. Its posterior is skewed and curved."""
    t, truth = np.linspace(0, 10, 40), [3.0, 0.8, 2.0, 2.5]
    function = _normal_fit(
        lambda x: x[0] * np.exp(-x[1] * t) + x[2] * t / (x[3] + t), truth, 0.05, 0
    )
    return Likelihood(function, [(0, 10), (0, 5), (0, 10), (0.01, 20)], truth)


def planet() -> Likelihood:
    """The radial velocity of a star with one planet, to second order in the eccentricity."""
    random = np.random.default_rng(1)
    t, truth = np.sort(random.uniform(-60, 60, 40)), [17.3, 12.0, 0.15, 2.0, 3.0, 1.0, 1.5]

    def velocity(x: np.ndarray) -> np.ndarray:
        period, height, e, omega, phase, offset = x[:6]
        mean = 2 * np.pi * t / period + phase - omega
        anomaly = mean + 2 * e * np.sin(mean) + 1.25 * e * e * np.sin(2 * mean)
        return offset + height * (np.cos(anomaly + omega) + e * np.cos(omega))

    y = velocity(np.array(truth)) + np.hypot(1.5, truth[6]) * random.normal(size=t.size)

    def log_likelihood(x: np.ndarray) -> float:
        residuals, variance = velocity(x) - y, 2.25 + x[6] ** 2
        return -0.5 * float(residuals @ residuals / variance + t.size * np.log(variance))

    bounds = [(5, 50), (0, 40), (0, 0.6), (0, 2 * np.pi), (0, 2 * np.pi), (-20, 20), (0, 10)]
    return Likelihood(log_likelihood, bounds, truth)


def logistic() -> Likelihood:
    """A logistic regression on twelve correlated columns."""
    random = np.random.default_rng(2)
    design = random.normal(size=(100, 12)) + 0.8 * random.normal(size=(100, 1))
    truth = 0.6 * random.normal(size=12)
    signed = design * np.where(random.logistic(size=100) < design @ truth, -1, 1)[:, None]
    return Likelihood(
        lambda x: -float(np.logaddexp(0, signed @ x).sum()), [(-10, 10)] * 12, [*truth]
    )


def spectrum() -> Likelihood:
    """Two overlapping lines of unlike shapes on a sloping background, seen as counts."""
    channel, truth = np.linspace(-1, 1, 60), [60.0, -0.15, 0.12, 35.0, 0.2, 0.15, 10.0, -0.4]

    def rate(x: np.ndarray) -> np.ndarray:
        first = x[0] * np.exp(-0.5 * ((channel - x[1]) / x[2]) ** 2)
        return first + x[3] / (1 + ((channel - x[4]) / x[5]) ** 2) + x[6] * np.exp(x[7] * channel)

    counts = np.random.default_rng(3).poisson(rate(np.array(truth)))

    def log_likelihood(x: np.ndarray) -> float:
        mean = rate(x)
        return float(counts @ np.log(mean) - mean.sum())

    bounds = [(0, 200), (-1, 0), (0.02, 0.5), (0, 200), (0, 1), (0.02, 0.5), (0.1, 50), (-2, 2)]
    return Likelihood(log_likelihood, bounds, truth, is_held_out=True)


def dose_response() -> Likelihood:
    """Hill's curve, with Student's noise of an unknown level and a top that is barely reached."""
    log_dose, truth = np.repeat(np.linspace(-3, 1, 9), 3), [5.0, 95.0, 0.0, 1.2, 1.5]

    def response(x: np.ndarray) -> np.ndarray:
        return x[0] + (x[1] - x[0]) / (1 + 10 ** (x[3] * (x[2] - log_dose)))

    noise = np.exp(truth[4]) * np.random.default_rng(4).standard_t(4, log_dose.size)
    y = response(np.array(truth)) + noise

    def log_likelihood(x: np.ndarray) -> float:
        squares = ((response(x) - y) / np.exp(x[4])) ** 2
        return float(-2.5 * np.log1p(squares / 4).sum() - y.size * x[4])

    bounds = [(-50, 50), (50, 200), (-3, 2), (0.2, 5), (-2, 4)]
    return Likelihood(log_likelihood, bounds, truth, is_held_out=True)


LIKELIHOODS = {each.__name__: each for each in (decay, planet, logistic, spectrum, dose_response)}
