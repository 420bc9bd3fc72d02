"""Carries out orders, on whatever thread or actor it is given to."""

import math
import threading
import time
from typing import Any

import numpy as np

from tempering._callback import CALL_COST, Callback
from tempering._formulas import compile_constraints, compile_objective
from tempering._kernels.constraints import constraints_of
from tempering._kernels.descent import descent_for
from tempering._kernels.domain import domain_of
from tempering._kernels.function import bind
from tempering._kernels.minima import no_minima
from tempering._kernels.problem import LOSSES, NOT_A_FIT, Problem
from tempering._kernels.record import Record
from tempering._kernels.walker import Walker, find_start
from tempering._ladder import has_gradient, is_fit, tempers_logarithm
from tempering._moves import move_named
from tempering._native import Native
from tempering._replica import Fields, Found, Order, Place, Replica, Report
from tempering._space import Space
from tempering._spec import Spec

# A descent is put off once its round has taken this much work, or that of this many evaluations.
# Sooner streams and stops more promptly; later keeps what the descent has learned.
_OVERDUE_WORK = 3e8
_OVERDUE_EVALUATIONS = 10
# Past this many parameters, a fit's Gauss-Newton matrix costs more than it saves.
_MOST_FOR_CURVATURE = 100


class Runner:
    """The compiled objective of one job. `advance` depends on nothing but its order."""

    def __init__(self, spec: Spec, function: Any = None) -> None:
        if function is None and spec.objective.python is not None:
            from tempering._code import load_function

            function = load_function(spec)
        self.spec, self.function, self.space = spec, function, Space(spec.parameters)
        self.objective = compile_objective(spec) if function is None else None
        self.constraints = compile_constraints(spec)
        self._benches: dict[int, _Bench] = {}

    def advance(self, order: Order) -> Report:
        if order.work == 0 or order.evaluations == 0:
            return Report(order.replica)
        thread = threading.get_ident()
        if thread not in self._benches:
            self._benches[thread] = _Bench(self)
        return self._benches[thread].advance(order)

    def halt(self) -> None:
        """End each running `advance` at its next evaluation."""
        for bench in list(self._benches.values()):
            bench.problem.halted = True


def _problem(runner: Runner) -> Problem:
    spec, size = runner.spec, runner.space.size
    native = runner.objective or Native(address=0, cost=CALL_COST)
    has_rows, domain = spec.objective.model is not None, domain_of(runner.space.box._asdict())
    curved = size if is_fit(spec) and size <= _MOST_FOR_CURVATURE else 0
    cost = native.cost + 40 + size + has_rows * native.rows * (size + curved**2 / 2) / 8
    return Problem(
        objective=bind(native, size),
        constraints=constraints_of(runner.constraints, domain),
        domain=domain,
        sign=1.0 if spec.direction == "minimize" else -1.0,
        loss=LOSSES.index(spec.objective.loss) if has_rows else NOT_A_FIT,
        loss_scale=spec.objective.loss_scale,
        logarithmic=tempers_logarithm(spec),
        has_gradient=has_gradient(spec),
        cost=cost,
        value_cost=cost if runner.function else 40 + size + 0.6 * native.cost,
        inputs=np.zeros(size),
        probe=np.zeros(size),
        gradient=np.zeros(size),
        curvature=np.zeros((curved, curved)),
        best_position=np.zeros(size),
        best_inputs=np.zeros(size),
    )


