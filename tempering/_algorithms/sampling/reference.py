"""The reference: a mixture of Student's t distributions, which can be drawn from exactly."""

import math
from dataclasses import dataclass

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Matrix, Record, Words
from tempering._numerics.solvers.algebra import add_scaled, copy, dot, fill, total
from tempering._numerics.solvers.random import fill_normal, uniform

# A component with less than this share of a point's density is left out of the gradient, which only
# guides proposals.
_NEGLIGIBLE = 1e-9


@dataclass
class Mixture:
    weights: Floats
    centres: Floats
    roots: Floats
    """The lower Cholesky factor of each component's scale matrix."""

    @property
    def freedom(self) -> int:
        """In many dimensions a small number would waste most draws."""
        return min(8 + 2 * int(self.centres.shape[1]), 200)

    def offsets(self) -> Floats:
        """The logarithm of each component's weighted density at its centre."""
        size, freedom = self.centres.shape[1], self.freedom
        constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        constant -= size / 2 * math.log(freedom * math.pi)
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(np.log(self.weights) + constant - volumes)

    def squared_distances(self, points: Floats) -> Floats:
        """A row for each component, in its own deviations."""
        apart = (points - self.centres[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        return np.asarray(np.square(apart).sum(axis=2))

    def log_terms(self, points: Floats) -> Floats:
        falls = np.log1p(self.squared_distances(points) / self.freedom)
        return np.asarray(self.offsets()[:, None] - (self.freedom + points.shape[1]) / 2 * falls)


class Reference(Record):
    freedom: int
    shares: Floats
    """The cumulative weights."""
    offsets: Floats
    centres: Matrix
    roots: Matrix
    """The components' matrices, one below another, as are their inverses."""
    inverses: Matrix
    whitened: Matrix
    squares: Floats
    terms: Floats
    spare: Floats


def reference_of(mixture: Mixture) -> Reference:
    count, size = mixture.centres.shape
    return Reference(
        freedom=mixture.freedom,
        shares=np.cumsum(mixture.weights),
        offsets=mixture.offsets(),
        centres=mixture.centres,
        roots=mixture.roots.reshape(-1, size),
        inverses=np.linalg.inv(mixture.roots).astype(float).reshape(-1, size),
        whitened=np.zeros((count, size)),
        squares=np.zeros(count),
        terms=np.zeros(count),
        spare=np.zeros(size),
    )


@part
def log_reference(reference: Reference, point: Floats, gradient: Floats) -> float:
    size, apart, terms = point.size, reference.spare, reference.terms
    power, highest, summed = (reference.freedom + size) / 2, -math.inf, 0.0
    for k in range(terms.size):
        whitened = reference.whitened[k]
        for j in range(size):
            apart[j] = point[j] - reference.centres[k, j]
            whitened[j] = dot(reference.inverses[k * size + j][: j + 1], apart[: j + 1])
        reference.squares[k] = 1 + dot(whitened, whitened) / reference.freedom
        terms[k] = reference.offsets[k] - power * math.log(reference.squares[k])
        highest = max(highest, terms[k])
    for k in range(terms.size):
        terms[k] = math.exp(terms[k] - highest)
        summed += terms[k]
    fill(gradient, 0.0)
    for k in range(terms.size):
        factor = -2 * power * terms[k] / (summed * reference.freedom * reference.squares[k])
        for j in range(size if terms[k] > _NEGLIGIBLE else 0):
            row = reference.inverses[k * size + j][: j + 1]
            add_scaled(gradient[: j + 1], factor * reference.whitened[k, j], row)
    return highest + math.log(summed)


@part
def _chi_square(stream: Words, freedom: int) -> float:
    found = 0.0
    for _ in range(freedom // 2):
        found -= 2 * math.log(uniform(stream))
    if freedom % 2:
        found -= 2 * math.log(uniform(stream)) * math.cos(math.tau * uniform(stream)) ** 2
    return found


@part
def _scatter(reference: Reference, stream: Words, k: int, factor: float, point: Floats) -> None:
    """Add a normal step in the shape of a component."""
    fill_normal(stream, reference.spare)
    for j in range(point.size):
        point[j] += factor * dot(reference.roots[k * point.size + j], reference.spare)


@part
def draw_reference(reference: Reference, stream: Words, point: Floats) -> int:
    """Returns the component that the draw came from."""
    k, share = np.int64(0), uniform(stream)
    while k < reference.shares.size - 1 and reference.shares[k] < share:
        k += 1
    copy(reference.centres[k], point)
    factor = math.sqrt(reference.freedom / _chi_square(stream, reference.freedom))
    _scatter(reference, stream, int(k), factor, point)
    return int(k)


@part
def step_in_reference(reference: Reference, stream: Words, point: Floats, renewal: float) -> None:
    """A step that is reversible under the reference, from the point that was last given to it.

    Student's t is a normal with a random scale. This draws the component and the scale that the
    point came from, and takes a preconditioned Crank-Nicolson step in that normal. With a `renewal`
    near 0 it is a short step, and with 1 a fresh draw.
    """
    k, share = np.int64(0), uniform(stream) * total(reference.terms)
    while k < reference.terms.size - 1 and share > reference.terms[k]:
        share -= reference.terms[k]
        k += 1
    scale = reference.freedom * reference.squares[k]
    scale /= _chi_square(stream, reference.freedom + point.size)
    kept = math.sqrt(1 - renewal * renewal)
    for j in range(point.size):
        point[j] = reference.centres[k, j] + kept * (point[j] - reference.centres[k, j])
    _scatter(reference, stream, int(k), renewal * math.sqrt(scale), point)
