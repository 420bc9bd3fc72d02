"""Small linear algebra. BLAS would bring its own threads, and with them other bits."""

import math

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part, reduction
from tempering._numerics.jit.record import Matrix


@part
def copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@part
def fill(target: Floats, value: float) -> None:
    for i in range(target.size):
        target[i] = value


@part
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    for i in range(target.size):
        target[i] += factor * source[i]


@part
def multiply(target: Floats, factor: float) -> None:
    for i in range(target.size):
        target[i] *= factor


@reduction
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@reduction
def total(vector: Floats) -> float:
    summed = 0.0
    for i in range(vector.size):
        summed += vector[i]
    return summed


@part
def largest(vector: Floats) -> float:
    most = 0.0
    for value in vector:
        most = max(most, abs(value))
    return most


@part
def factorize(matrix: Matrix) -> bool:
    """Replace the lower triangle by its Cholesky factor, if it is positive definite."""
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            rest = matrix[i, j] - dot(matrix[i][:j], matrix[j])
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif 0 < rest < math.inf:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@part
def solve_factored(factor: Matrix, vector: Floats) -> None:
    """Solve L L' x = vector in place."""
    for i in range(vector.size):
        vector[i] = (vector[i] - dot(vector[:i], factor[i])) / factor[i, i]
    for i in range(vector.size - 1, -1, -1):
        vector[i] /= factor[i, i]
        add_scaled(vector[:i], -vector[i], factor[i])
