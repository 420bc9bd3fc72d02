"""Carries out an order of a discrete job: it sweeps the replica's ladder, and values its best."""

import math
from functools import partial
from typing import Any

import numpy as np

from tempering._algorithms.discrete.ladder import EXPONENTIALS, Ladder, new_tuning
from tempering._algorithms.discrete.model import DiscreteModel
from tempering._algorithms.discrete.structure import structure_of
from tempering._algorithms.discrete.vectors import WIDTH
from tempering._algorithms.rounds.orders import (
    UNLIMITED,
    Found,
    MoveOrder,
    MoveReport,
    Place,
    Replica,
    Report,
)
from tempering._algorithms.rounds.workspaces import Workspaces
from tempering._algorithms.search.runner import BoxRunner
from tempering._compiler.formulas import call
from tempering._core.halting import Task
from tempering._core.native import Floats
from tempering._numerics.jit.record import Table
from tempering._numerics.moves import MOVES
from tempering._objectives.kinds import compile_objective
from tempering._spec import Spec
from tempering._spec.space import Space

# A ladder's first cycle has between so many sweeps and twice that, so that they end at odd times.
_FIRST_CYCLE = 64
# Rounding may leave a constraint missed by this much.
_ROUNDING = 1e-12
# The nominal nanoseconds of an order apart from its kernel.
_ORDER_WORK = 1e5


class DiscreteRunner:
    def __init__(self, spec: Spec, function: None = None) -> None:
        structure = structure_of(spec)
        assert structure is not None
        self._spec, self._structure, self._space = spec, structure, Space(spec.parameters)
        self._others = BoxRunner(spec)
        self._objective = compile_objective(spec)
        self._constraints = self._others.evaluator.constraints
        self._sign = 1.0 if spec.direction == "minimize" else -1.0
        self._workspaces = {
            move: Workspaces(partial(self._built_apart, move), lambda workspace: workspace[1])
            for move in structure.forms
        }

    def advance(self, order: MoveOrder) -> Report:
        if order.move not in self._workspaces or 0 in (order.work, order.evaluations):
            return self._others.advance(order)
        return self._workspaces[order.move].carry_out(order, self._sweep)

    def _sweep(self, workspace: tuple[DiscreteModel, Ladder], order: MoveOrder) -> MoveReport:
        (model, ladder), replica = workspace, order.replica
        states, tuning = self._load(order, model, ladder), ladder.tuning
        began = tuning.sweeps
        model.advance(ladder, states)
        coldest = states[tuning.lanes[0]]
        # The model's values only guide the search. Those that are reported are computed afresh.
        chosen = [coldest, ladder.best if ladder.lowest < math.inf else states[tuning.lanes[1]]]
        if not ladder.evaluations and order.evaluations < len(states) + len(chosen):
            chosen += [*states[tuning.lanes[2:]], coldest]
        valued = [self._valued(state) for state in chosen[: order.evaluations]]
        best = min((found for found, _ in valued), key=lambda found: found.value)
        nearest, violation = min(valued, key=lambda pair: pair[1])
        packed = states.astype(np.min_scalar_type(int(self._space.box.high.max())))
        return MoveReport(
            Replica(
                Place(valued[0][0].position, valued[0][0].value),
                ladder.stream.copy(),
                float(tuning.temperatures[tuning.lanes[0]]),
                replica.steps + tuning.sweeps - began,
                {order.move: {"states": packed, "tuning": tuning.plain()}},
            ),
            work=ladder.work + _ORDER_WORK + len(valued) * self._objective.cost,
            evaluations=ladder.evaluations + len(valued),
            failures=sum(found.value == math.inf and not missed for found, missed in valued),
            best=best if best.value < order.best_value else None,
            least_violating=Found(violation, nearest.position, nearest.inputs)
            if violation < math.inf == order.best_value
            else None,
            halted=ladder.halted,
        )

    def halt(self) -> None:
        self._others.halt()
        for workspaces in self._workspaces.values():
            workspaces.halt()

    def _built_apart(self, move: str) -> tuple[DiscreteModel, Ladder]:
        """A large model takes seconds to build, and a halt does not wait for that."""
        return Task(partial(self._new_workspace, move)).result()

    def _new_workspace(self, move: str) -> tuple[DiscreteModel, Ladder]:
        model = MOVES[move].kernel().MODEL(self._structure.forms[move], self._space)
        lanes, proposals, scale, cold_rate, hot_rate, span = model.traits
        return model, Ladder(
            tuning=new_tuning(lanes, scale, _FIRST_CYCLE),
            cold_rate=cold_rate,
            hot_rate=hot_rate,
            log_scale=math.log(scale),
            span=span,
            exchanges=self._spec.method.exchange,
            proposals=proposals,
            values=np.zeros(lanes),
            uphill=np.zeros(lanes),
            stream=np.zeros(4, np.uint64),
            exponentials=np.zeros(EXPONENTIALS + WIDTH, np.float32),
            best=np.zeros(self._space.size, np.int32),
        )

    def _load(self, order: MoveOrder, model: DiscreteModel, ladder: Ladder) -> Table:
        replica, place = order.replica, order.replica.place
        memory: dict[str, Any] = replica.memories.get(order.move) or self._new_memory(order, model)
        ladder.tuning.load(memory["tuning"])
        states = np.array(memory["states"], np.int32)
        # The coldest state may have been exchanged with that of another ladder.
        coldest = states[ladder.tuning.lanes[0]]
        position = np.where(np.isnan(place.position), coldest, place.position)
        coldest[:] = self._space.ranked(position)
        ladder.stream[:], ladder.lowest = replica.stream, math.inf
        ladder.work = ladder.evaluations = 0
        ladder.allowed_work, ladder.allowed_evaluations = order.work, order.evaluations - 2
        # The first order only values the start, which the first sweep would destroy.
        steps = min(order.steps, UNLIMITED // 2) if replica.memories else 0
        ladder.allowed_sweeps = ladder.tuning.sweeps + steps
        return states

    def _new_memory(self, order: MoveOrder, model: DiscreteModel) -> dict[str, Any]:
        random, lanes = np.random.default_rng(order.replica.stream), model.traits.lanes
        keys = self._space.ranked(
            random.random((lanes, self._space.size)) * (self._space.box.high + 1)
        )
        cycle = int(_FIRST_CYCLE * 2 ** random.random())
        return {"states": keys, "tuning": new_tuning(lanes, model.traits.scale, cycle).plain()}

    def _valued(self, state: np.ndarray) -> tuple[Found, float]:
        """A state with its value, which is infinite if it failed or is infeasible, and its miss."""
        position = state.astype(float)
        inputs = self._space.inputs(position)
        violation = self._violation(inputs)
        value = math.inf if violation else self._sign * float(call(self._objective, inputs)[0][0])
        return Found(value if math.isfinite(value) else math.inf, position, inputs), violation

    def _violation(self, inputs: Floats) -> float:
        if self._constraints is None:
            return 0.0
        excesses = self._constraints.unsigned(call(self._constraints, inputs)[0])
        return float(np.where(np.isnan(excesses), np.inf, excesses * (excesses > _ROUNDING)).sum())
