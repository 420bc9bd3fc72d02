"""Carries out orders, on whatever thread or actor it is given to."""

import threading
from typing import Any

from tempering._bench import Bench
from tempering._formulas import compile_constraints, compile_objective
from tempering._ladder import draws_batches, is_sparse
from tempering._replica import Order, Report
from tempering._space import Space
from tempering._spec import Spec


class Runner:
    """The compiled objective of one job. `advance` depends on nothing but its order."""

    def __init__(self, spec: Spec, function: Any = None) -> None:
        if function is None and spec.objective.python is not None:
            from tempering._code import load_function

            function = load_function(spec)
        self.spec, self.function, self.space = spec, function, Space(spec.parameters)
        self._benches: dict[int, Bench] = {}
        self._sparse = None
        if is_sparse(spec):
            from tempering._sparse.runner import SparseRunner

            self._sparse = SparseRunner(spec)
            return
        batches = draws_batches(spec, self.space.size)
        self.objective = compile_objective(spec, batches=batches) if function is None else None
        self.constraints = compile_constraints(spec)

    def advance(self, order: Order) -> Report:
        if order.work == 0 or order.evaluations == 0:
            return Report(order.replica)
        if self._sparse:
            return self._sparse.advance(order)
        thread = threading.get_ident()
        if thread not in self._benches:
            self._benches[thread] = Bench(self)
        return self._benches[thread].advance(order)

    def halt(self) -> None:
        """End each running `advance` at its next evaluation."""
        if self._sparse:
            self._sparse.halt()
        for bench in list(self._benches.values()):
            bench.problem.halted = True
