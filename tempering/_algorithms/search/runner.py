"""Carries out the orders of moves over a box, on whatever thread or actor it is given to."""

from functools import partial
from typing import Any

from tempering._algorithms.rounds.orders import (
    MoveOrder,
    MoveReport,
    ReevaluationOrder,
    ReevaluationReport,
    Report,
)
from tempering._algorithms.rounds.workspaces import Workspaces
from tempering._algorithms.search.evaluator import Evaluator
from tempering._algorithms.search.function_report import FitOrder, carry_out
from tempering._algorithms.search.workspace import ThreadWorkspace
from tempering._objectives.kinds import kind_of
from tempering._spec import Spec


class BoxRunner:
    def __init__(self, spec: Spec, function: Any = None) -> None:
        if function is None and (load := kind_of(spec).function):
            function = load(spec)
        self.evaluator = Evaluator(spec, function)
        self._workspaces = Workspaces(partial(ThreadWorkspace, self.evaluator), lambda w: w.problem)

    def advance(self, order: MoveOrder | ReevaluationOrder | FitOrder) -> Report:
        if isinstance(order, MoveOrder) and 0 in (order.work, order.evaluations):
            return MoveReport(order.replica)
        if order.evaluations == 0:
            return ReevaluationReport(order.replica)
        if isinstance(order, FitOrder):
            return self._workspaces.carry_out(order, partial(carry_out, self.evaluator))
        return self._workspaces.carry_out(order, ThreadWorkspace.advance)

    def halt(self) -> None:
        self._workspaces.halt()
