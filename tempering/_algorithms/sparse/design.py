"""The data of a sparse fit as kernels see it, and the least-squares fit by given columns.

Every column, the fitted one too, is scaled to length 1, so that nothing depends on its unit. No sum
goes through BLAS, whose threads would change its bits.
"""

import math

import numpy as np

from tempering._algorithms.sparse.answer import EXACT, weighted
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Matrix, Record
from tempering._numerics.solvers.algebra import (
    add_scaled,
    copy,
    dot,
    factorize,
    fill,
    solve_factored,
)
from tempering._objectives.kinds.linear import candidate_columns
from tempering._spec.model import Spec

# The products of all pairs of columns are kept up to this many columns, where they take 50 MB.
MOST_KEPT = 2_500
# The rows that are multiplied at a time, so that a tall table is read from memory only once.
ROWS_AT_ONCE = 512
# Solving for the residual again wins back the digits that the normal equations lose.
REFINEMENTS = 2


class Design(Record):
    columns: Matrix
    """A row for each column of the data."""
    fitted: Floats
    scales: Floats
    """What turns each coefficient into the data's units."""
    unit: float
    """Likewise for a value."""
    products: Matrix
    """Of each pair of columns; empty if there are too many."""
    alignments: Floats
    """The product of each column with the fitted one."""


def design_of(spec: Spec) -> Design:
    names = [*candidate_columns(spec), str(spec.objective.linear)]
    table = np.array([weighted(spec, name) for name in names])
    lengths = np.ones(len(names))
    for place, column in enumerate(table):
        if largest := np.abs(column).max():
            lengths[place] = largest * math.sqrt(np.square(column / largest).sum())
    table /= lengths[:, None]
    count = len(names) - 1
    kept = count if count <= MOST_KEPT else 0
    with np.errstate(over="ignore"):
        design = Design(
            columns=table[:-1],
            fitted=table[-1],
            scales=lengths[-1] / lengths[:-1],
            unit=lengths[-1] ** 2,
            products=np.zeros((kept, kept)),
            alignments=np.zeros(count),
        )
    _multiply(design)
    return design


@kernel
def _multiply(design: Design) -> None:
    columns, products = design.columns, design.products
    for first in range(0, design.fitted.size, ROWS_AT_ONCE):
        for i in range(products.shape[0]):
            piece = columns[i][first : first + ROWS_AT_ONCE]
            for j in range(i + 1):
                products[i, j] += dot(piece, columns[j][first:])
    for i in range(columns.shape[0]):
        design.alignments[i] = dot(columns[i], design.fitted)
        for j in range(i if products.size else 0):
            products[j, i] = products[i, j]


@part
def product(design: Design, i: int, j: int) -> float:
    if design.products.size:
        return float(design.products[i, j])
    return dot(design.columns[i], design.columns[j])


def fit(design: Design, support: Integers) -> tuple[Floats, float]:
    """The coefficients of all columns and the value, scaled. The order of `support` is immaterial.

    An exact fit does without the columns whose coefficients are only rounding error.
    """
    support = np.sort(support)
    found, size = np.zeros(support.size), support.size
    value = _solve(
        design, support, found, np.zeros((size, size)), found.copy(), design.fitted.copy()
    )
    needed = found**2 > EXACT
    if value <= EXACT and not needed.all() and (fewer := fit(design, support[needed]))[1] <= EXACT:
        return fewer
    coefficients = np.zeros(design.scales.size)
    coefficients[support] = found
    return coefficients, value


@kernel
def _solve(
    design: Design, support: Integers, found: Floats, factor: Matrix, step: Floats, residual: Floats
) -> float:
    """Fill in the coefficients and return the value, which is infinite for dependent columns."""
    for i in range(support.size):
        for k in range(i + 1):
            factor[i, k] = product(design, support[i], support[k])
    if not factorize(factor):
        return math.inf
    fill(found, 0.0)
    for _ in range(1 + REFINEMENTS):
        for i in range(support.size):
            step[i] = dot(design.columns[support[i]], residual)
        solve_factored(factor, step)
        copy(design.fitted, residual)
        for i in range(support.size):
            found[i] += step[i]
            add_scaled(residual, -found[i], design.columns[support[i]])
    return dot(residual, residual)


def fit_work(design: Design, count: int) -> float:
    """Nominal nanoseconds for a fit by so many columns."""
    rows = design.fitted.size
    products = 1 if design.products.size else 0.1 * rows
    return 1e4 + (1 + REFINEMENTS) * 0.5 * rows * count + count**2 * (products + 0.05 * count)
