"""Changes to any discrete formula, at the cost of the gates that they reach.

Constraints add their violation to the value, with a weight that tunes itself until the cold rungs
are feasible about half of the time. Two variables of one constraint often trade their values, which
keeps a constraint such as "exactly k of these".
"""

import math

import numpy as np

from tempering._algorithms.discrete.gates import (
    Gates,
    evaluate_all,
    finish,
    gates_of,
    propagate,
    set_variable,
)
from tempering._algorithms.discrete.ladder import (
    EXPONENTIALS,
    Ladder,
    begin_sweep,
    end_sweep,
    renew_exponentials,
)
from tempering._algorithms.discrete.model import Traits
from tempering._algorithms.discrete.wiring import Circuit
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Indices, Matrix, Record, Table
from tempering._numerics.solvers.domain import Domain, domain_of
from tempering._numerics.solvers.random import below, uniform
from tempering._spec.space import Space

LANES = 6
# The uphill changes in a sweep, for each variable, that the two ends of the ladder accept.
COLD, HOT = 0.001, 0.1
# The ladder spans the whole range for this many variables, and less of it for more.
SPANNED = 40
# These shares of the proposals trade two values within a constraint, and reverse a stretch of an
# ordering. A trade looks so many times for a partner whose value differs.
_TRADES, _REVERSALS, _LOOKS = 0.7, 0.25, 8
# A smaller violation is rounding. The weight of a violation changes by this factor in a sweep.
_FEASIBLE, _PENALTY_STEP = 1e-9, 1.02


class States(Record):
    gates: Gates
    domain: Domain
    value: int
    violation: int
    orderings: Indices
    """For a variable of an ordering, the first variable of that; elsewhere -1."""
    membership_starts: Indices
    memberships: Indices
    """The constraints that each variable is in."""
    member_starts: Indices
    members: Indices
    """The variables of each constraint."""
    states: Table
    values: Matrix
    changed: Indices
    """The variables that a proposal changes, and their new states."""
    proposed: Indices
    least_violation: float = math.inf


class CircuitModel:
    def __init__(self, form: Circuit, space: Space) -> None:
        size, (rows, variables) = space.size, form.groups.T
        orderings, by_variable = np.full(size, -1), np.argsort(variables, kind="stable")
        for ordering in space.orderings:
            orderings[ordering] = ordering.start
        self._states = States(
            gates=gates_of(form, size),
            domain=domain_of(space.box._asdict()),
            value=form.value,
            violation=form.violation,
            orderings=orderings,
            membership_starts=np.searchsorted(variables[by_variable], np.arange(size + 1)),
            memberships=rows[by_variable],
            member_starts=np.searchsorted(rows, np.arange(rows.max(initial=0) + 2)),
            members=variables,
            states=np.zeros((LANES, size), np.int32),
            values=np.zeros((LANES, form.operations.size)),
            changed=np.zeros(size + 1, np.int32),
            proposed=np.zeros(size + 1, np.int32),
        )
        scales = np.abs(form.scales[(form.targets == form.value) & (form.sources != size)])
        scale = float(scales.mean()) if scales.size else 1.0
        free = np.count_nonzero(space.box.high)
        span = min(math.sqrt(SPANNED / free), 1.0)
        self.traits = Traits(LANES, size, scale, COLD * free, HOT * free, span)

    def advance(self, ladder: Ladder, states: Table) -> None:
        self._states.states, self._states.least_violation = states, math.inf
        _advance(self._states, ladder)


MODEL = CircuitModel


@part
def _input(domain: Domain, j: int, state: int) -> float:
    return float((domain.origin[j] + domain.stride[j] * state) / domain.divisor[j])


@part
def _trade(states: States, state: Indices, j: int, k: int) -> int:
    states.changed[0], states.changed[1] = j, k
    states.proposed[0], states.proposed[1] = state[k], state[j]
    return 2


@part
def _reorder(states: States, ladder: Ladder, state: Indices, j: int) -> int:
    first = states.orderings[j]
    k = first + below(ladder.stream, states.domain.ordering[first])
    if uniform(ladder.stream) > _REVERSALS:
        return _trade(states, state, j, k)
    low, high = min(j, k), max(j, k)
    for at in range(high - low + 1):
        states.changed[at], states.proposed[at] = low + at, state[high - at]
    return int(high - low + 1)


