"""A least-squares fit that gains or loses a column by pivots, without reading the rows.

It holds the regression of every column on the chosen ones, from which the value after any trade of
one column follows in a few operations.
"""

import numpy as np

from tempering._algorithms.sparse.design import Design, product
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Matrix, Record
from tempering._numerics.solvers.algebra import add_scaled, copy, fill

EMPTY = -1
DEPENDENT = 1e-11
"""A column with less of its squared length outside the chosen ones is taken to lie among them."""
RESOLUTION = 1e-13
"""Pivots cannot tell a smaller value from zero."""


class Tableau(Record):
    design: Design
    chosen: Integers
    """The column in each slot, or EMPTY."""
    coefficients: Floats
    inverse: Matrix
    """Of the matrix of the chosen columns' products."""
    regressions: Matrix
    """By slot and column: the slot's coefficient in the fit of that column."""
    leftovers: Floats
    """The squared length of each column's part outside the chosen ones."""
    alignments: Floats
    """The product of each column with the residual."""
    value: float = 1.0
    work: float = 0.0
    """Nominal nanoseconds."""
    halted: bool = False


def tableau_for(design: Design, slots: int) -> Tableau:
    count = design.scales.size
    return Tableau(
        design=design,
        chosen=np.full(slots, EMPTY),
        coefficients=np.zeros(slots),
        inverse=np.zeros((slots, slots)),
        regressions=np.zeros((slots, count)),
        leftovers=np.zeros(count),
        alignments=np.zeros(count),
    )


@part
def drop(tableau: Tableau, slot: int) -> None:
    inverse, row, coefficient = (
        tableau.inverse,
        tableau.regressions[slot],
        tableau.coefficients[slot],
    )
    pivot = 1 / inverse[slot, slot]
    leftovers = tableau.leftovers
    for j in range(row.size):
        leftovers[j] += pivot * row[j] * row[j]
    add_scaled(tableau.alignments, pivot * coefficient, row)
    tableau.value += pivot * coefficient * coefficient
    tableau.chosen[slot] = EMPTY
    for other in range(tableau.chosen.size):
        if tableau.chosen[other] != EMPTY:
            share = -pivot * inverse[other, slot]
            add_scaled(tableau.regressions[other], share, row)
            add_scaled(inverse[other], share, inverse[slot])
            tableau.coefficients[other] += share * coefficient
            tableau.work += 0.2 * row.size + 10


@part
def _regress_on_leftover(tableau: Tableau, column: int, row: Floats) -> None:
    """The coefficient of one column's leftover part in the fit of each."""
    design, pivot = tableau.design, 1 / tableau.leftovers[column]
    for j in range(row.size):
        row[j] = pivot * product(design, column, j)
    for other in range(tableau.chosen.size):
        if tableau.chosen[other] != EMPTY:
            share = -pivot * product(design, column, tableau.chosen[other])
            add_scaled(row, share, tableau.regressions[other])
    tableau.work += row.size * (2 if design.products.size else 5 + 0.2 * design.fitted.size)


@part
def add(tableau: Tableau, slot: int, column: int) -> None:
    """Put a column into an empty slot."""
    inverse, row, leftovers = tableau.inverse, tableau.regressions[slot], tableau.leftovers
    leftover, alignment = leftovers[column], tableau.alignments[column]
    _regress_on_leftover(tableau, column, row)
    coefficient = tableau.coefficients[slot] = alignment / leftover
    for other in range(tableau.chosen.size):
        filled = tableau.chosen[other] != EMPTY
        inverse[slot, other] = -tableau.regressions[other, column] / leftover if filled else 0.0
        inverse[other, slot] = 0.0
    inverse[slot, slot] = 1 / leftover
    for other in range(tableau.chosen.size):
        if tableau.chosen[other] != EMPTY:
            share = -tableau.regressions[other, column]
            add_scaled(tableau.regressions[other], share, row)
            add_scaled(inverse[other], share, inverse[slot])
            tableau.coefficients[other] += share * coefficient
            tableau.work += 0.35 * row.size + 20
    for j in range(row.size):
        leftovers[j] -= leftover * row[j] * row[j]
    add_scaled(tableau.alignments, -alignment, row)
    tableau.value -= alignment * coefficient
    tableau.chosen[slot] = column
    # Rounding must never let a chosen column pass for a free one.
    leftovers[column] = 0.0


@part
def _best_aligned(tableau: Tableau) -> int:
    best, most = EMPTY, 0.0
    for j in range(tableau.leftovers.size):
        if tableau.leftovers[j] > DEPENDENT and abs(tableau.alignments[j]) > most:
            best, most = j, abs(tableau.alignments[j])
    return best


@kernel
def rebuild(tableau: Tableau, support: Integers) -> None:
    """Choose the given columns in order, and fill other slots by orthogonal matching pursuit."""
    design, slots, filled = tableau.design, tableau.chosen.size, 0
    for slot in range(slots):
        tableau.chosen[slot] = EMPTY
        fill(tableau.inverse[slot], 0.0)
    for j in range(tableau.leftovers.size):
        tableau.leftovers[j] = product(design, j, j)
    copy(design.alignments, tableau.alignments)
    tableau.value, tableau.work = 1.0, 0.0
    for column in support:
        if filled < slots and tableau.leftovers[column] > DEPENDENT and not tableau.halted:
            add(tableau, filled, column)
            filled += 1
    for slot in range(filled, slots):
        best = _best_aligned(tableau)
        if best == EMPTY or tableau.halted:
            break
        add(tableau, slot, best)


def filled_slots(chosen: Integers) -> Integers:
    return chosen[chosen != EMPTY]
