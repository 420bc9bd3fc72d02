"""What the three ladders of weights share: when replicas are valued, and how they exchange.

All that decides anything happens at steps that follow from the spec and the data. A round may end
at any step before the next of those, and that changes nothing.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from tempering._algorithms.ladder.exchange import SwapStatistics, exchange_probability, neighbours
from tempering._algorithms.trials.weights.state import (
    CurvePoint,
    ReplicaRecord,
    TrainingFacts,
    WeightLadderState,
)
from tempering._core import limits
from tempering._objectives.user_code.torch_replicas.orders import (
    Comparison,
    Reading,
    ReplicaOrder,
    Setting,
    listed,
)
from tempering._spec import Spec
from tempering._spec.torch_fields import batch_of, replica_count

# With no `stop.steps` the ladder cools over this many steps, then over twice as many, and so on.
FIRST_CYCLE = 1000
# A cycle has so many evaluations. Within these bounds there are ten steps to each batch that they
# read, which holds their cost to a few percent.
EVALUATIONS, STEPS_TO_A_BATCH = (10, 100), 10
# The rows of an exchange are valued in so many parts, whose scatter gives the variance.
PARTS = 8


class WeightLadder(ABC):
    def __init__(self, spec: Spec, stored: bytes | None = None) -> None:
        assert spec.seed is not None
        self.spec, self.width, self.batch = spec, replica_count(spec), batch_of(spec)
        self._seed, end = spec.seed, spec.stop.steps or FIRST_CYCLE
        self.state = (
            WeightLadderState.model_validate_json(stored)
            if stored
            else WeightLadderState(
                cycle=(0, end),
                first_end=end,
                holders=[*range(self.width)],
                replicas=[ReplicaRecord() for _ in range(self.width)],
                swaps=SwapStatistics.none(self.width),
            )
        )
        self.is_closing = False
        """The job is out of time, so the next step is its last, and is valued."""
        self._follow_limit()

    @abstractmethod
    def setting(self, rung: int) -> Setting:
        """How the rung's replica steps from now until the next event."""

    @abstractmethod
    def _begin(self) -> None:
        """Set `levels`, now that the facts and the first values are known."""

    def _events(self) -> list[int]:
        """The next steps, beside evaluations, at which the ladder acts."""
        return []

    def _comparison(self, step: int) -> Comparison | None:
        return None

    def _draw(self, step: int) -> tuple[int, int] | None:
        return None

    @abstractmethod
    def _act(self, readings: Sequence[Reading], is_evaluation: bool) -> None:
        """Exchange and tune at the end of a round. `readings` are by rung."""

    def move(self, rung: int) -> str:
        setting = self.setting(rung)
        return "sgld" if setting.temperature else "adam" if setting.move == "adam" else "sgd"

    @property
    def facts(self) -> TrainingFacts:
        assert self.state.facts
        return self.state.facts

    @property
    def has_ended(self) -> bool:
        return self.state.step >= (self.spec.stop.steps or math.inf)

    def follow(self, spec: Spec) -> None:
        """Take the limits of a spec that has been changed."""
        self.spec = spec
        self._follow_limit()

    def next_event(self) -> int:
        return min([self._next_evaluation(), *self._events()]) if self.state.facts else 0

    def orders(self, until: int) -> list[ReplicaOrder]:
        """An order for each replica, by its number. The first ones only value the first weights."""
        state = self.state
        if not state.facts:
            return [self.idle_order(n)._replace(evaluates=True) for n in range(self.width)]
        comparison, draw = self._comparison(until), self._draw(until)
        evaluates = until == self._next_evaluation()
        return sorted(
            ReplicaOrder(
                replica=number,
                until=until,
                setting=self.setting(rung),
                cycle=self._cooling(),
                restarts=state.replicas[number].restarts,
                comparison=comparison,
                evaluates=evaluates,
                draw=None if rung else draw,
            )
            for rung, number in enumerate(state.holders)
        )

    def idle_order(self, number: int) -> ReplicaOrder:
        return ReplicaOrder(number, self.state.step, Setting("adam", self.batch), self.state.cycle)

    def absorb(self, until: int, readings: Sequence[Reading]) -> None:
        """Take the answers to `orders(until)`."""
        state, is_first = self.state, self.state.facts is None
        is_event = until == self.next_event()
        is_evaluation = is_first or until == self._next_evaluation()
        if is_first:
            state.facts = _facts(readings)
        for record, reading in zip(state.replicas, readings, strict=True):
            record.restarts, record.divergences = False, int(reading["divergences"] or 0)
            record.best = reading.get("best", record.best)
        if is_first:
            self._begin()
        for rung, number in enumerate(state.holders if is_evaluation else ()):
            self._extend_curve(until, rung, readings[number])
        state.step = until
        if is_event and not is_first:
            state.rounds += 1
            self._act([readings[number] for number in state.holders], is_evaluation)
        self._follow_limit()

    def _cooling(self) -> tuple[int, int]:
        return self.state.cycle

    def _follow_limit(self) -> None:
        state, limit = self.state, self.spec.stop.steps
        start, end = state.cycle
        if state.step >= end and not self.has_ended:
            state.cycle = end, limit or 3 * end - 2 * start
        elif limit and not self.has_ended:
            state.cycle = start, limit

    def _next_evaluation(self) -> int:
        if self.is_closing:
            return self.state.step + 1
        (start, end), (least, most) = self.state.cycle, EVALUATIONS
        batches = math.ceil(self.facts.validation_rows / self.batch)
        count = min(max((end - start) // (STEPS_TO_A_BATCH * batches), least), most)
        return next_of(self.state.step, start, end - start, count)

    def _extend_curve(self, step: int, rung: int, reading: Reading) -> None:
        record = self.state.replicas[self.state.holders[rung]]
        if len(record.curve) >= limits.INTERMEDIATE_VALUES:
            record.curve = record.curve[::2]
        heat = {"rate": reading["rate"], "temperature": self.setting(rung).temperature}
        record.curve.append(CurvePoint(step=step, value=reading["value"], rung=rung, **heat))

    def _exchange(self, readings: Sequence[Reading], turn: int, factor: float = 1.0) -> None:
        """Let neighbours trade rungs. `factor` brings a mean loss to a temperature's units."""
        state, method, holders = self.state, self.spec.method, self.state.holders
        random = np.random.default_rng([self._seed, state.step])
        comparison = self._comparison(state.step)
        assert comparison
        for colder, warmer in neighbours(self.width, turn):
            cold, warm = (np.array(listed(readings[at], "part")) for at in (colder, warmer))
            if not np.isfinite([*cold, *warm]).all():
                continue
            temperatures = state.levels[colder], state.levels[warmer]
            # The rows are drawn without replacement, so all of them together have no error.
            unread = 1 - comparison.rows / self.facts.rows
            with np.errstate(over="ignore", invalid="ignore"):
                spread = float(np.var(cold - warm, ddof=1)) / len(cold) if len(cold) > 1 else 0.0
            values = factor * float(cold.mean()), factor * float(warm.mean())
            variance = factor**2 * unread * spread
            chance = exchange_probability(*values, *temperatures, variance, method.threshold)
            norm = max(readings[at]["norm"] or 0.0 for at in (colder, warmer))
            if math.isnan(variance) or (0 in temperatures and norm > (method.radius or math.inf)):
                chance = 0.0
            if swapped := bool(random.random() < chance):
                holders[colder], holders[warmer] = holders[warmer], holders[colder]
            state.swaps.count(colder, chance, swapped)


def next_of(step: int, start: int, length: int, count: int) -> int:
    """The first step after `step` of `count` that are spread evenly over a stretch, to its end."""
    passed = max(step - start, 0) * count // length
    return start + -(-(passed + 1) * length // count)


def _facts(readings: Sequence[Reading]) -> TrainingFacts:
    same_data = len({reading["fingerprint"] for reading in readings}) == 1
    return TrainingFacts.model_validate({**readings[0], "same_data": same_data})
