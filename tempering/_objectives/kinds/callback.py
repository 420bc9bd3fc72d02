"""A Python function behind the native calling convention, so that the same kernels serve it."""

import ctypes
import math
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._core.native import Floats, Native
from tempering._objectives.kinds.residuals import ResidualFunction
from tempering._objectives.user_code.values import is_plain, real_value
from tempering._spec.space import Space

if TYPE_CHECKING:
    from tempering._numerics.solvers.problem import Problem


@dataclass
class VectorFunction:
    """An objective that takes all inputs as one array, as SciPy's do."""

    value: Callable[[Floats], Any]
    gradient: Callable[[Floats], Any] | None
    constraints: Native | None = None


class Callback:
    """Reads the inputs from one problem's buffers, and writes the answer there."""

    def __init__(self, function: Any, space: Space, returns_gradient: bool) -> None:
        self._space, self._returns_gradient = space, returns_gradient
        self._fitted = function if isinstance(function, ResidualFunction) else None
        if self._fitted:
            function = VectorFunction(self._fitted.squares, None)
        self._function = function if isinstance(function, VectorFunction) else self._wrap(function)
        self.deadline = math.inf
        self.exception: str | None = None
        self.interruption: BaseException | None = None

    def serve(self, problem: "Problem") -> int:
        """Returns the address to call, which is valid as long as this object lives."""
        # Python raises a pending Ctrl-C on entering a function, where no `try` can catch it and
        # ctypes would drop it. A generator is entered inside its `try`.
        calls = self._calls(problem)
        next(calls)
        self._entry = ctypes.CFUNCTYPE(None)(calls.__next__)
        return ctypes.cast(self._entry, ctypes.c_void_p).value or 0

    def _calls(self, problem: "Problem") -> Iterator[None]:
        inputs, values = problem.inputs, problem.objective.values.data
        value, clock = self._function.value, time.monotonic
        while True:
            try:
                while True:
                    yield
                    if self._returns_gradient:
                        values[0] = self._differentiate(problem)  # type: ignore[call-overload]
                    else:
                        found = value(inputs.copy())
                        values[0] = found if isinstance(found, float) else real_value(found)  # type: ignore[call-overload]
                    if clock() > self.deadline:
                        problem.stopped = True
            except GeneratorExit:
                return
            except BaseException as error:
                problem.objective.values[0] = math.nan
                problem.stopped = clock() > self.deadline
                if not isinstance(error, Exception | SystemExit):
                    self.interruption, problem.halted = error, True
                elif self.exception is None:
                    self.exception = traceback.format_exception_only(error)[-1].strip()

    def _differentiate(self, problem: "Problem") -> float:
        function, inputs = self._function, problem.inputs
        if self._fitted:
            if not problem.objective.differentiating:
                return self._fitted.squares(inputs.copy())
            gradient = problem.objective.jacobian[:, 0]
            return self._fitted.with_derivatives(inputs.copy(), gradient, problem.curvature)
        if function.gradient is None:
            value, gradient = function.value(inputs.copy())
        else:
            value = function.value(inputs.copy())
            if not problem.objective.differentiating:
                return real_value(value)
            gradient = function.gradient(inputs.copy())
        problem.objective.jacobian[:, 0] = self._flatten(gradient)
        return real_value(value)

    def _flatten(self, gradient: Any) -> Floats:
        if isinstance(gradient, dict):
            flat = np.zeros(self._space.size)
            for name, part in gradient.items():
                flat[self._space.slices[name]] = _slopes(part)
            return flat
        flat = _slopes(gradient)
        if flat.size != self._space.size:
            raise ValueError(f"the gradient has {flat.size} numbers, not {self._space.size}")
        return flat

    def _wrap(self, function: Callable[..., Any]) -> VectorFunction:
        arguments = self._space.arguments
        return VectorFunction(lambda inputs: function(**arguments(inputs)), None)


def _slopes(gradient: Any) -> Floats:
    flat = np.ravel(gradient)
    if not is_plain(flat):
        raise TypeError("the gradient has masked or complex elements")
    return flat
