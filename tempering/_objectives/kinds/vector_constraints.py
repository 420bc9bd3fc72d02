"""SciPy's constraints on a vector, served to the kernels as if they were compiled."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from tempering._compiler.formulas.compiling import ROWS
from tempering._core.errors import SpecError
from tempering._core.native import CALL_COST, Floats, Native

_SPACING = 1e-7


class VectorConstraints:
    """Each finite side of a constraint is a row, and two equal sides are one equality."""

    def __init__(self, constraints: list[Any], probe: Floats, high: Floats) -> None:
        """`probe` is a point within the bounds, and `high` holds the upper ones."""
        self.error: BaseException | None = None
        """What a constraint raised, which has to wait until the kernel returns."""
        self._functions = [_function(f"constraints[{n}]", c) for n, c in enumerate(constraints)]
        self._high = high
        sides = []
        for number, (given, function) in enumerate(zip(constraints, self._functions, strict=True)):
            try:
                shape = np.size(function(probe.copy()))
                sides.append([np.broadcast_to(side, shape) for side in (given.lb, given.ub)])
            except ValueError as error:
                raise SpecError(f"constraints[{number}]", f"does not fit: {error}") from error
        lower, upper = np.concatenate(sides, axis=1)
        above, below = np.isfinite(upper), np.isfinite(lower) & (lower != upper)
        self._outputs = np.r_[np.flatnonzero(above), np.flatnonzero(below)]
        self._signs = np.r_[np.ones(above.sum()), -np.ones(below.sum())]
        self._limits = np.r_[upper[above], lower[below]]
        entry, rows = ROWS(self._serve), self._outputs.size
        self.native = Native(
            address=ctypes.cast(entry, ctypes.c_void_p).value or 0,
            rows=rows,
            block=rows,
            cost=CALL_COST,
            equalities=tuple(np.flatnonzero((lower == upper)[above]).tolist()),
            owner=entry,
        )

    def excesses(self, x: Floats) -> Floats:
        outputs = np.concatenate([np.ravel(function(x.copy())) for function in self._functions])
        return np.asarray(self._signs * (outputs[self._outputs] - self._limits))

    def violation(self, x: Floats) -> float:
        excesses = self.native.unsigned(self.excesses(x))
        return float(excesses.max(initial=0))

    def _serve(
        self, inputs: int, _: int, count: int, values: int, jacobian: int, stride: int, *__: int
    ) -> None:
        x, excesses = _array(inputs, self._high.size).copy(), _array(values, count)
        try:
            excesses[:] = np.nan if self.error else self.excesses(x)
            for j in range(x.size if jacobian and not self.error else 0):
                moved, reach = x.copy(), _SPACING * max(abs(x[j]), 1e-2)
                moved[j] += reach if x[j] + reach <= self._high[j] else -reach
                slopes = (self.excesses(moved) - excesses) / (moved[j] - x[j])
                _array(jacobian + 8 * j * stride, count)[:] = slopes
        except BaseException as error:
            excesses[:], self.error = np.nan, error


def _array(address: int, count: int) -> Floats:
    return np.ctypeslib.as_array((ctypes.c_double * count).from_address(address))


def _function(field: str, constraint: Any) -> Callable[[Floats], Any]:
    if not (hasattr(constraint, "lb") and hasattr(constraint, "ub")):
        raise SpecError(field, "must be a LinearConstraint, a NonlinearConstraint or Bounds")
    if hasattr(constraint, "A"):
        return lambda x: constraint.A @ x
    return getattr(constraint, "fun", np.asarray)
