"""A Python function that gives residuals, and its Jacobian, by differences if it gives none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering._objectives.kinds.differentiated import Differentiated
from tempering._objectives.user_code.values import is_plain, residual_array
from tempering._spec.space import Space

# A step in proportion to an input is lost in rounding if it moves the residuals by less than this
# many rounding errors. An input below this share of its range then gets a longer step.
_LOST, _SMALL = 1e4, 1e-3


@dataclass
class ResidualFunction:
    """A least-squares objective that takes all inputs as one array."""

    residuals: Callable[[Floats], Floats]
    linearized: Callable[[Floats], tuple[Floats, Floats]] | None = None
    """Gives the residuals with their Jacobian, which has a column for each input."""

    def squares(self, inputs: Floats) -> float:
        return sum_of_squares(self.residuals(inputs))


def sum_of_squares(residuals: Floats) -> float:
    precise = np.asarray(residuals, float)
    # Unlike `@`, this gives no warning if it overflows.
    return float(np.vdot(precise, precise))


def residual_function(
    function: Callable[..., Any] | ResidualFunction, space: Space, gradient: bool | str
) -> ResidualFunction:
    """Adapt a function of named parameters. `gradient` is the spec's field of that name."""
    if isinstance(function, ResidualFunction):
        return function
    if isinstance(gradient, str):
        return _by_library(Differentiated(function, space, gradient))
    return residuals_of_inputs(lambda inputs: function(**space.arguments(inputs)), space, gradient)


def residuals_of_inputs(
    function: Callable[[Floats], Any], space: Space, gradient: bool
) -> ResidualFunction:
    """Adapt a function of all inputs as one array."""
    if not gradient:
        return ResidualFunction(lambda inputs: residual_array(function(inputs)))

    def linearized(inputs: Floats) -> tuple[Floats, Floats]:
        returned = function(inputs)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise TypeError("with gradient = true the function returns (residuals, jacobian)")
        residuals = residual_array(returned[0])
        return residuals, _given_jacobian(returned[1], residuals.size, space)

    return ResidualFunction(lambda inputs: linearized(inputs)[0], linearized)


def _by_library(function: Differentiated) -> ResidualFunction:
    def linearized(inputs: Floats) -> tuple[Floats, Floats]:
        returned, jacobian = function.linearized(inputs)
        residuals = residual_array(returned)
        return residuals, np.zeros((residuals.size, inputs.size)) if jacobian is None else jacobian

    return ResidualFunction(lambda inputs: residual_array(function.value(inputs)), linearized)


def _given_jacobian(given: Any, rows: int, space: Space) -> Floats:
    if isinstance(given, Mapping):
        jacobian = np.zeros((rows, space.size))
        for name, part in given.items():
            columns = jacobian[:, space.slices[name]]
            columns[:] = _real(part).reshape(columns.shape)
        return jacobian
    jacobian = _real(given)
    if jacobian.shape != (rows, space.size) and (jacobian.shape, space.size) != ((rows,), 1):
        raise ValueError(f"the Jacobian has the shape {jacobian.shape}, not {rows, space.size}")
    return jacobian.reshape(rows, space.size)


def _real(slopes: Any) -> Floats:
    if not is_plain(array := np.asanyarray(slopes)):
        raise TypeError("the Jacobian has masked or complex elements")
    return np.asarray(array, float)


class Differences:
    """Forward differences that never leave the bounds, in the inputs that are continuous."""

    def __init__(self, space: Space) -> None:
        box, self._space = space.box, space
        self._least, self._most = box.least.tolist(), box.most.tolist()
        self._free = (box.step == 0) & (box.least < box.most)
        self._ranges = np.where(box.unit > 0, box.unit, (box.most - box.least) * ~box.log).tolist()
        self._is_conditional = any(parameter.when for parameter in space.declared.values())

    def jacobian(
        self, residuals: Callable[[Floats], Floats | None], inputs: Floats, here: Floats
    ) -> Floats:
        """The Jacobian at `inputs`, where the residuals are `here`.

        `residuals` gives None where it fails. A column is zero if its input is stepped, fixed or
        inactive, or if the function fails on both sides.
        """
        columns, rounding = np.zeros((inputs.size, here.size)), float(np.finfo(here.dtype).eps)
        for j in self._columns(inputs):
            size, whole = abs(float(inputs[j])), self._ranges[j]
            found = self._change(residuals, inputs, here, j, rounding**0.5 * (size or whole))
            is_small = found is not None and 0 < size < _SMALL * whole
            if found and is_small and abs(found[0]).max() < _LOST * rounding * abs(here).max():
                found = self._change(residuals, inputs, here, j, rounding**0.5 * whole) or found
            if found:
                columns[j] = found[0] / found[1]
        return columns.T

    def _columns(self, inputs: Floats) -> list[int]:
        free = self._free
        if self._is_conditional:
            free = free.copy()
            for name in self._space.slices.keys() - self._space.arguments(inputs).keys():
                free[self._space.slices[name]] = False
        return list(np.flatnonzero(free).tolist())

    def _change(
        self,
        residuals: Callable[[Floats], Floats | None],
        inputs: Floats,
        here: Floats,
        j: int,
        step: float,
    ) -> tuple[Floats, float] | None:
        """The change of the residuals, and the step in one input that made it."""
        at = float(inputs[j])
        ends = min(at + step, self._most[j]), max(at - step, self._least[j])
        for end in ends if ends[0] - at >= (at - ends[1]) / 2 else ends[::-1]:
            moved = inputs.copy()
            moved[j] = end
            there = residuals(moved) if end != at else None
            if there is not None and there.shape == here.shape and sum_of_squares(there) < np.inf:
                return there - here, end - at
        return None
