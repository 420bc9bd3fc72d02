"""The round loop, and the state of a job that the coordinator keeps."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from tempering import _checkpoint
from tempering._answer import build_result, improvement_of
from tempering._exchange import exchange_probability, neighbours
from tempering._kernels.domain import domain_of
from tempering._kernels.minima import merge, no_minima, ties_with_best
from tempering._ladder import build_ladder, calls_python, is_fit, tempers_logarithm
from tempering._mix import Mix
from tempering._pacing import MOST_WORK, round_work
from tempering._replica import Order, Place, Replica, Report
from tempering._result import Improvement, Result, StopReason
from tempering._space import Space
from tempering._spec import Spec
from tempering._stopping import stop_reason
from tempering._tally import Tally

# Random points that each replica values, to choose temperatures for samplers that were given none.
_SURVEY = 16
_DESCENDING = ("hop", "dive")
_UNLIMITED = 2**62


class Engine(Protocol):
    def advance(self, orders: list[Order]) -> list[Report]:
        """Carry out every order, each on its own replica."""


Watcher = Callable[["Search", Improvement | None], bool]
"""Told of every round, and of a new best if it had one. Returns whether to go on."""


class Search:
    def __init__(
        self, spec: Spec, job_id: str, function: Any = None, checkpoint: bytes | None = None
    ) -> None:
        assert spec.seed is not None
        self.spec, self.job_id, self.space = spec, job_id, Space(spec.parameters)
        self.ladder = build_ladder(spec)
        self.width = len(self.ladder)
        self.tally = Tally()
        self.mix = Mix(self.ladder, even=not calls_python(spec) or bool(spec.method.rungs))
        self.minima, self._news = (no_minima(self.space.size, is_fit(spec)) for _ in range(2))
        self.replicas = [self._new_replica(rung) for rung in range(self.width)]
        self.random = np.random.default_rng([spec.seed, 0])
        self.domain = domain_of(self.space.box._asdict())
        self._sign = 1.0 if spec.direction == "minimize" else -1.0
        self._target = -math.inf if spec.stop.target is None else self._sign * spec.stop.target
        self._untempered = [i for i, rung in enumerate(self.ladder) if math.isnan(rung.temperature)]
        if checkpoint is not None:
            _checkpoint.restore(self, checkpoint)
        self.stop_reason = self._decide() if self.tally.rounds else None

    @property
    def evaluations(self) -> int:
        return self.tally.evaluations

    @property
    def seconds(self) -> float:
        return self.tally.seconds

    @property
    def rounds(self) -> int:
        return self.tally.rounds

    def run(self, engine: Engine, watcher: Watcher) -> None:
        """Search until the job ends or the watcher says to leave off. A halted round is dropped."""
        began = time.monotonic() - self.tally.seconds
        while self.stop_reason is None:
            before = self.tally.best
            work = round_work(self.spec, self.tally, self.width, self.space.size)
            orders = self._orders(work)
            reports = engine.advance(orders)
            self.tally.seconds = time.monotonic() - began
            if not any(report.halted for report in reports):
                self._record(work, orders, reports)
                self._exchange()
                self._tune()
                self.stop_reason = self._decide()
            improved = self.tally.best is not before
            if not watcher(self, improvement_of(self) if improved else None):
                return

    def checkpoint(self) -> bytes:
        return _checkpoint.save(self)

    def result(self) -> Result:
        return build_result(self)

    def fresh_hits(self) -> int:
        """How many descents from random points ended at the best value."""
        tied = ties_with_best(self.minima, self.tally.best_value) if self.minima.count else 0
        return int(self.minima.fresh_hits[:tied].sum()) if tied else 0

    def _new_replica(self, rung: int) -> Replica:
        setting = self.ladder[rung]
        start = self.space.position(setting.start)
        # The hotter half of the default ladder ignores `start`, in case it misleads.
        if self.spec.method.rungs or 2 * rung < self.width:
            start = np.where(np.isnan(start), self.space.start(), start)
        stream = np.random.SeedSequence([self.spec.seed or 0, 1, rung]).generate_state(4, np.uint64)
        return Replica(Place(start), stream, setting.temperature)

    def _orders(self, work: float) -> list[Order]:
        stop, plan, goal = self.spec.stop, self.mix.plan(work), self._goal()
        if self.spec.method.exchange_every and self.tally.best:
            plan = [(move, MOST_WORK) for move, _ in plan]
        plan = [(m, w * (r.steps < goal)) for (m, w), r in zip(plan, self.replicas, strict=True)]
        allowances = self._allowances([work for _, work in plan])
        minima = self.minima.plain() if any(move in _DESCENDING for move, _ in plan) else None
        return [
            Order(
                replica=replica.remembering(move),
                move=move,
                step=self.ladder[rung].step,
                acceptance=self.ladder[rung].acceptance,
                steps=goal - replica.steps,
                work=work,
                evaluations=allowances[rung],
                seconds=math.inf if stop.seconds is None else stop.seconds - self.tally.seconds,
                survey=_SURVEY if self._untempered else 1,
                target=self._target,
                best_value=self.tally.best_value,
                peers=self._peers(rung) if move == "hop" else None,
                minima=minima if move in _DESCENDING else None,
            )
            for rung, (replica, (move, work)) in enumerate(zip(self.replicas, plan, strict=True))
        ]

    def _goal(self) -> int:
        """The count of steps at which each rung waits for the others."""
        every = self.spec.method.exchange_every
        due = every * (self.tally.exchanges + 1) if every else _UNLIMITED
        return min(due, self.spec.stop.steps or _UNLIMITED)

    def _allowances(self, works: list[float]) -> list[int]:
        """Share out the evaluations that are left, so that no order of running can exceed them."""
        if self.spec.stop.evaluations is None:
            return [_UNLIMITED] * self.width
        left, total = min(self.spec.stop.evaluations - self.evaluations, 2**50), sum(works) or 1.0
        shares = [int(left * (work / total) * (1 - 1e-12)) for work in works]
        shares[works.index(max(works))] += left - sum(shares)
        return shares

    def _peers(self, rung: int) -> np.ndarray | None:
        """The positions of the coldest replica and of a rung's neighbours."""
        near = sorted({0, *range(max(rung - 2, 0), min(rung + 3, self.width))})
        places = [self.replicas[other].place for other in near]
        found = [place.position for place in places if place.value < math.inf]
        return np.array(found) if found and self.spec.method.exchange else None

    def _record(self, work: float, orders: list[Order], reports: list[Report]) -> None:
        fit, done = is_fit(self.spec), []
        best, polish = self.tally.best_value, self.tally.polish(fit)
        for rung, (order, report) in enumerate(zip(orders, reports, strict=True)):
            memories = self.replicas[rung].memories | report.replica.memories
            self.replicas[rung] = replace(report.replica, memories=memories)
            gain = best - report.best.value if report.best else 0.0
            done.append((order.move, report.work, gain if polish < gain < math.inf else 0.0))
            if report.minima is not None:
                self._news.load(report.minima)
                merge(self.minima, self.domain, self._news)
        self.mix.settle(work, done)
        self.tally.add(reports, fit)

    def _exchange(self) -> None:
        method, replicas = self.spec.method, self.replicas
        if method.exchange_every and self._steps() < method.exchange_every * (
            self.tally.exchanges + 1
        ):
            return
        for colder, warmer in (
            neighbours(self.width, self.tally.exchanges) if method.exchange else ()
        ):
            cold, warm = replicas[colder], replicas[warmer]
            energies = self._energy(cold.place), self._energy(warm.place)
            chance = exchange_probability(*energies, cold.temperature, warm.temperature)
            if self.random.random() < chance and max(energies) < math.inf:
                cold.place, warm.place = warm.place, cold.place
        if method.exchange and not method.exchange_every:
            self._hand_best_to_descent()
        self.tally.exchanges += 1

    def _hand_best_to_descent(self) -> None:
        """In a long round the best may be passed on the way, far from the cold end."""
        best, coldest = self.tally.best, self.replicas[0]
        descends = self.ladder[0].temperature == 0 and math.isnan(self.ladder[0].acceptance)
        if best and descends and best.value < coldest.place.value:
            held = (replica.place for replica in self.replicas if replica.place.value == best.value)
            coldest.place = next(held, Place(best.position, best.value))

    def _energy(self, place: Place) -> float:
        return math.log(max(place.value, 1e-320)) if tempers_logarithm(self.spec) else place.value

    def _tune(self) -> None:
        """Give samplers their temperatures. Hopping rungs tune their own as they go.

        The hottest rests about halfway from the best to a good random point, since a sampler's
        mean excess over a minimum is T/2 for each coordinate.
        """
        if not self._untempered or self.tally.best is None:
            return
        best, size = self.tally.best_value, self.space.size
        height = self.tally.typical_value - best
        temperature = (height if 0 < height < math.inf else abs(best) or 1.0) / size
        for rung in reversed(self._untempered):
            self.replicas[rung].temperature = temperature
            temperature /= 1 + 2 / math.sqrt(size)

    def _steps(self) -> int:
        return min(replica.steps for replica in self.replicas)

    def _decide(self) -> StopReason | None:
        size = self.space.size
        return stop_reason(
            self.spec, self.tally, size, self._target, self._steps(), self.fresh_hits()
        )
