"""Carries out the orders of moves over a box, on whatever thread or actor it is given to."""

import threading
from typing import Any

from tempering._objectives import kind_of
from tempering._optimize.evaluator import Evaluator
from tempering._optimize.workspace import ThreadWorkspace
from tempering._rounds.orders import Order, Report
from tempering._spec import Spec


class BoxRunner:
    def __init__(self, spec: Spec, function: Any = None) -> None:
        if function is None and (load := kind_of(spec).function):
            function = load(spec)
        self.evaluator = Evaluator(spec, function)
        self._workspaces: dict[int, ThreadWorkspace] = {}
        self._halted = False

    def advance(self, order: Order) -> Report:
        if order.work == 0 or order.evaluations == 0:
            return Report(order.replica)
        thread = threading.get_ident()
        if thread not in self._workspaces:
            self._workspaces[thread] = ThreadWorkspace(self.evaluator)
        if self._halted:
            return Report(order.replica, halted=True)
        report = self._workspaces[thread].advance(order)
        if report.interruption:
            self.halt()
        return report

    def halt(self) -> None:
        self._halted = True
        for workspace in list(self._workspaces.values()):
            workspace.problem.halted = True
