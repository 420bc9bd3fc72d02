"""Carries out the orders of moves over a box, on whatever thread or actor it is given to."""

from functools import partial
from typing import Any

from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.search.evaluator import Evaluator
from tempering._algorithms.search.per_thread import Workspaces
from tempering._algorithms.search.workspace import ThreadWorkspace
from tempering._objectives.kinds import kind_of
from tempering._spec import Spec


class BoxRunner:
    def __init__(self, spec: Spec, function: Any = None) -> None:
        if function is None and (load := kind_of(spec).function):
            function = load(spec)
        self.evaluator = Evaluator(spec, function)
        self._workspaces = Workspaces(partial(ThreadWorkspace, self.evaluator))

    def advance(self, order: Order) -> Report:
        if order.work == 0 or order.evaluations == 0:
            return Report(order.replica)
        return self._workspaces.advance(order)

    def halt(self) -> None:
        self._workspaces.halt()
