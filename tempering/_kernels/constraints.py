"""Staying within the constraints: repairing a point, and keeping a direction along their surface.

Moves work with feasible points only, so there is no penalty weight to choose.
"""

import math

import numpy as np

from tempering._kernels.algebra import add_scaled, copy, dot, fill, largest
from tempering._kernels.domain import Domain, clip, decode, slope
from tempering._kernels.function import Function, bind, call
from tempering._kernels.jit import part
from tempering._kernels.record import Flags, Matrix, Record
from tempering._native import Floats, Native

# As shares of the size of a constraint's terms: how nearly an equality must hold, how far inside an
# inequality a repair aims so that rounding does not undo it, and how near counts as touching.
_EQUAL = 1e-12
_INSIDE = 1e-15
_TOUCHING = 1e-9
# More Newton steps and more sweeps repair harder points, and waste more on hopeless ones.
_REPAIRS = 40
_SWEEPS = 200


class Constraints(Record):
    function: Function
    domain: Domain
    count: int
    equality: Flags
    held: Flags
    """Inequalities that a descent presses against, and follows as if they were equalities."""
    inputs: Floats
    values: Floats
    normals: Matrix
    """Each row's gradient, in widths of the box, by the continuous coordinates."""
    lattice: Matrix
    """Each row's change for one step of each stepped coordinate."""
    sizes: Floats
    limits: Floats
    multipliers: Floats
    bound_multipliers: Floats
    shift: Floats
    cost: float
    work: float = 0.0
    least_violation: float = math.inf
    least_violating: Floats


def constraints_of(native: Native | None, domain: Domain) -> Constraints:
    native, size = native or Native(address=0, rows=0), domain.low.size
    return Constraints(
        function=bind(native, size),
        domain=domain,
        count=native.rows,
        equality=np.isin(np.arange(native.rows), native.equalities),
        held=np.zeros(native.rows, bool),
        inputs=np.zeros(size),
        values=np.zeros(native.rows),
        normals=np.zeros((native.rows, size)),
        lattice=np.zeros((native.rows, size)),
        sizes=np.zeros(native.rows),
        limits=np.zeros(native.rows),
        multipliers=np.zeros(native.rows),
        bound_multipliers=np.zeros(size),
        shift=np.zeros(size),
        cost=native.cost + 50 + 4.0 * native.rows * size,
        least_violating=np.zeros(size),
    )


@part
def _linearize(constraints: Constraints, position: Floats, row: int, offset: int) -> None:
    domain, size = constraints.domain, 0.0
    for j in range(position.size):
        derivative = constraints.function.jacobian[j, offset]
        if not math.isfinite(derivative):
            derivative = 0.0
        size += abs(derivative * constraints.inputs[j])
        derivative *= slope(domain, constraints.inputs, j)
        size += abs(derivative) * domain.scale[j] * 1e-3
        constraints.normals[row, j] = derivative * domain.scale[j]
        constraints.lattice[row, j] = derivative if domain.step[j] > 0 else 0.0
    constraints.sizes[row] = size


@part
def _violation(constraints: Constraints, row: int) -> float:
    value = float(constraints.values[row])
    if math.isnan(value):
        return math.inf
    if constraints.equality[row] or (constraints.held[row] and value < 0):
        return abs(value) if abs(value) > _EQUAL * constraints.sizes[row] else 0.0
    return max(value, 0.0)


@part
def feasible(constraints: Constraints, position: Floats) -> bool:
    """Whether a position meets every constraint. This also linearizes them there."""
    if constraints.count == 0:
        return True
    function, total = constraints.function, 0.0
    function.differentiating = True
    constraints.work += constraints.cost
    decode(constraints.domain, position, constraints.inputs)
    for first in range(0, function.rows, function.block):
        for offset in range(call(function, constraints.inputs, first)):
            constraints.values[first + offset] = function.values[offset]
            _linearize(constraints, position, first + offset, offset)
            total += _violation(constraints, first + offset)
    if total < constraints.least_violation:
        constraints.least_violation = total
        copy(constraints.inputs, constraints.least_violating)
    return total == 0


