"""The subproblem of sequential quadratic programming, by Mehrotra's interior-point method.

It minimizes `gradient @ d + d @ hessian @ d / 2` within bounds, plus `penalty` times the amount by
which each linearized constraint is missed. So it has a solution even where those contradict each
other. The constraints are sparse, and the one dense system is as large as `d`.
"""

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Flags, Indices, Matrix, Record
from tempering._numerics.solvers.algebra import add_scaled, copy, dot, factorize, solve_factored

_ITERATIONS = 40
# The method ends when its duality gap is this share of the gain, or is this small outright.
_GAP_SHARE, _LEAST_GAP = 1e-3, 1e-14


class Quadratic(Record):
    """Only the first `size` entries of a vector by variable are in use."""

    size: int = 0
    gradient: Floats
    hessian: Matrix
    least: Floats
    most: Floats
    excesses: Floats
    equality: Flags
    starts: Indices
    """Row i has the `entries` from `starts[i]` up to `starts[i + 1]`, in rising `columns`."""
    columns: Indices
    entries: Floats
    penalty: float = 0.0
    step: Floats
    multipliers: Floats
    work: float = 0.0

    rows: Indices
    """The `count` rows that a step within the bounds can break."""
    count: int = 0
    primal: Floats
    """Two slacks for each variable, to its bounds, and then each row's excess and shortfall."""
    dual: Floats
    primal_change: Floats
    dual_change: Floats
    wanted: Floats
    """The change that is wanted in each product of a slack and its dual."""
    weights: Floats
    offsets: Floats
    stationarity: Floats
    change: Floats
    system: Floats


def quadratic_for(size: int, equality: Flags) -> Quadratic:
    count = equality.size
    lengths = {
        "gradient least most step stationarity change": size,
        "excesses multipliers weights offsets": count,
        "primal dual primal_change dual_change wanted": 2 * (size + count),
        "entries": size * count,
        "system": size * size,
    }
    return Quadratic(
        hessian=np.zeros((size, size)),
        equality=equality,
        starts=np.zeros(count + 1, np.int32),
        columns=np.zeros(size * count, np.int32),
        rows=np.zeros(count, np.int32),
        **{name: np.zeros(n) for names, n in lengths.items() for name in names.split()},  # type: ignore[arg-type]
    )


@part
def row_times(program: Quadratic, row: int, vector: Floats) -> float:
    total = 0.0
    for at in range(program.starts[row], program.starts[row + 1]):
        total += program.entries[at] * vector[program.columns[at]]
    return total


@part
def add_row(program: Quadratic, row: int, factor: float, vector: Floats) -> None:
    for at in range(program.starts[row], program.starts[row + 1]):
        vector[program.columns[at]] += factor * program.entries[at]


@part
def _start(program: Quadratic) -> None:
    size, primal, dual, program.count = program.size, program.primal, program.dual, 0
    for j in range(size):
        half = (program.most[j] - program.least[j]) / 2
        program.step[j] = program.least[j] + half
        primal[2 * j] = primal[2 * j + 1] = half
        dual[2 * j] = dual[2 * j + 1] = 1.0
    level = dot(primal[: 2 * size], dual) / (2 * size)
    for row in range(program.excesses.size):
        excess, reach = program.excesses[row] + row_times(program, row, program.step), 0.0
        for at in range(program.starts[row], program.starts[row + 1]):
            reach += abs(program.entries[at]) * primal[2 * program.columns[at]]
        program.multipliers[row] = 0.0
        if reach > 0 and (program.equality[row] or excess + reach > 0):
            k, program.rows[program.count] = 2 * (size + program.count), row
            program.count += 1
            program.multipliers[row] = 0.0 if program.equality[row] else 1.0
            dual[k] = program.penalty - program.multipliers[row]
            dual[k + 1] = program.penalty if program.equality[row] else 1.0
            primal[k] = (level + abs(excess)) / dual[k]
            primal[k + 1] = (level + abs(excess)) / dual[k + 1]


