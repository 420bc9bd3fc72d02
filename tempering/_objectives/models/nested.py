"""Fits the parameters that only the statements read, on one solution of the equations.

Scales, offsets and the coefficients of a model of noise leave the states alone, so their best
values cost no further solution. They are found by Gauss-Newton steps within their bounds. Where
they enter a normal mean linearly, the first step is the closed form. A descent then sees only the
other parameters, with the curvature that is left to them. This is variable projection, which
systems biology calls hierarchical optimization.
"""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.function import Extras, Function, call
from tempering._numerics.jit.record import Flags, Integers, Matrix, Record, at_address, doubles_at
from tempering._numerics.solvers.algebra import dot, factorize, solve_factored

FIT, ELIMINATE = range(2)

_ITERATIONS = 30
# The steps end at a gain of this share of the value, or this share of its height above the best.
_EXACT, _LOOSE = 1e-12, 1e-6
# This share of each diagonal entry is added to it, since two scales may have one effect.
_RIDGE = 1e-10
# The least damping after a step that failed.
_DAMPED = 0.1


class NestedFit(Record):
    """The arrays have an entry for each nested parameter."""

    statements: Function
    """Their sum, on the last solution, with no derivatives through the states."""
    inner: Extras
    outer: Extras
    """Those of that function, and those of the search."""
    outer_gradient: Floats
    coordinates: Integers
    lowest: Floats
    highest: Floats
    by_factors: Flags
    """Whether a step multiplies the parameter, which is exact for the scale of a lognormal."""
    point: Floats
    gradient: Floats
    curvature: Matrix
    system: Matrix
    step: Floats
    fixed: Floats
    """NaN for a parameter that is free, and else the step that it takes."""


_nested_at = at_address(NestedFit)


@part
def _value(nested: NestedFit, x: Floats) -> float:
    call(nested.statements, x, np.int64(0))
    nested.outer.work += nested.inner.work
    return float(nested.statements.values[0])


@part
def _keep(nested: NestedFit, x: Floats) -> None:
    """Stand at the point that was last evaluated."""
    coordinates = nested.coordinates
    for a in range(coordinates.size):
        nested.point[a] = x[coordinates[a]]
        nested.gradient[a] = nested.statements.jacobian[coordinates[a], 0]
        for b in range(a + 1):
            entry = nested.inner.curvature[coordinates[a], coordinates[b]]
            nested.curvature[a, b] = nested.curvature[b, a] = entry


@part
def _is_held(nested: NestedFit, a: int) -> bool:
    """Whether a parameter is pressed against a bound, or has no effect."""
    at, is_falling = nested.point[a], nested.gradient[a] > 0
    is_pressed = at <= nested.lowest[a] if is_falling else at >= nested.highest[a]
    return bool(is_pressed or not 1e-300 < nested.curvature[a, a] < math.inf)


@part
def _moved(nested: NestedFit, a: int) -> float:
    """Where the step leads. A factor grows only in proportion once it is past e."""
    at, step = nested.point[a], nested.step[a]
    if step == _room(nested, a, step):
        return float(nested.highest[a] if step > 0 else nested.lowest[a]) if step else float(at)
    moved = at + step
    if nested.by_factors[a]:
        moved = at * math.exp(step / at) if step <= at else math.e * step
    return float(min(max(moved, nested.lowest[a]), nested.highest[a]))


@part
def _room(nested: NestedFit, a: int, step: float) -> float:
    """The step in the same direction that leads to a bound."""
    at, bound = nested.point[a], nested.highest[a] if step > 0 else nested.lowest[a]
    if not nested.by_factors[a]:
        return float(bound - at)
    return float(at * math.log(bound / at) if bound <= math.e * at else bound / math.e)


@part
def _solve(nested: NestedFit, damping: float) -> bool:
    curvature, system, fixed, step = nested.curvature, nested.system, nested.fixed, nested.step
    nested.outer.work += 50 + step.size**2 * (4 + step.size / 20)
    for a in range(step.size):
        is_free = math.isnan(fixed[a])
        step[a] = -nested.gradient[a] if is_free else fixed[a]
        for b in range(step.size):
            system[a, b] = curvature[a, b] if is_free and math.isnan(fixed[b]) else 0.0
            if is_free and abs(fixed[b]) > 0:
                step[a] -= curvature[a, b] * fixed[b]
        system[a, a] = curvature[a, a] * (1 + damping) if is_free else 1.0
    if not factorize(system):
        return False
    solve_factored(system, step)
    return True


@part
def _expected_gain(nested: NestedFit, damping: float) -> float:
    """Find the step, and return its gain, or NaN. Those that would cross a bound end there."""
    step, fixed = nested.step, nested.fixed
    for a in range(step.size):
        fixed[a] = 0.0 if _is_held(nested, np.int64(a)) else math.nan
    while _solve(nested, damping):
        worst, least, cut = -1, 1.0, 0.0
        for a in range(step.size):
            room = _room(nested, np.int64(a), step[a])
            if math.isnan(fixed[a]) and abs(step[a]) * least > abs(room):
                worst, least, cut = a, abs(room / step[a]), room
        if worst < 0:
            return -dot(step, nested.gradient)
        fixed[worst] = cut
    return math.nan


@part
def _fit(nested: NestedFit, x: Floats) -> None:
    coordinates, value, damping = nested.coordinates, _value(nested, x), _RIDGE
    _keep(nested, x)
    for _ in range(_ITERATIONS if math.isfinite(value) else 0):
        height = min(value - nested.outer.best_value, abs(value))
        expected, tried = _expected_gain(nested, damping), math.inf
        if 0 <= expected <= max(_EXACT * abs(value), _LOOSE * height) or nested.outer.halted[0]:
            break
        if expected > 0:
            for a in range(coordinates.size):
                x[coordinates[a]] = _moved(nested, np.int64(a))
            tried = _value(nested, x)
        if -math.inf < tried < value:
            value, damping = tried, max(damping / 10, _RIDGE)
            _keep(nested, x)
        else:
            damping = max(10 * damping, _DAMPED)
    for a in range(coordinates.size):
        x[coordinates[a]] = nested.point[a]


@part
def _eliminate(nested: NestedFit) -> None:
    """Take from the search's curvature what the nested parameters would make up for."""
    curvature, gradient = nested.outer.curvature, nested.outer_gradient
    for a in range(nested.coordinates.size):
        k = nested.coordinates[a]
        pivot = curvature[k, k] + _RIDGE * nested.curvature[a, a]
        is_free = not _is_held(nested, np.int64(a)) and pivot > 0
        for i in range(gradient.size if is_free else 0):
            share = curvature[max(i, k), min(i, k)] / pivot
            if i != k and share != 0:
                nested.outer.work += i
                gradient[i] -= share * gradient[k]
                for j in range(i + 1):
                    if j != k:
                        curvature[i, j] -= share * curvature[max(j, k), min(j, k)]
        for i in range(gradient.size):
            curvature[max(i, k), min(i, k)] = 0.0


def run(address: int, inputs: int, task: int) -> None:
    """`FIT` sets the nested inputs. `ELIMINATE` follows it, once the curvature has been summed."""
    nested = _nested_at(address)
    if task == FIT:
        _fit(nested, doubles_at(inputs, nested.outer_gradient.size))
    else:
        _eliminate(nested)