@part
def _project(constraints: Constraints, position: Floats, vector: Floats) -> None:
    """Move `vector` the least way to normals @ vector <= limits, by ascent on the dual.

    It also stays within the box, as a step from `position`, and a direction is limited only by the
    bounds that `position` lies on. A row whose limit is infinite is ignored.
    """
    domain, multipliers = constraints.domain, constraints.multipliers
    blocked = constraints.bound_multipliers
    fill(multipliers, 0.0)
    fill(blocked, 0.0)
    for _ in range(_SWEEPS):
        moved = 0.0
        for row in range(constraints.count):
            normal, limit = constraints.normals[row], constraints.limits[row]
            length = dot(normal, normal) if limit < math.inf else 0.0
            if length > 0:
                change = (dot(normal, vector) - limit) / length
                if not (constraints.equality[row] or constraints.held[row]):
                    change = max(change, -multipliers[row])
                multipliers[row] += change
                add_scaled(vector, -change, normal)
                moved = max(moved, abs(change) * math.sqrt(length))
                constraints.work += 20 + vector.size
        for j in range(vector.size):
            free = vector[j] + blocked[j]
            at_bound = position[j] <= domain.low[j] if free < 0 else position[j] >= domain.high[j]
            vector[j], blocked[j] = (0.0, free) if at_bound else (free, 0.0)
        constraints.work += 2 * vector.size + constraints.count
        if moved <= 1e-13 * largest(vector):
            return


@part
def along_surface(constraints: Constraints, position: Floats, direction: Floats) -> None:
    """Remove the part of a direction that leaves the feasible set.

    The constraints must have been linearized at `position`.
    """
    for row in range(constraints.count):
        touching = constraints.values[row] >= -_TOUCHING * constraints.sizes[row]
        constraints.limits[row] = 0.0 if touching or constraints.equality[row] else math.inf
    _project(constraints, position, direction)


@part
def release(constraints: Constraints) -> None:
    for row in range(constraints.count):
        constraints.held[row] = False


@part
def press(constraints: Constraints, position: Floats, downhill: Floats) -> None:
    """Turn the steepest way down along the constraints in its way, and hold on to those."""
    release(constraints)
    feasible(constraints, position)
    along_surface(constraints, position, downhill)
    for row in range(constraints.count):
        constraints.held[row] = constraints.multipliers[row] > 0


@part
def _step_on_lattice(constraints: Constraints, position: Floats, row: int, turn: int) -> bool:
    """Mend one row with one stepped coordinate. `turn` varies which is tried first."""
    for offset in range(position.size):
        j = (turn + offset) % position.size
        if constraints.lattice[row, j] != 0 and not constraints.domain.choice[j]:
            steps = -constraints.values[row] / constraints.lattice[row, j]
            steps = math.copysign(np.ceil(abs(steps) - 1e-9), steps)
            moved = clip(constraints.domain, j, position[j] + steps)
            if moved != position[j]:
                position[j] = moved
                return True
    return False


@part
def _newton_step(constraints: Constraints, position: Floats, attempt: int) -> bool:
    """Move the continuous coordinates to where the linearized constraints hold."""
    domain, shift, moved = constraints.domain, constraints.shift, False
    for row in range(constraints.count):
        inside = 0.0 if constraints.equality[row] else _INSIDE * (1 + attempt) ** 2
        constraints.limits[row] = -constraints.values[row] - inside * constraints.sizes[row]
    fill(shift, 0.0)
    _project(constraints, position, shift)
    for j in range(position.size):
        coordinate = clip(domain, j, position[j] + shift[j] * domain.scale[j])
        moved |= coordinate != position[j]
        position[j] = coordinate
    return moved


@part
def repair(constraints: Constraints, position: Floats) -> bool:
    """Move a position to a feasible one nearby, if one can be found."""
    for attempt in range(_REPAIRS):
        if feasible(constraints, position):
            return True
        worst = 0
        for row in range(constraints.count):
            if _violation(constraints, row) > _violation(constraints, worst):
                worst = row
        if math.isinf(_violation(constraints, worst)):
            return False
        moved = _newton_step(constraints, position, attempt)
        if not moved or attempt >= _REPAIRS // 2 or largest(constraints.normals[worst]) == 0:
            # Any changing number will do, as long as it follows from the position alone.
            turn = attempt + int(math.sqrt(dot(position, position)) % 1 * 1e6)
            if not (_step_on_lattice(constraints, position, worst, turn) or moved):
                return False
    return False
