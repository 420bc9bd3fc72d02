"""Curves to fit, each with a good start, and most with one in a wrong basin."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Random = np.random.Generator


class Curve(NamedTuple):
    model: Callable[..., Any]
    places: Callable[[Random], Any]
    truth: list[float]
    noise: float | Callable[[Any], Any]
    """The standard deviation, or a function that gives it from the true curve."""
    bounds: tuple[list[float], list[float]]
    wrong: list[float] | None = None
    """A start from which a local fit ends in another minimum."""
    has_sigma: bool = False

    def draw(self, seed: int) -> tuple[Any, Any, dict[str, Any]]:
        """The predictors, the observations, and the options of `curve_fit`."""
        random = np.random.default_rng(seed)
        x = self.places(random)
        curve = self.model(x, *self.truth)
        sigma = self.noise(curve) if callable(self.noise) else np.full(curve.size, self.noise)
        options = {"bounds": self.bounds} | ({"sigma": sigma} if self.has_sigma else {})
        return x, curve + sigma * random.normal(size=curve.size), options

    def good_start(self, seed: int) -> Any:
        return self.truth * np.random.default_rng([seed, 1]).uniform(0.995, 1.005, len(self.truth))


def _grid(first: float, last: float, rows: int) -> Callable[[Random], Any]:
    return lambda _: np.linspace(first, last, rows)


def _scattered(last: float, *shape: int) -> Callable[[Random], Any]:
    return lambda random: random.uniform(0, last, shape)


def _nightly(random: Random) -> Any:
    return np.arange(60) + random.normal(0, 0.03, 60)


def decay_and_rise(t: Any, a: float, k: float, b: float, c: float) -> Any:
    return a * np.exp(-k * t) + b * t / (c + t)


def _peak(x: Any, height: float, centre: float, width: float) -> Any:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def _two_peaks(x: Any, *p: float) -> Any:
    return _peak(x, *p[:3]) + _peak(x, *p[3:6]) + p[6]


def _wave(t: Any, height: float, frequency: float, phase: float) -> Any:
    return height * np.sin(frequency * t + phase)


def _ringing(t: Any, height: float, frequency: float, phase: float, rate: float) -> Any:
    return _wave(t, height, frequency, phase) * np.exp(-rate * t)


def _two_waves(t: Any, *p: float) -> Any:
    return _wave(t, *p[:3]) + _wave(t, *p[3:])


def _spot_on_slope(at: Any, height: float, x: float, y: float, width: float, tilt: float) -> Any:
    return _peak(np.hypot(at[0] - x, at[1] - y), height, 0, width) + tilt * at[0]


def _dose_response(dose: Any, bottom: float, top: float, middle: float, slope: float) -> Any:
    return bottom + (top - bottom) / (1 + 10 ** (slope * (middle - dose)))


_PEAKS = [0, 0, 0.03, 0, 0, 0.03, 0], [900, 10, 2, 900, 10, 2, 50]
_WAVE = [0, 0, -4], [5, 12, 4]

CURVES = {
    "decay and rise": Curve(
        decay_and_rise, _grid(0, 10, 40), [3, 1.2, 2, 4], 0.05, ([0, 0, 0, 0.01], [10, 10, 10, 20])
    ),
    "dose and response, in triplicate": Curve(
        _dose_response,
        lambda _: np.repeat(np.linspace(-3, 3, 9), 3),
        [5, 95, 0.4, 1.1],
        3.0,
        ([-20, 0, -5, 0.1], [50, 200, 5, 5]),
    ),
    "decay, noise in proportion, no sigma": Curve(
        lambda t, a, k: a * np.exp(-k * t),
        _grid(0, 5, 60),
        [100, 1],
        lambda curve: 0.05 * curve,
        ([0, 0], [500, 10]),
    ),
    "ringing": Curve(
        _ringing, _grid(0, 6, 100), [2, 9, 0.5, 0.3], 0.1, ([0, 0, -4, 0], [5, 20, 4, 3]),
    ),
    "ringing, 16 rows": Curve(
        _ringing, _scattered(6, 16), [2, 4, 0.5, 0.3], 0.05, ([0, 0, -4, 0], [5, 8, 4, 3]),
        [1, 1, 0, 1],
    ),
    "ringing, no noise": Curve(
        _ringing, _grid(0, 6, 100), [2, 9, 0.5, 0.3], 0.0, ([0, 0, -4, 0], [5, 20, 4, 3]),
    ),
    "a small second peak, unsorted": Curve(
        _two_peaks, _scattered(10, 200), [20, 3, 0.5, 1, 7.5, 0.2, 2], 0.25, _PEAKS,
        [18, 3, 0.5, 1, 1, 0.2, 2],
    ),
    "two peaks of counts, with sigma": Curve(
        _two_peaks, _grid(0, 10, 150), [500, 3, 0.3, 25, 8, 0.15, 10], np.sqrt, _PEAKS,
        [400, 3, 0.3, 20, 5, 0.2, 10], has_sigma=True,
    ),
    "two peaks of counts, no sigma": Curve(
        _two_peaks, _grid(0, 10, 150), [500, 3, 0.3, 40, 8, 0.15, 10], np.sqrt, _PEAKS,
        [400, 3, 0.3, 20, 5, 0.2, 10],
    ),
    "a wave faster than its rows": Curve(
        _wave, _scattered(30, 40), [2, 7, 1], 0.3, _WAVE, [1, 2, 0]
    ),
    "a wave and its nightly alias": Curve(
        _wave, _nightly, [2, 0.6 + 2 * np.pi, 1], 0.15, _WAVE, [2, 0.6, 1]
    ),
    "a slow wave and a faint fast one": Curve(
        _two_waves, _scattered(20, 60), [3, 0.8, 1, 0.5, 9, 2], 0.15,
        (2 * _WAVE[0], 2 * _WAVE[1]), [3, 0.8, 1, 0.5, 4, 0],
    ),
    "a spot in two dimensions": Curve(
        _spot_on_slope, _scattered(10, 2, 400), [2, 7, 3, 0.7, 1], 0.25,
        ([0, 0, 0, 0.3, -3], [10, 10, 10, 3, 3]), [1, 2, 8, 0.5, 1],
    ),
}  # fmt: skip
