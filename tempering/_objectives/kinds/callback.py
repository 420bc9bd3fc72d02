"""A Python function behind the native calling convention, so that the same kernels serve it."""

import ctypes
import math
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._core.coroutines import Pointwise, SharedFailure, WrongShape, alone
from tempering._core.native import Floats, Native
from tempering._objectives.kinds.differentiated import Differentiated
from tempering._objectives.kinds.foresight import Foresight
from tempering._objectives.kinds.residuals import (
    Differences,
    ResidualFunction,
    residual_function,
    sum_of_squares,
)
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

    def __init__(self, function: Any, space: Space, gradient: bool | str) -> None:
        """`gradient` is the spec's field of that name."""
        self._given, self._space, self._gradient = function, space, gradient
        self.deadline = math.inf
        self.foresight: Foresight | None = None
        self.exception: str | None = None
        self.interruption: BaseException | None = None

    def serve(self, problem: "Problem") -> int:
        """Returns the address to call, which is valid as long as this object lives."""
        # Python raises a pending Ctrl-C on entering a function, where no `try` can catch it and
        # ctypes would drop it. A generator is entered inside its `try`.
        calls = self._calls(problem, self._evaluator(problem))
        next(calls)
        self._entry = ctypes.CFUNCTYPE(None)(calls.__next__)
        return ctypes.cast(self._entry, ctypes.c_void_p).value or 0

    def _evaluator(self, problem: "Problem") -> Callable[[Floats], Any]:
        """A function that returns the value, and writes any derivatives into the buffers."""
        from tempering._numerics.solvers.rows import SQUARES  # This loads Numba.

        function, space = self._given, self._space
        if problem.loss == SQUARES:
            function = residual_function(function, space, self._gradient)
            return partial(self._fit, problem, function, Differences(space))
        # A likelihood that comes as one number gives Levenberg-Marquardt no curvature to work on.
        problem.curvature = problem.extras.curvature = np.zeros((0, 0))
        if not isinstance(function, VectorFunction):
            function = self._wrap(function)
        if problem.foreseen.size and isinstance(function.value, Pointwise):
            self.foresight = Foresight(problem, function.value)
            return self.foresight.value
        return partial(self._differentiate, problem, function) if self._gradient else function.value

    def _calls(self, problem: "Problem", value: Callable[[Floats], Any]) -> Iterator[None]:
        inputs, values, clock = problem.inputs, problem.objective.values.data, time.monotonic
        while True:
            try:
                while True:
                    yield
                    try:
                        found = value(inputs.copy())
                    except SharedFailure as failure:
                        found = self._repeat(problem, value, inputs.copy(), failure)
                    values[0] = found if isinstance(found, float) else real_value(found)  # type: ignore[call-overload]
                    if clock() > self.deadline:
                        problem.stopped = True
            except GeneratorExit:
                return
            except BaseException as error:
                problem.objective.values[0] = math.nan
                problem.stopped |= clock() > self.deadline
                if isinstance(error, Exception | SystemExit) and not isinstance(error, WrongShape):
                    self._note(error)
                else:
                    self.interruption, problem.halted = error, True

    def _note(self, error: BaseException) -> None:
        if self.exception is None:
            self.exception = traceback.format_exception_only(error)[-1].strip()

    def _fit(
        self, problem: "Problem", function: ResidualFunction, by: Differences, inputs: Floats
    ) -> float:
        """The sum of squares, and if they are wanted its gradient and its Gauss-Newton matrix."""
        if not problem.objective.differentiating:
            return function.squares(inputs)
        exact = function.linearized
        residuals, jacobian = exact(inputs) if exact else (function.residuals(inputs), None)
        if math.isfinite(value := sum_of_squares(residuals)):
            if jacobian is None:
                further = partial(self._further_call, problem, function)
                jacobian = by.jacobian(further, problem.inputs, residuals)
            with np.errstate(all="ignore"):
                problem.objective.jacobian[:, 0] = 2 * (residuals @ jacobian)
                if problem.curvature.size:
                    problem.curvature[:] = 2 * (jacobian.T @ jacobian)
        return value

    def _further_call(
        self, problem: "Problem", function: ResidualFunction, inputs: Floats
    ) -> Floats | None:
        if not self._may_call_again(problem):
            return None
        try:
            try:
                return function.residuals(inputs)
            except SharedFailure as failure:
                return self._repeat(problem, function.residuals, inputs, failure)
        except (Exception, SystemExit) as error:
            problem.failures += 1
            self._note(error)
            return None

    def _repeat(
        self, problem: "Problem", call: Callable[[Floats], Any], at: Floats, failure: SharedFailure
    ) -> Any:
        """Try a point alone, so that one which makes a whole batch raise spoils no other."""
        self._note(failure.error)
        if not self._may_call_again(problem):
            raise failure.error
        return alone(call, at)

    def _may_call_again(self, problem: "Problem") -> bool:
        """A call that the kernel did not ask for is an evaluation too, under the same limits."""
        # The kernel counts the call that it asked for once that returns.
        spent = problem.evaluations + 1 >= problem.allowed_evaluations
        if spent or problem.halted or time.monotonic() > self.deadline:
            problem.stopped = True
            return False
        problem.evaluations += 1
        problem.work += problem.cost
        return True

    def _differentiate(self, problem: "Problem", function: VectorFunction, inputs: Floats) -> float:
        if function.gradient is None:
            value, gradient = function.value(inputs)
        else:
            value = function.value(inputs)
            if not problem.objective.differentiating:
                return real_value(value)
            gradient = function.gradient(problem.inputs.copy())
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
        if isinstance(self._gradient, str):
            differentiated = Differentiated(function, self._space, self._gradient)
            return VectorFunction(differentiated.value_and_gradient, None)
        arguments = self._space.arguments
        return VectorFunction(lambda inputs: function(**arguments(inputs)), None)


def _slopes(gradient: Any) -> Floats:
    flat = np.ravel(gradient)
    if not is_plain(flat):
        raise TypeError("the gradient has masked or complex elements")
    return flat
