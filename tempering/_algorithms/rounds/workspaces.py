"""Gives each thread that carries out orders a workspace of its own, and halts them together."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from tempering._algorithms.rounds.orders import Order, Report

Workspace = TypeVar("Workspace")


class Workspaces(Generic[Workspace]):
    def __init__(self, make: Callable[[], Workspace], record: Callable[[Workspace], Any]) -> None:
        """`record` gives the record of a workspace whose field `halted` the kernels watch."""
        self._make, self._record = make, record
        self._by_thread: dict[int, Workspace] = {}
        self._halted = False

    def carry_out(self, order: Order, advance: Callable[[Workspace, Any], Report]) -> Report:
        thread = threading.get_ident()
        if thread not in self._by_thread:
            self._by_thread[thread] = self._make()
        if self._halted:
            return Report(order.replica, halted=True)
        report = advance(self._by_thread[thread], order)
        if report.interruption:
            self.halt()
        return report

    def halt(self) -> None:
        self._halted = True
        for workspace in list(self._by_thread.values()):
            self._record(workspace).halted = True
