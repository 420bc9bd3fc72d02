"""A formula of one or two coordinates, on a grid over its box."""

import math
from typing import Any

import numpy as np

from tempering import Spec
from tempering._run.interface import Point, objective_kind, offers
from tempering._run.interface.inspection import (
    LOSSES,
    Floats,
    Native,
    Space,
    call,
    compile_constraints,
    compile_objective,
    compile_priors,
)
from tempering_services import Conflict

# Points along a side, for one and for two coordinates. A costly formula gets fewer.
FINEST = {1: 800, 2: 140}
COARSEST = 12
# Rough nanoseconds: for the whole grid, and what Python adds to a point and to a block of rows.
MOST_COST = 1e9
POINT_COST, BLOCK_COST = 10_000, 3_000
# Below this share of its usual size, a best value counts as zero.
NEGLIGIBLE = 1e-7

Window = tuple[tuple[float, float], ...]
"""The ends of each coordinate."""


def window_around(space: Space, best: Point | None) -> Window:
    """The box. Where a bound is missing, it ends at a power of two beyond the best."""
    if space.size not in FINEST or space.box.choice.any():
        raise Conflict("A landscape needs one or two numeric parameters.")
    box, window = space.box, []
    away = np.abs(space.complete_inputs(best.parameters) - box.centre) if best else box.unit
    for j, (least, most) in enumerate(zip(*space.bounds, strict=True)):
        if not box.unit[j]:
            window.append((float(box.least[j]), float(box.most[j])))
            continue
        # A best that is all but zero says nothing about the parameter's scale.
        distance = away[j] if away[j] > NEGLIGIBLE * box.unit[j] else box.unit[j]
        reach = 2.0 ** math.ceil(math.log2(1.5 * distance))
        low = box.centre[j] - reach if math.isinf(least) else least
        high = box.centre[j] + reach if math.isinf(most) else most
        window.append((float(max(low, box.least[j])), float(min(high, box.most[j]))))
    return tuple(window)


def landscape_of(spec: Spec, space: Space, window: Window) -> dict[str, Any]:
    """Values in rows of the second coordinate, from low to high, or why there are none.

    The points are the middles of equal cells. Where the constraints do not hold there is no value.
    """
    if not objective_kind(spec).program:
        return {"lack": "The server never runs your code to draw it.", "window": window}
    objective, constraints = compile_objective(spec), compile_constraints(spec)
    priors = compile_priors(spec)
    cost = sum(_cost(native) for native in (objective, constraints) if native)
    side = min(FINEST[space.size], int((MOST_COST / cost) ** (1 / space.size)))
    if side < COARSEST:
        lack = "The objective takes too long to evaluate for the server to draw it."
        return {"lack": lack, "window": window}
    with np.errstate(all="ignore"):
        values = [
            _value(spec, objective, priors, x) if _meets(constraints, x) else np.nan
            for x in _grid(space, side, window)
        ]
    return {"side": side, "values": values, "window": window}


def _cost(native: Native) -> float:
    return native.cost + POINT_COST + BLOCK_COST * native.rows / native.block


def _grid(space: Space, side: int, window: Window) -> Floats:
    box, shares = space.box, (np.arange(side) + 0.5) / side
    lines = []
    for j, (low, high) in enumerate(window):
        line = low ** (1 - shares) * high**shares if box.log[j] else low + (high - low) * shares
        if step := box.step[j]:
            line = box.least[j] + step * np.rint((line - box.least[j]) / step)
        lines.append(np.clip(line, box.least[j], box.most[j]))
    return np.stack([mesh.ravel() for mesh in np.meshgrid(*lines)], axis=1)


def _meets(constraints: Native | None, inputs: Floats) -> bool:
    """Equalities are passed over, since no point of a grid would meet them."""
    if constraints is None:
        return True
    held = call(constraints, inputs)[0] <= 0
    held[list(constraints.equalities)] = True
    return bool(held.all())


def _value(spec: Spec, native: Native, priors: Native | None, inputs: Floats) -> float:
    objective, rows = spec.objective, call(native, inputs)[0]
    if offers(spec).residuals and offers(spec).rows:
        plain = LOSSES[objective.loss].term(np.abs(rows), objective.loss_scale).sum()
    else:
        plain = rows.mean()
    penalty = objective.l1 * np.abs(inputs).sum() + (call(priors, inputs)[0][0] if priors else 0)
    return float(plain + (penalty if spec.direction == "minimize" else -penalty))
