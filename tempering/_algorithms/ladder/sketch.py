"""How fast the coordinates of a path decorrelate, measured without storing the path.

The method is from Huang, "Randomization in Statistical Machine Learning". For each block of B times
a matrix S with E[S'S] = I is drawn, and only S x is kept. The autocovariance at lag k is the sum of
the products of those numbers k times apart, over N (B - k), averaged over the blocks.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tempering._core.native import Floats

Projection = Callable[[Floats], Floats]
"""Applies S to each row of a matrix."""

DEFAULT_COLUMNS = 16
FEWEST_SAMPLES = 8
# The autocorrelation is summed up to this many times the sum so far (Sokal's window). A longer
# window misses less of a slow decay, and adds more noise.
WINDOW = 5.0


def _gaussian(random: np.random.Generator, size: int, columns: int) -> Projection:
    matrix = random.standard_normal((size, columns)) / math.sqrt(columns)
    return lambda points: points @ matrix


def _haar(random: np.random.Generator, size: int, columns: int) -> Projection:
    # Haar's measure would also draw each column's sign, which cancels in every product here.
    matrix = np.linalg.qr(random.standard_normal((size, columns)))[0] * math.sqrt(size / columns)
    return lambda points: points @ matrix


def _transform(random: np.random.Generator, size: int, columns: int) -> Projection:
    """Random signs, Hartley's transform, which is real and orthogonal, and some of its outputs."""
    signs = random.choice([-1.0, 1.0], size) / math.sqrt(columns)
    kept = random.choice(size, columns, replace=False)

    def project(points: Floats) -> Floats:
        spectrum = np.fft.fft(points * signs)[:, kept]
        return spectrum.real - spectrum.imag

    return project


KINDS = {"gaussian": _gaussian, "haar": _haar, "fast": _transform}


class Sketch:
    """The autocorrelation of a stream of points with `size` coordinates, equally spaced in time.

    Points with no more coordinates than `columns` are kept as they are.
    """

    def __init__(
        self,
        size: int,
        kind: str = "gaussian",
        columns: int | None = None,
        block: int = 128,
        seed: int = 0,
    ) -> None:
        self.size, self.kind, self.block, self.seed = size, kind, block, seed
        self.columns = min(columns or DEFAULT_COLUMNS, size)
        self.samples = 0
        # Points are measured from the first, so that a small spread far from zero keeps its digits.
        self.origin, self.total = np.zeros(size), np.zeros(size)
        self.recent = np.zeros((block, self.columns))
        """The sketches of the block that is being filled."""
        self.products = np.zeros(block)
        """By lag, summed over the finished blocks."""
        self._drawn: tuple[int, Projection] | None = None

    def add(self, points: ArrayLike) -> None:
        """Take the next point, or the next several as the rows of a matrix."""
        rows = np.asarray(points, dtype=np.float64).reshape(-1, self.size)
        if not self.samples and len(rows):
            self.origin = rows[0].copy()
        while len(rows):
            number, filled = divmod(self.samples, self.block)
            taken, rows = rows[: self.block - filled] - self.origin, rows[self.block - filled :]
            self.recent[filled : filled + len(taken)] = self._projection(number)(taken)
            self.total += taken.sum(axis=0)
            self.samples += len(taken)
            if self.samples % self.block == 0:
                self.products += self._lagged_products(number, self.block)

    def autocovariance(self) -> Floats:
        """By lag, as a mean over the coordinates."""
        blocks, filled = divmod(self.samples, self.block)
        lags = np.arange(min(self.samples, self.block))
        products = self.products + (self._lagged_products(blocks, filled) if filled else 0.0)
        pairs = blocks * (self.block - lags) + np.maximum(filled - lags, 0)
        return products[lags] / (self.size * pairs)

    def summary(self) -> dict[str, Any] | None:
        """The findings as strict JSON, or None if there are too few points or they never moved."""
        if self.samples < FEWEST_SAMPLES:
            return None
        covariance = self.autocovariance()
        if not (covariance[0] > 0 and np.isfinite(covariance).all()):
            return None
        time, resolved = integrated_time(covariance)
        frequencies, power = power_spectrum(covariance)
        return {
            "kind": self.kind,
            "columns": self.columns,
            "samples": self.samples,
            "autocorrelation": (covariance / covariance[0]).tolist(),
            "time": time,
            "resolved": resolved,
            "frequencies": frequencies.tolist(),
            "power": power.tolist(),
        }

    def plain(self) -> dict[str, Any]:
        """All that has been learned. S is drawn again from the seed and the block's number."""
        arrays = ("origin", "total", "recent", "products")
        return {"samples": self.samples} | {name: getattr(self, name).copy() for name in arrays}

    def load(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            setattr(self, name, value.copy() if isinstance(value, np.ndarray) else value)

    def _projection(self, number: int) -> Projection:
        if self.columns == self.size:
            return np.asarray
        if self._drawn is None or self._drawn[0] != number:
            random = np.random.default_rng([self.seed, number])
            self._drawn = number, KINDS[self.kind](random, self.size, self.columns)
        return self._drawn[1]

    def _lagged_products(self, number: int, count: int) -> Floats:
        """Of one block, about the mean of all points so far: its own would hide slow changes."""
        mean = self._projection(number)(self.total[None] / self.samples)
        with np.errstate(all="ignore"):
            spectra = np.fft.rfft(self.recent[:count] - mean, 2 * self.block, axis=0)
            return np.fft.irfft((np.abs(spectra) ** 2).sum(axis=1))[: self.block]


def integrated_time(covariance: Floats) -> tuple[float, bool]:
    """The samples that are worth one independent one, and whether the lags were enough to tell."""
    # The later half of the lags rests on too few pairs.
    times = 2 * np.cumsum(covariance[: len(covariance) // 2] / covariance[0]) - 1
    (reached,) = np.nonzero(np.arange(times.size) >= WINDOW * np.maximum(times, 1))
    return (
        (max(float(times[reached[0]]), 0.0), True) if reached.size else (float(times.max()), False)
    )


def power_spectrum(covariance: Floats) -> tuple[Floats, Floats]:
    """Frequencies in cycles a sample, and the density of power at each under a Bartlett window."""
    count = len(covariance)
    windowed = covariance * (1 - np.arange(count) / count)
    power = 2 * np.fft.rfft(windowed, 2 * count).real - windowed[0]
    return np.linspace(0, 0.5, count + 1), np.maximum(power, 0.0)