@part
def _propose(states: States, ladder: Ladder, state: Indices, j: int) -> int:
    """Returns how many variables change."""
    stream, high = ladder.stream, states.domain.high
    if states.orderings[j] >= 0:
        return _reorder(states, ladder, state, j)
    first, last = states.membership_starts[j], states.membership_starts[j + 1]
    if last > first and uniform(stream) < _TRADES:
        row = states.memberships[first + below(stream, np.int64(last - first))]
        members = states.members[states.member_starts[row] : states.member_starts[row + 1]]
        for _ in range(_LOOKS):
            k = np.int64(members[below(stream, members.size)])
            if state[k] != state[j] and high[k] == high[j] and states.orderings[k] < 0:
                return _trade(states, state, j, k)
    count = np.int64(high[j]) + 1
    new = (state[j] + 1 + below(stream, count - 1)) % count
    if count > 4 and not states.domain.choice[j] and uniform(stream) < 0.5:
        new = min(max(state[j] + 2 * below(stream, np.int64(2)) - 1, 0), count - 1)
    states.changed[0], states.proposed[0] = j, new
    return 1


@part
def _penalized(states: States, ladder: Ladder, lane: int) -> float:
    values = states.values[lane]
    violation = values[states.violation]
    value = values[states.value] + ladder.tuning.penalty * violation * (violation > _FEASIBLE)
    return float(value) if math.isfinite(value) else math.inf


@part
def _note(states: States, ladder: Ladder, lane: int) -> None:
    """Keep the lowest feasible state or, until there is one, the least violating."""
    value, violation = states.values[lane, states.value], states.values[lane, states.violation]
    violation = violation * (violation > _FEASIBLE)
    if (violation, value) < (states.least_violation, ladder.lowest) and math.isfinite(value):
        states.least_violation, ladder.lowest = violation, value
        for j in range(ladder.best.size):
            ladder.best[j] = states.states[lane, j]


@part
def _sweep(states: States, ladder: Ladder, lane: int, count: int) -> None:
    gates, state, values = states.gates, states.states[lane], states.values[lane]
    temperature, current = ladder.tuning.temperatures[lane], _penalized(states, ladder, lane)
    ladder.uphill[lane] = 0.0
    for j in range(count):
        if ladder.halted:  # One sweep of a large circuit may take a minute.
            break
        changes = _propose(states, ladder, state, j)
        for at in range(changes):
            k = np.int64(states.changed[at])
            set_variable(gates, values, k, _input(states.domain, k, states.proposed[at]))
        propagate(gates, values)
        ladder.work += 40 + 9 * gates.count + gates.waiting.size
        value = _penalized(states, ladder, lane)
        limit = temperature * ladder.exponentials[below(ladder.stream, np.int64(EXPONENTIALS))]
        accepted = value <= current + limit
        finish(gates, values, accepted)
        if accepted:
            for at in range(changes):
                state[states.changed[at]] = states.proposed[at]
            ladder.uphill[lane] += value - current > 1e-9 * temperature
            current = value
            _note(states, ladder, lane)
    ladder.values[lane] = current


@kernel
def _advance(states: States, ladder: Ladder) -> None:
    renew_exponentials(ladder)
    tuning, lanes = ladder.tuning, ladder.values.size
    for lane in range(lanes):
        for j in range(states.states.shape[1]):
            states.values[lane, j] = _input(states.domain, j, states.states[lane, j])
        evaluate_all(states.gates, states.values[lane])
        ladder.work += 2 * states.gates.sources.size
    ladder.allowed_work = max(ladder.allowed_work, 3 * ladder.work)
    while begin_sweep(ladder):
        for lane in range(lanes):
            _sweep(states, ladder, lane, ladder.granted)
        feasible = states.values[tuning.lanes[lanes // 3], states.violation] <= _FEASIBLE
        penalty = tuning.penalty * (1 / _PENALTY_STEP if feasible else _PENALTY_STEP)
        hot = math.exp(tuning.log_hot)
        tuning.penalty = min(max(penalty, 1e-3 * hot), 1e6 * hot)
        end_sweep(ladder)
