"""The linear algebra of a step: the matrix I - gain * J, and the rates of the sensitivities.

A large sparse matrix is eliminated along its diagonal, in an order that was found beforehand. If
that meets a small pivot, or the system is small, dense factors with partial pivoting are used.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.solvers.algebra import add_scaled, fill
from tempering._objectives.ode.solution import Solution

# The pivots of a decaying system are at least 1, whatever the units of its states.
_LEAST_PIVOT = 0.01


@part
def _entry(solution: Solution, i: int, k: int, gain: float) -> float:
    slope = solution.rates.jacobian[i * solution.rates.lines + solution.parameters + k]
    # An infinite slope, as of a root at zero, only guides Newton's method.
    return float((i == k) - (gain * slope if abs(slope) < math.inf else 0.0))


@part
def _length(solution: Solution, state: int) -> int:
    return int(solution.offsets[state + 1] - solution.offsets[state])


@part
def _add_row(
    solution: Solution, target: Floats, i: int, factor: float, source: Floats, k: int
) -> None:
    """Add a multiple of state k's derivatives in one vector to those of state i in another."""
    # Unsigned indices need no test for a negative one, so the loop can use vector instructions.
    here, there = np.uint64(solution.offsets[i]), np.uint64(solution.offsets[k])
    for j in range(np.uint64(min(_length(solution, i), _length(solution, k)))):
        target[here + j] += factor * source[there + j]


@part
def _scale_row(solution: Solution, vector: Floats, i: int, factor: float) -> None:
    for at in range(np.uint64(solution.offsets[i]), np.uint64(solution.offsets[i + 1])):
        vector[at] *= factor


@part
def _factorize_sparse(solution: Solution, gain: float) -> bool:
    sparsity, row = solution.sparsity, solution.change
    columns, factors = sparsity.columns, sparsity.factors
    for i in sparsity.order:
        for at in range(sparsity.begins[i], sparsity.ends[i]):
            row[columns[at]] = _entry(solution, i, columns[at], gain)
        for at in range(sparsity.begins[i], sparsity.diagonals[i]):
            k = columns[at]
            row[k] = multiple = row[k] * factors[sparsity.diagonals[k]]
            for above in range(sparsity.diagonals[k] + 1, sparsity.ends[k]):
                row[columns[above]] -= multiple * factors[above]
        if not abs(row[i]) > _LEAST_PIVOT:
            return False
        row[i] = 1 / row[i]
        for at in range(sparsity.begins[i], sparsity.ends[i]):
            factors[at] = row[columns[at]]
    return True


@part
def _factorize_dense(solution: Solution, gain: float) -> None:
    matrix, count = solution.matrix, solution.rates.outputs
    # A pivot is judged beside its state's tolerance, or a large state's rounding would swamp a
    # small one.
    scales = solution.change
    for i in range(count):
        scales[i] = solution.weights[i]
        for k in range(count):
            matrix[i, k] = _entry(solution, np.int64(i), np.int64(k), gain)
    for k in range(count):
        pivot = k
        for i in range(k + 1, count):
            is_larger = abs(matrix[i, k]) * scales[i] > abs(matrix[pivot, k]) * scales[pivot]
            # States that carry different columns are in different blocks of a triangular matrix.
            if is_larger and _length(solution, np.int64(i)) == _length(solution, np.int64(k)):
                pivot = i
        solution.pivots[k], scales[pivot] = pivot, scales[k]
        for j in range(count if pivot != k else 0):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        matrix[k, k] = 1 / matrix[k, k]
        for i in range(k + 1, count):
            if matrix[i, k] != 0:
                matrix[i, k] *= matrix[k, k]
                for j in range(k + 1, count):
                    matrix[i, j] -= matrix[i, k] * matrix[k, j]


@part
def factorize(solution: Solution, gain: float) -> None:
    """The LU factors of I - gain * J, with the reciprocals of U's diagonal. It uses `change`."""
    sparsity = solution.sparsity
    sparsity.is_current = sparsity.order.size > 0 and _factorize_sparse(solution, gain)
    if not sparsity.is_current:
        _factorize_dense(solution, gain)


