"""The round loop, and the state of a job that the coordinator keeps."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from tempering import _checkpoint
from tempering._answer import build_result, improvement_of
from tempering._audits import auditor_for
from tempering._diagnostics import Watch
from tempering._exchange import Traffic
from tempering._kernels.domain import domain_of
from tempering._kernels.minima import merge, no_minima, ties_with_best
from tempering._ladder import (
    build_ladder,
    calls_python,
    is_fit,
    is_sparse,
    observed_size,
    tempers_logarithm,
)
from tempering._mix import Mix
from tempering._orders import UNLIMITED, next_orders
from tempering._pacing import round_work
from tempering._replica import Order, Place, Replica, Report
from tempering._result import Diagnostics, Improvement, Result, StopReason
from tempering._space import Space
from tempering._spec import Spec
from tempering._stopping import stop_reason
from tempering._tally import Tally
from tempering._temperatures import natural_temperature, untempered_runs
from tempering._trading import exchange, hand_best_to_descent

# A minibatch sampler that is alone, and was given no temperature, has cooled by half after so many
# steps. No colder rung polishes for it, and its estimates are too rough to pick out its best point.
_COOLING_STEPS = 100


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
        self.is_fit, self.sign = is_fit(spec), 1.0 if spec.direction == "minimize" else -1.0
        self.observed = observed_size(spec)
        self.minima, self._news = (no_minima(self.space.size, self.is_fit) for _ in range(2))
        self.replicas = [self._new_replica(rung) for rung in range(self.width)]
        self.random = np.random.default_rng([spec.seed, 0])
        self.domain = domain_of(self.space.box._asdict())
        self.traffic, self.runs = Traffic.none(self.width), untempered_runs(self.ladder)
        self.auditor = auditor_for(spec, self.ladder, self.space.size)
        self.watch = Watch(self, calls_python(spec), has_paths=not is_sparse(spec))
        self.target = -math.inf if spec.stop.target is None else self.sign * spec.stop.target
        self.logarithmic, self.no_minima = tempers_logarithm(spec), self.minima.plain()
        self._exact = _exact_value(spec)
        self._auditing = self.auditor is not None and self.evaluations_for_moves() <= 0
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

    @property
    def steps(self) -> int:
        """Of the rung that has taken fewest."""
        return min(replica.steps for replica in self.replicas)

    def run(self, engine: Engine, watcher: Watcher) -> None:
        """Search until the job ends or the watcher says to leave off. A halted round is dropped."""
        began = time.monotonic() - self.tally.seconds
        while self.stop_reason is None:
            before = self.tally.best
            work = round_work(self.spec, self.tally, self.width, self.space.size)
            auditor = self.auditor if self._auditing else None
            orders = auditor.orders(self, self._left()) if auditor else next_orders(self, work)
            reports = engine.advance(orders)
            self.tally.seconds = time.monotonic() - began
            if not any(report.halted for report in reports):
                if auditor:
                    auditor.settle(self, reports)
                else:
                    self._record(work, orders, reports)
                    exchange(self)
                hand_best_to_descent(self)
                self._tune()
                self.stop_reason = self._decide()
            best = self.tally.best
            # More repeats of a noisy best change its value, and are no news.
            improved = best is not None and (before is None or best.inputs is not before.inputs)
            if not watcher(self, improvement_of(self) if improved else None):
                return

    def checkpoint(self) -> bytes:
        return _checkpoint.save(self)

    def result(self) -> Result:
        return build_result(self)

    def diagnostics(self) -> Diagnostics:
        return self.watch.diagnostics(self)

    def evaluations_for_moves(self) -> int:
        budget = self.spec.stop.evaluations
        return self._left() - (self.auditor.reserve(budget) if self.auditor and budget else 0)

    def batch_key(self, number: int) -> int:
        """Names a batch of rows that all rungs share."""
        return hash((self.spec.seed, number)) % 2**52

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
        return Replica(Place(start), stream.astype(np.uint64), setting.temperature)

    def _left(self) -> int:
        return (self.spec.stop.evaluations or UNLIMITED) - self.evaluations

    def _record(self, work: float, orders: list[Order], reports: list[Report]) -> None:
        done, polish = [], self.tally.polish(self.observed)
        for order, report in zip(orders, reports, strict=True):
            gain = order.best_value - report.best.value if report.best else 0.0
            lucky = order.sample is not None and order.sample.rows == 0
            done.append(
                (order.move, report.work, gain if polish < gain < math.inf and not lucky else 0.0)
            )
        self.mix.settle(work, done)
        if self.auditor:
            reports = self.auditor.note(orders, reports)
        for rung, report in enumerate(reports):
            memories = self.replicas[rung].memories | report.replica.memories
            self.replicas[rung] = replace(report.replica, memories=memories)
            if report.minima is not None:
                self._news.load(report.minima)
                merge(self.minima, self.domain, self._news)
        self.tally.add(reports, self.observed)
        self.watch.note(self, orders, reports)

    def _tune(self) -> None:
        if self.auditor:
            self.auditor.review(self)
        if not self.runs or self.tally.best is None:
            return
        size = self.space.size
        natural = natural_temperature(self.tally.best_value, self.tally.typical_value, size)
        if self.width == 1 and self.ladder[0].batch:
            natural /= 1 + self.steps / _COOLING_STEPS
        for run in self.runs:
            run.even_out(self.traffic, self.tally.exchanges)
            for rung, temperature in run.temperatures(natural, size).items():
                if math.isnan(self.ladder[rung].temperature):
                    self.replicas[rung].temperature = temperature

    def _decide(self) -> StopReason | None:
        """Why the job ends now, if it does. Otherwise this settles whether an audit comes next."""
        spec, tally, auditor = self.spec, self.tally, self.auditor
        size = spec.objective.nonzeros or self.space.size
        reason = stop_reason(spec, tally, size, self.target, self.steps, self.fresh_hits())
        if auditor:
            due = auditor.unaudited and (reason or not tally.best or auditor.is_due(self))
            spent = not reason and self.evaluations_for_moves() <= 0
            self._auditing = bool(due or spent) and self._left() > 0
        if self._auditing:
            return None
        return reason or ("converged" if tally.best_value <= self._exact else None)


def _exact_value(spec: Spec) -> float:
    """A value that nothing can improve on, at which a job with no `stop` has converged."""
    if not is_sparse(spec) or spec.is_set("stop"):
        return -math.inf
    from tempering._sparse import exact_value

    return exact_value(spec)