@part
def _factor(program: Quadratic, system: Matrix, ridge: float) -> bool:
    size, primal, dual = program.size, program.primal, program.dual
    for j in range(size):
        copy(program.hessian[j][: j + 1], system[j])
        system[j, j] += dual[2 * j] / primal[2 * j] + dual[2 * j + 1] / primal[2 * j + 1]
    for i in range(program.count):
        k, row = 2 * (size + i), program.rows[i]
        weight = program.weights[i] = 1 / (
            primal[k] / dual[k] + primal[k + 1] / dual[k + 1] + 1e-13
        )
        first, last = program.starts[row], program.starts[row + 1]
        for at in range(first, last):
            line, factor = system[program.columns[at]], weight * program.entries[at]
            for other in range(first, at + 1):
                line[program.columns[other]] += factor * program.entries[other]
        program.work += 120 + (last - first) * (8 + (last - first) / 2)
    for j in range(size):
        system[j, j] *= 1 + ridge
    program.work += 200 + size * (100 + size * (5 + size / 25))
    return factorize(system)


@part
def _direction(program: Quadratic, system: Matrix) -> float:
    """Find the Newton step for the `wanted` changes, and return the longest share of it."""
    size, primal, dual, wanted = program.size, program.primal, program.dual, program.wanted
    change, by_primal, by_dual = program.change[:size], program.primal_change, program.dual_change
    for j in range(size):
        pull = wanted[2 * j] / primal[2 * j] - wanted[2 * j + 1] / primal[2 * j + 1]
        change[j] = pull - program.stationarity[j]
    for i in range(program.count):
        k, row = 2 * (size + i), np.int64(program.rows[i])
        miss = program.excesses[row] + row_times(program, row, program.step)
        miss += primal[k + 1] - primal[k]
        program.offsets[i] = miss - wanted[k] / dual[k] + wanted[k + 1] / dual[k + 1]
        add_row(program, row, -program.weights[i] * program.offsets[i], change)
    solve_factored(system, change)
    for k in range(2 * size):
        by_primal[k] = -change[k // 2] if k % 2 else change[k // 2]
        by_dual[k] = (wanted[k] - dual[k] * by_primal[k]) / primal[k]
    for i in range(program.count):
        k, slope = 2 * (size + i), row_times(program, np.int64(program.rows[i]), change)
        by_dual[k + 1] = program.weights[i] * (slope + program.offsets[i])
        by_dual[k] = -by_dual[k + 1]
        for at in range(k, k + 2):
            by_primal[at] = (wanted[at] - primal[at] * by_dual[at]) / dual[at]
    fastest = 1e-9
    for k in range(2 * (size + program.count)):
        fastest = max(fastest, -by_primal[k] / primal[k], -by_dual[k] / dual[k])
    return 1 / fastest


@part
def solve_quadratic(program: Quadratic) -> None:
    _start(program)
    size, pairs, left = program.size, 2 * (program.size + program.count), 1.0
    primal, dual, step = program.primal[:pairs], program.dual[:pairs], program.step[:size]
    by_primal, by_dual = program.primal_change, program.dual_change
    system = program.system[: size * size].reshape(size, size)
    for _ in range(_ITERATIONS):
        gap, gain = dot(primal, dual), 0.0
        for j in range(size):
            slope = program.gradient[j] + dot(step, program.hessian[j])
            program.stationarity[j] = slope - dual[2 * j] + dual[2 * j + 1]
            gain += program.gradient[j] * step[j]
        for row in program.rows[: program.count]:
            add_row(program, np.int64(row), program.multipliers[row], program.stationarity)
        if left < 1e-6 and gap < _LEAST_GAP * pairs + _GAP_SHARE * abs(gain):
            return
        if not (_factor(program, system, 1e-15) or _factor(program, system, 1e-10)):
            return
        for k in range(pairs):
            program.wanted[k] = -primal[k] * dual[k]
        share, reached = min(_direction(program, system), 1.0), 0.0
        for k in range(pairs):
            reached += (primal[k] + share * by_primal[k]) * (dual[k] + share * by_dual[k])
        centre = (reached / gap) ** 3 * gap / pairs
        for k in range(pairs):
            program.wanted[k] += centre - share * by_primal[k] * by_dual[k]
        share = min(0.998 * _direction(program, system), 1.0)
        if not share > 1e-9 or not dot(program.change[:size], program.change) < np.inf:
            return
        left *= 1 - share
        add_scaled(step, share, program.change)
        add_scaled(primal, share, by_primal)
        add_scaled(dual, share, by_dual)
        for i in range(program.count):
            program.multipliers[program.rows[i]] += share * by_dual[2 * (size + i) + 1]