class _Bench:
    """The buffers that one thread works in."""

    def __init__(self, runner: Runner) -> None:
        size = runner.space.size
        self.problem = problem = _problem(runner)
        self.minima = no_minima(size, is_fit(runner.spec))
        self.descent = descent_for(problem, self.minima)
        self.memories: dict[str, tuple[Any, Record, Fields]] = {}
        self.walker = Walker(
            stream=np.zeros(4, np.uint64),
            peers=np.zeros((0, size)),
            **{name: np.zeros(size) for name in ("position", "gradient", "proposal", "noise")},  # type: ignore[arg-type]
        )
        self.callback = None
        if runner.function is not None:
            self.callback = Callback(runner.function, runner.space, runner.spec.objective.gradient)
            self.entry = self.callback.serve(problem)
            problem.objective.address = self.entry.address

    def advance(self, order: Order) -> Report:
        problem, walker = self.problem, self.walker
        move, memory = self._memory(order)
        self._open_account(order)
        self._seat(order)
        surveyed: list[float] = []
        if walker.value == math.inf:
            values = np.zeros(order.survey)
            found = find_start(problem, walker, order.replica.place.position.copy(), values)
            surveyed = values[:found].tolist()
        if walker.value < math.inf and not math.isnan(walker.temperature):
            move.advance(problem, walker, memory, self.descent)
        if self.callback and (interruption := self.callback.interruption):
            self.callback.interruption = None
            raise interruption
        return self._report(order, memory, surveyed)

    def _memory(self, order: Order) -> tuple[Any, Record]:
        if order.move not in self.memories:
            move = move_named(order.move)
            memory = move.remember(self.problem)
            self.memories[order.move] = move, memory, memory.plain()
        move, memory, blank = self.memories[order.move]
        memory.load(order.replica.memories.get(order.move, blank))
        return move, memory

    def _open_account(self, order: Order) -> None:
        problem, constraints = self.problem, self.problem.constraints
        problem.halted = problem.stopped = False
        problem.evaluations = problem.failures = 0
        problem.work = constraints.work = 0.0
        problem.allowed_work, problem.allowed_evaluations = order.work, order.evaluations
        evaluations = _OVERDUE_EVALUATIONS * (
            1 if problem.has_gradient else problem.inputs.size * 10
        )
        problem.overdue_work = order.work + max(_OVERDUE_WORK, evaluations * problem.cost)
        problem.target, problem.best_value = order.target, order.best_value
        constraints.least_violation = math.inf
        if order.minima is not None:
            self.minima.load(order.minima)
            self.minima.hits[:] = self.minima.fresh_hits[:] = 0
        if self.callback:
            self.callback.deadline = time.monotonic() + order.seconds
            self.callback.exception = None

    def _seat(self, order: Order) -> None:
        walker, replica, place = self.walker, order.replica, order.replica.place
        walker.position[:], walker.stream[:] = place.position, replica.stream
        walker.value, walker.settled = place.value, place.settled
        walker.knows_gradient = place.gradient is not None
        walker.gradient[:] = 0.0 if place.gradient is None else place.gradient
        walker.temperature, walker.acceptance = replica.temperature, order.acceptance
        walker.step, walker.steps, walker.allowed_steps = order.step, 0, order.steps
        if order.peers is not None or len(walker.peers):
            walker.peers = walker.peers[:0] if order.peers is None else order.peers.copy()

    def _report(self, order: Order, memory: Record, surveyed: list[float]) -> Report:
        problem, walker, constraints = self.problem, self.walker, self.problem.constraints
        place, best, least_violating = order.replica.place, None, None
        if walker.value < math.inf:
            gradient = walker.gradient.copy() if walker.knows_gradient else None
            place = Place(walker.position.copy(), walker.value, gradient, walker.settled)
        if problem.best_value < order.best_value:
            best = Found(
                problem.best_value, problem.best_position.copy(), problem.best_inputs.copy()
            )
        if order.best_value == math.inf and constraints.least_violation < math.inf:
            inputs = constraints.least_violating.copy()
            least_violating = Found(constraints.least_violation, inputs, inputs)
        steps, memories = order.replica.steps + walker.steps, {order.move: memory.plain()}
        return Report(
            replica=Replica(place, walker.stream.copy(), walker.temperature, steps, memories),
            work=problem.work + constraints.work,
            evaluations=problem.evaluations,
            failures=problem.failures,
            best=best,
            minima=None if order.minima is None else self.minima.plain(),
            surveyed=tuple(surveyed),
            least_violating=least_violating,
            exception=self.callback.exception if self.callback else None,
            halted=problem.halted,
        )
