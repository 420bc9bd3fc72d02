"""Gives each thread that carries out orders a workspace of its own, and halts them together."""

import threading
from collections.abc import Callable
from typing import Protocol

from tempering._algorithms.rounds.orders import Order, Report
from tempering._numerics.solvers.problem import Problem


class Workspace(Protocol):
    problem: Problem

    def advance(self, order: Order) -> Report: ...


class Workspaces:
    def __init__(self, make: Callable[[], Workspace]) -> None:
        self._make = make
        self._by_thread: dict[int, Workspace] = {}
        self._halted = False

    def advance(self, order: Order) -> Report:
        thread = threading.get_ident()
        if thread not in self._by_thread:
            self._by_thread[thread] = self._make()
        if self._halted:
            return Report(order.replica, halted=True)
        report = self._by_thread[thread].advance(order)
        if report.interruption:
            self.halt()
        return report

    def halt(self) -> None:
        self._halted = True
        for workspace in list(self._by_thread.values()):
            workspace.problem.halted = True
