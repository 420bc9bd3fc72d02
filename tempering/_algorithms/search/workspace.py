"""The buffers that one thread works in, and how it carries out an order in them."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from tempering._algorithms.rounds.orders import (
    FRESH,
    Fields,
    Found,
    MoveOrder,
    MoveReport,
    Order,
    Place,
    Reading,
    ReevaluationOrder,
    ReevaluationReport,
    Replica,
    Report,
    RowSubset,
)
from tempering._algorithms.rounds.pacing import FIRST_WORK
from tempering._algorithms.search.evaluator import Evaluator
from tempering._core.native import Floats
from tempering._numerics.jit.record import Record
from tempering._numerics.moves import MOVES
from tempering._numerics.solvers.descent import descent_for
from tempering._numerics.solvers.minima import changed_minima, no_minima
from tempering._numerics.solvers.rows import NOT_A_FIT
from tempering._numerics.solvers.walker import Walker, find_start
from tempering._objectives.kinds import is_statistical

# A descent is put off once its round has taken this much work, or that of this many evaluations.
# Sooner streams and stops more promptly; later keeps what the descent has learned.
_OVERDUE_WORK = 3e8
_OVERDUE_EVALUATIONS = 10
# A trust region takes several evaluations to resume, so it gets so many, up to this much work.
_OVERDUE_IN_REGION, _MOST_OVERDUE_IN_REGION = 40, 3e9
# The replicas of a vectorized function wait for one another, so there a descent overruns its round
# by only this share. More leaves the last batches of a round nearly empty.
_OVERDUE_IN_BATCHES = 0.5


class ThreadWorkspace:
    def __init__(self, evaluator: Evaluator) -> None:
        size = evaluator.space.size
        self.problem, self.callback = evaluator.for_thread()
        self._starts_gently = evaluator.spec.objective.compile is True
        self._is_batched = evaluator.spec.objective.vectorized
        self.minima = no_minima(size, is_statistical(evaluator.spec))
        self.descent = descent_for(self.problem, self.minima)
        self.memories: dict[str, tuple[Any, Record, Fields]] = {}
        self.walker = Walker(
            stream=np.zeros(4, np.uint64),
            peers=np.zeros((0, size)),
            path=np.zeros((0, size)),
            **{name: np.zeros(size) for name in ("position", "gradient", "proposal", "noise")},  # type: ignore[arg-type]
        )

    def advance(self, order: MoveOrder | ReevaluationOrder) -> Report:
        report = self._move(order) if isinstance(order, MoveOrder) else self._reevaluate(order)
        if self.callback and self.callback.foresight:
            self.callback.foresight.forget()
        if self.callback and (interruption := self.callback.interruption):
            self.callback.interruption = None
            return replace(report, interruption=interruption)
        return report

    def _move(self, order: MoveOrder) -> MoveReport:
        self._set_limits(order)
        self._load_replica(order)
        problem, walker = self.problem, self.walker
        place, sample = order.replica.place, order.sample
        move, memory = self._memory(order)
        surveyed: list[float] = []
        finds_start = MOVES[order.move].finds_start
        if walker.value == math.inf and not finds_start:
            values = np.zeros(order.survey if place.value == math.inf else 1)
            found = find_start(problem, walker, place.position.copy(), values)
            surveyed = values[:found].tolist()
        if (walker.value < math.inf or finds_start) and not math.isnan(walker.temperature):
            move.advance(problem, walker, memory, self.descent)
        if walker.value < math.inf:
            gradient = walker.gradient.copy() if walker.knows_gradient else None
            basis = 0 if sample is None else FRESH if sample.fresh else sample.rows
            place = Place(walker.position.copy(), walker.value, gradient, walker.settled, basis)
        steps, memories = order.replica.steps + walker.steps, {order.move: memory.plain()}
        replica = Replica(place, walker.stream.copy(), walker.temperature, steps, memories)
        found_out: dict[str, Any] = {
            "accepted": walker.accepted,
            "surveyed": tuple(surveyed),
            "minima": order.minima and changed_minima(self.minima, order.minima["values"][0]),
            "path": walker.path[: walker.path_count].copy() if walker.path_count else None,
        }
        if sample and walker.value < math.inf:
            if sample.fresh:
                found_out["offer"] = place.position
            elif hasattr(move, "offer"):
                found_out["offer"] = move.offer(memory)
            if sample.compared:
                replica.place = self._compare(place, sample, order.evaluations)
        return MoveReport(
            replica,
            best=self._best(order),
            trail=self._trail(),
            rows_read=problem.batch.rows_read,
            **found_out | self._spent(order),
        )

    def _compare(self, place: Place, sample: RowSubset, allowed: int) -> Place:
        """The place with its value on the batch that all rungs share."""
        problem, function = self.problem, self.problem.objective
        rows = sample.compared if sample.compared < function.rows else 0
        problem.batch.size, problem.batch.key, problem.batch.independent = rows, sample.key, True
        value = self._value_at(place.position) if problem.evaluations < allowed else math.inf
        if value == math.inf or rows == 0:
            return place if value == math.inf else replace(place, value=value)
        terms = function.values[: min(rows, function.block)] / math.sqrt(rows)
        if problem.loss != NOT_A_FIT:
            terms = np.square(terms) * (function.rows * math.sqrt(rows))
        return replace(place, value=value, terms=terms)

    def _reevaluate(self, order: ReevaluationOrder) -> ReevaluationReport:
        standing = MoveOrder(replica=order.replica, move="", seconds=order.seconds)
        self._set_limits(standing)
        self._load_replica(standing)
        positions, readings = order.positions, []
        for position in positions:
            values, found = [], None
            for _ in range(order.evaluations // len(positions)):
                if (value := self._value_at(position)) < math.inf:
                    position = self.walker.position.copy()
                    found = Found(value, position, self.problem.inputs.copy())
                    values.append(value)
                if self.problem.halted or (
                    self.callback and time.monotonic() > self.callback.deadline
                ):
                    break
            if found:
                shifts = np.subtract(values, found.value)
                mean, variance = found.value + shifts.mean(), shifts.var(ddof=len(values) > 1)
                readings.append(
                    Reading(replace(found, value=float(mean)), len(values), float(variance))
                )
        return ReevaluationReport(order.replica, readings=tuple(readings), **self._spent(order))

    def _value_at(self, position: Floats) -> float:
        """One evaluation, past the round's limits. It leaves the walker there."""
        problem, values = self.problem, np.zeros(1)
        problem.stopped, problem.allowed_evaluations = False, problem.evaluations + 1
        problem.allowed_work = problem.work + problem.constraints.work + 1
        found = find_start(problem, self.walker, position.copy(), values)
        return float(values[0]) if found else math.inf

    def _memory(self, order: MoveOrder) -> tuple[Any, Record]:
        if order.move not in self.memories:
            move = MOVES[order.move].kernel()
            memory = move.remember(self.problem)
            self.memories[order.move] = move, memory, memory.plain()
        move, memory, blank = self.memories[order.move]
        memory.load(order.replica.memories.get(order.move) or blank | (order.settings or {}))
        return move, memory

    def _set_limits(self, order: MoveOrder) -> None:
        problem, constraints, sample = self.problem, self.problem.constraints, order.sample
        problem.stopped = False
        problem.evaluations = problem.failures = problem.trail.count = 0
        problem.work = constraints.work = 0.0
        problem.allowed_work, problem.allowed_evaluations = order.work, order.evaluations
        calls = _OVERDUE_EVALUATIONS * (1 if problem.has_gradient else problem.inputs.size * 10)
        problem.overdue_work = order.work + max(_OVERDUE_WORK, calls * problem.cost)
        if problem.by_magnitudes:
            longer = min(_OVERDUE_IN_REGION * problem.cost, _MOST_OVERDUE_IN_REGION)
            problem.overdue_work = max(problem.overdue_work, order.work + longer)
        if self._starts_gently and order.work < FIRST_WORK:
            # A whole descent in the first round would leave a callback no later best to see.
            problem.overdue_work = order.work
        if self._is_batched:
            problem.overdue_work = order.work * (1 + _OVERDUE_IN_BATCHES)
        problem.target, problem.best_value = order.target, order.best_value
        constraints.least_violation = math.inf
        problem.batch.size, problem.batch.rows_read, problem.batch.independent = 0, 0, False
        if sample and 0 < sample.rows < problem.objective.rows:
            problem.batch.size, problem.batch.key = sample.rows, sample.key
        if sample and sample.compared and order.evaluations > 1:
            problem.allowed_evaluations -= 1
        if order.minima is not None:
            self.minima.load(order.minima)
            self.minima.hits[:] = self.minima.fresh_hits[:] = 0
        if self.callback:
            self.callback.deadline = time.monotonic() + order.seconds
            self.callback.exception = None

    def _load_replica(self, order: MoveOrder) -> None:
        walker, replica = self.walker, order.replica
        place, sample = replica.place, order.sample
        walker.position[:], walker.stream[:] = place.position, replica.stream
        # A value from other rows than the move will read has to be taken again.
        comparable = sample.fresh or sample.rows == place.sample if sample else not place.sample
        walker.value, walker.settled = place.value if comparable else math.inf, place.settled
        walker.knows_gradient = place.gradient is not None
        walker.gradient[:] = 0.0 if place.gradient is None else place.gradient
        walker.temperature, walker.acceptance = replica.temperature, order.acceptance
        walker.step, walker.steps, walker.allowed_steps = order.step, 0, order.steps
        walker.accepted = walker.accepted_at = walker.path_count = walker.path_wanted = 0
        if order.peers is not None or len(walker.peers):
            walker.peers = walker.peers[:0] if order.peers is None else order.peers.copy()
        if path := order.path:
            if len(walker.path) < path.count:
                walker.path = np.empty((path.count, walker.position.size))
            walker.path_wanted, walker.stride = path.count, path.stride
            walker.next_on_path = path.first
            if path.beyond:
                walker.allowed_steps = min(order.steps, path.first + path.count * path.stride)

    def _best(self, order: MoveOrder) -> Found | None:
        problem = self.problem
        if not problem.best_value < order.best_value:
            return None
        return Found(problem.best_value, problem.best_position.copy(), problem.best_inputs.copy())

    def _trail(self) -> Fields | None:
        trail = self.problem.trail
        if not (count := trail.count):
            return None
        return {n: getattr(trail, n)[:count].copy() for n in ("values", "positions", "gradients")}

    def _spent(self, order: Order) -> dict[str, Any]:
        """The fields that every report has."""
        problem, constraints, least_violating = self.problem, self.problem.constraints, None
        if order.best_value == math.inf and constraints.least_violation < math.inf:
            inputs = constraints.least_violating.copy()
            least_violating = Found(constraints.least_violation, inputs, inputs)
        return {
            "work": problem.work + constraints.work,
            "evaluations": problem.evaluations,
            "failures": problem.failures,
            "least_violating": least_violating,
            "exception": self.callback.exception if self.callback else None,
            "halted": problem.halted,
        }