@part
def _substitute_one_sparse(solution: Solution, side: Floats) -> None:
    sparsity = solution.sparsity
    columns, factors = sparsity.columns, sparsity.factors
    for i in sparsity.order:
        left = side[i]
        for at in range(sparsity.begins[i], sparsity.diagonals[i]):
            left -= factors[at] * side[columns[at]]
        side[i] = left
    for place in range(side.size - 1, -1, -1):
        i = sparsity.order[place]
        left = side[i]
        for at in range(sparsity.diagonals[i] + 1, sparsity.ends[i]):
            left -= factors[at] * side[columns[at]]
        side[i] = left * factors[sparsity.diagonals[i]]


@part
def substitute_one(solution: Solution, side: Floats) -> None:
    """Solve in place for a right side that has one number for each state."""
    if solution.sparsity.is_current:
        _substitute_one_sparse(solution, side)
        return
    matrix, count = solution.matrix, side.size
    for i in range(count):
        there = solution.pivots[i]
        side[i], side[there] = side[there], side[i]
    for i in range(count):
        left = side[i]
        for k in range(i):
            left -= matrix[i, k] * side[k]
        side[i] = left
    for i in range(count - 1, -1, -1):
        left = side[i]
        for k in range(i + 1, count):
            left -= matrix[i, k] * side[k]
        side[i] = left * matrix[i, i]


@part
def _substitute_sparse(solution: Solution, vector: Floats) -> None:
    sparsity = solution.sparsity
    columns, factors = sparsity.columns, sparsity.factors
    for i in sparsity.order:
        for at in range(sparsity.begins[i], sparsity.diagonals[i]):
            _add_row(solution, vector, i, -factors[at], vector, columns[at])
    for place in range(sparsity.order.size - 1, -1, -1):
        i = sparsity.order[place]
        for at in range(sparsity.diagonals[i] + 1, sparsity.ends[i]):
            _add_row(solution, vector, i, -factors[at], vector, columns[at])
        _scale_row(solution, vector, i, factors[sparsity.diagonals[i]])


@part
def substitute(solution: Solution, vector: Floats) -> None:
    """Solve in place for each column of a vector's derivatives."""
    if solution.sparsity.is_current:
        _substitute_sparse(solution, vector)
        return
    matrix, count = solution.matrix, solution.rates.outputs
    for i in range(count):
        here, there = solution.offsets[i], solution.offsets[solution.pivots[i]]
        for j in range(_length(solution, np.int64(i)) if here != there else 0):
            vector[here + j], vector[there + j] = vector[there + j], vector[here + j]
    for i in range(count):
        for k in range(i):
            if matrix[i, k] != 0:
                _add_row(solution, vector, np.int64(i), -matrix[i, k], vector, np.int64(k))
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            if matrix[i, k] != 0:
                _add_row(solution, vector, np.int64(i), -matrix[i, k], vector, np.int64(k))
        _scale_row(solution, vector, np.int64(i), matrix[i, i])


@part
def add_own_slope(solution: Solution, vector: Floats, i: int, column: int, slope: float) -> None:
    """Add to one derivative of a state, if the state carries it and the slope is finite."""
    if 0 <= column < _length(solution, i) and abs(slope) < math.inf:
        vector[solution.offsets[i] + column] += slope


@part
def add_through_state(
    solution: Solution, target: Floats, i: int, slope: float, source: Floats, k: int
) -> None:
    """Add the derivatives that state i gets from having this slope by state k."""
    if 0 < abs(slope) < math.inf:
        _add_row(solution, target, i, slope, source, k)


@part
def slope_rates(solution: Solution, vector: Floats, rates_of: Floats) -> None:
    """The rates of the sensitivities, by the Jacobian of the last call."""
    rates, firsts, lines = solution.rates, solution.sparsity.firsts, solution.sparsity.lines
    count, targets = rates.outputs, solution.targets[solution.segment]
    fill(rates_of[count : solution.width], 0.0)
    for i in range(count):
        row, state = rates.jacobian[i * rates.lines :], np.int64(i)
        for at in range(firsts[2 * i], firsts[2 * i + 1]):
            add_own_slope(solution, rates_of, state, np.int64(targets[lines[at]]), row[lines[at]])
        for at in range(firsts[2 * i + 1], firsts[2 * i + 2]):
            other = lines[at] - solution.parameters
            add_through_state(solution, rates_of, state, row[lines[at]], vector, other)
    if solution.infusions:
        add_scaled(rates_of[count : solution.width], 1.0, solution.inflow[count:])
