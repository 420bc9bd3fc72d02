"""The points that a move has announced, valued together and then handed over one by one."""

from collections import deque
from typing import TYPE_CHECKING, Any

from tempering._core.coroutines import Pointwise
from tempering._core.native import Floats

if TYPE_CHECKING:
    from tempering._numerics.solvers.problem import Problem

FORESEEN_SHARE = 0.15
"""Such a point is this share of the work of one that waits for a call of its own. Less fills the
batches more, and leaves a smaller part of the evaluations to the moves that foresee nothing."""


class Foresight:
    def __init__(self, problem: "Problem", function: Pointwise) -> None:
        self._problem, self._function = problem, function
        self._saving = (1 - FORESEEN_SHARE) * problem.value_cost
        self._known: deque[tuple[bytes, Any]] = deque()

    def value(self, inputs: Floats) -> Any:
        problem, known, function = self._problem, self._known, self._function
        if count := problem.foreseen_count:
            points, problem.foreseen_count = problem.foreseen[:count], 0
            known.clear()
            known.extend(zip((x.tobytes() for x in points), function.answers(points), strict=True))
            # They count now, since the kernel may stop before it has asked for them all.
            problem.evaluations += count
        if not known or known[0][0] != inputs.tobytes():
            return function(inputs)
        problem.evaluations -= 1
        problem.work -= self._saving
        return function.settled(known.popleft()[1], inputs)

    def forget(self) -> None:
        """A report may depend on nothing but its own order."""
        self._problem.foreseen_count = 0
        self._known.clear()
