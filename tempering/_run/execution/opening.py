"""A runner whose formulas may still be compiling, so that a halt need not wait for them."""

from collections.abc import Callable
from typing import Any

from tempering._algorithms.rounds.loop import OrderRunner
from tempering._algorithms.rounds.orders import Report
from tempering._core.halting import Halted, Task

# Compiling that ends within this time is not on the job's clock. What is left of a longer one
# counts as a part of the first round, and so gives way to `stop.seconds` and to a halt.
_FREE_SECONDS = 0.5


class OpeningRunner:
    def __init__(self, make: Callable[[], OrderRunner]) -> None:
        self._runner: OrderRunner | None = None
        self._halted = False
        self._task = Task(make)
        if self._task.wait(_FREE_SECONDS):
            self._runner = self._task.result()

    def advance(self, order: Any) -> Report:
        if self._runner is None:
            try:
                self._runner = self._task.result()
            except Halted:
                return Report(order.replica, halted=True)
            if self._halted:
                self._runner.halt()
        return self._runner.advance(order)

    def halt(self) -> None:
        self._halted = True
        self._task.halt.set()
        if self._runner:
            self._runner.halt()
