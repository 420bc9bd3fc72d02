"""Rows of the data at which a formula is infinite or undefined, though it is finite at the rest.

One such row fails a whole evaluation, so it either leaves no answer or holds the answer at the edge
of the region where it is defined.
"""

import numpy as np

from tempering._compiler.formulas import call
from tempering._compiler.formulas.tracing import first_undefined_term
from tempering._core.native import Floats
from tempering._objectives.kinds import compile_objective
from tempering._objectives.kinds.kind import kind_of
from tempering._spec import Spec
from tempering._spec.space import Space

# So many points are tried. Half are corners of the box, where a thin defined region usually lies.
_POINTS = 64
# The best is moved by this share of the box, in so many random directions and their opposites.
_NUDGE, _DIRECTIONS = 1e-9, 4
_MOST_CELLS_SHOWN = 6


def never_defined(spec: Spec, space: Space) -> str | None:
    """Name the rows that failed at every point tried, if they alone often spoil the value."""
    box, random = space.box, np.random.default_rng(0)
    native = compile_objective(spec)
    always, points, counts = np.ones(native.rows, bool), [], []
    for number in range(_POINTS):
        shares = random.random(space.size) if number > 1 else np.full(space.size, float(number))
        position = box.low + (shares if number % 2 else shares.round()) * (box.high - box.low)
        points.append(space.inputs(np.where(box.step > 0, position.round(), position)))
        undefined = ~np.isfinite(call(native, points[-1])[0])
        always &= undefined
        counts.append(undefined.sum())
    alone = np.flatnonzero(np.array(counts) == always.sum())
    if always.all() or not always.any() or alone.size < _POINTS / 4:
        return None
    return (
        f"No value was finite: {_described(spec, space, always, points[alone[-1]])} for any "
        f"parameters tried. Leave out such rows, or change the formula or the bounds."
    )


def undefined_beside(spec: Spec, space: Space, position: Floats) -> list[str]:
    """Warn if the least step from a position makes some of the rows undefined."""
    box, random = space.box, np.random.default_rng(0)
    native, step = compile_objective(spec), _NUDGE * (box.high - box.low) * (box.step == 0)
    for _ in range(_DIRECTIONS):
        signs = random.choice([-1.0, 1.0], space.size)
        for moved in (position + signs * step, position - signs * step):
            inputs = space.inputs(np.clip(moved, box.low, box.high))
            undefined = ~np.isfinite(call(native, inputs)[0])
            if 0 < undefined.sum() <= undefined.size / 2:
                return [
                    f"The best may be held back by the data: "
                    f"{_described(spec, space, undefined, inputs)} for parameters just beside it. "
                    f"Leave out such rows, or change the formula."
                ]
    return []


def _described(spec: Spec, space: Space, rows: np.ndarray, inputs: Floats) -> str:
    row, more, field = int(rows.argmax()), int(rows.sum()) - 1, kind_of(spec).name
    formula = getattr(spec.objective, field)
    term = first_undefined_term(spec, formula, row, space.parameters(inputs))
    columns = list(spec.objective.table.items())[:_MOST_CELLS_SHOWN]
    cells = ", ".join(f"{name} = {column[row]:.6g}" for name, column in columns)
    others = f" and {more:,} more" if more else ""
    return f"`{term or field}` is undefined in row {row + 1} of the data ({cells}){others}"
