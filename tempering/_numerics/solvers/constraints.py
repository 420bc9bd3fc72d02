"""Staying within the constraints: repairing a point, and keeping a direction along their surface.

Moves work with feasible points only, so there is no penalty weight to choose.
"""

import math

import numpy as np

from tempering._core.native import Floats, Native
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.function import Function, bind, call
from tempering._numerics.jit.record import Flags, Matrix, Record
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import copy, dot, fill, largest
from tempering._numerics.solvers.domain import Domain, clip, decode, slope
from tempering._numerics.solvers.projection import Planes, planes_for, project

# As shares of the size of a constraint's terms: how nearly an equality must hold, how far inside an
# inequality a repair aims so that rounding does not undo it, and how near counts as touching.
_EQUAL = 1e-12
_INSIDE = 1e-15
_TOUCHING = 1e-9
# Where constraints leave no room at all, any may be missed by this share, and at most by this much.
_LENIENT, _MOST_LENIENT = 1e-8, 1e-8
# More Newton steps repair harder points, and waste more on hopeless ones.
_REPAIRS = 40
# Before those, this many aim at the surface itself and not at any feasible point.
_LANDINGS = 12


class Constraints(Record):
    function: Function
    domain: Domain
    count: int
    equality: Flags
    held: Flags
    """Inequalities that a descent presses against, and follows as if they were equalities."""
    was_held: Flags
    landing: Flags
    """Those that a repair is crossing. Stopping on them, not beyond, lets a descent take hold."""
    inputs: Floats
    values: Floats
    planes: Planes
    """The normals are the rows' gradients, in widths of the box, by the continuous coordinates."""
    lattice: Matrix
    """Each row's change for one step of each stepped coordinate."""
    sizes: Floats
    shift: Floats
    cost: float
    lenient: bool = False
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
        was_held=np.zeros(native.rows, bool),
        landing=np.zeros(native.rows, bool),
        inputs=np.zeros(size),
        values=np.zeros(native.rows),
        planes=planes_for(native.rows, size),
        lattice=np.zeros((native.rows, size)),
        sizes=np.zeros(native.rows),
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
        # Terms may all be zero, so the box counts too, but a wide one must not loosen an equality.
        size += abs(derivative) * min(domain.scale[j] * 1e-3, 1.0)
        constraints.planes.normals[row, j] = derivative * domain.scale[j]
        constraints.lattice[row, j] = derivative if domain.step[j] > 0 else 0.0
    constraints.sizes[row] = size


@part
def _is_followed(constraints: Constraints, row: int) -> bool:
    return bool(constraints.held[row] or constraints.landing[row])


@part
def _violation(constraints: Constraints, row: int) -> float:
    value = float(constraints.values[row])
    if math.isnan(value):
        return math.inf
    if constraints.lenient and abs(value) <= min(_LENIENT * constraints.sizes[row], _MOST_LENIENT):
        return 0.0
    if constraints.equality[row] or (_is_followed(constraints, row) and value < 0):
        return abs(value) if abs(value) > _EQUAL * constraints.sizes[row] else 0.0
    return max(value, 0.0)


@part
def feasible(constraints: Constraints, position: Floats) -> bool:
    """Whether a position meets every constraint. This also linearizes them there."""
    return constraints.count == 0 or check_constraints(constraints, position)


@separate
def check_constraints(constraints: Constraints, position: Floats) -> bool:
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


@separate
def project_on_surface(constraints: Constraints, position: Floats, vector: Floats) -> None:
    planes = constraints.planes
    for row in range(constraints.count):
        planes.exact[row] = constraints.equality[row] or _is_followed(constraints, row)
    constraints.work += project(planes, constraints.domain, position, vector)


@part
def along_surface(constraints: Constraints, position: Floats, direction: Floats) -> None:
    """Remove the part of a direction that leaves the feasible set.

    The constraints must have been linearized at `position`.
    """
    for row in range(constraints.count):
        touching = constraints.values[row] >= -_TOUCHING * constraints.sizes[row]
        constraints.planes.limits[row] = 0.0 if touching or constraints.equality[row] else math.inf
    project_on_surface(constraints, position, direction)


@part
def release(constraints: Constraints) -> None:
    for row in range(constraints.count):
        constraints.held[row] = False


@part
def press(constraints: Constraints, position: Floats, downhill: Floats) -> bool:
    """Turn the steepest way down along the constraints in its way, and hold on to those.

    Returns whether they are the ones that were held already.
    """
    same = True
    for row in range(constraints.count):
        constraints.was_held[row], constraints.held[row] = constraints.held[row], False
    feasible(constraints, position)
    along_surface(constraints, position, downhill)
    for row in range(constraints.count):
        constraints.held[row] = constraints.planes.multipliers[row] > 0
        same &= constraints.held[row] == constraints.was_held[row]
    return bool(same)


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
        if not math.isfinite(_violation(constraints, row)):
            return False
        inside = 0.0 if constraints.equality[row] else _INSIDE * (1 + attempt) ** 2
        constraints.planes.limits[row] = -constraints.values[row] - inside * constraints.sizes[row]
    fill(shift, 0.0)
    project_on_surface(constraints, position, shift)
    for j in range(position.size):
        coordinate = clip(domain, j, position[j] + shift[j] * domain.scale[j])
        moved |= coordinate != position[j]
        position[j] = coordinate
    return moved


@part
def _land(constraints: Constraints, position: Floats) -> bool:
    """Move a position onto the surface of the constraints that it breaks, if that is easy."""
    landed = False
    for attempt in range(_LANDINGS):
        landed = feasible(constraints, position)
        if landed or not _newton_step(constraints, position, attempt):
            break
        for row in range(constraints.count):
            constraints.landing[row] |= constraints.planes.multipliers[row] > 0
    for row in range(constraints.count):
        constraints.landing[row] = False
    return landed


@part
def repair(constraints: Constraints, position: Floats) -> bool:
    """Move a position to a feasible one nearby, if one can be found."""
    return constraints.count == 0 or restore_feasibility(constraints, position)


@separate
def restore_feasibility(constraints: Constraints, position: Floats) -> bool:
    if _land(constraints, position):
        return True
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
        if not moved or attempt >= _REPAIRS // 2 or largest(constraints.planes.normals[worst]) == 0:
            # Any changing number will do, as long as it follows from the position alone.
            turn = attempt + int(math.sqrt(dot(position, position)) % 1 * 1e6)
            if not (_step_on_lattice(constraints, position, worst, turn) or moved):
                return False
    return False
