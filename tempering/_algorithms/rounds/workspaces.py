"""Lends each running order a workspace of its own, and halts them together."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from tempering._algorithms.rounds.orders import Order, Report
from tempering._core.halting import Halt, Halted

Workspace = TypeVar("Workspace")


class Workspaces(Generic[Workspace]):
    def __init__(self, make: Callable[[], Workspace], record: Callable[[Workspace], Any]) -> None:
        """`record` gives the record of a workspace whose field `halted` the kernels watch."""
        self._make, self._record = make, record
        self._all: list[Workspace] = []
        self._idle: list[Workspace] = []
        self._halt = Halt()
        self._halted = False

    def carry_out(self, order: Order, advance: Callable[[Workspace, Any], Report]) -> Report:
        try:
            with self._halt.watched():
                workspace = self._take()
                if self._halted:
                    raise Halted
                report = advance(workspace, order)
            if isinstance(report.interruption, Halted):
                raise Halted  # A user's function ran a job of its own, and that was halted.
        except Halted:
            return Report(order.replica, halted=True)
        self._idle.append(workspace)
        if report.interruption:
            self.halt()
        return report

    def halt(self) -> None:
        self._halted = True
        for workspace in list(self._all):
            self._record(workspace).halted = True
        # Formulas give up last, so that the kernels never take their NaN for a failed evaluation.
        self._halt.set()

    def _take(self) -> Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            if self._halted:
                raise Halted from None
        self._all.append(workspace := self._make())
        return workspace
