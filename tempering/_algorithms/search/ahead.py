"""The rounds of a long search, which are planned before the rounds ahead of them have ended.

A replica goes on from its own last report. All else that it is told is a few rounds old: the best,
the minima, its neighbours' positions, and the position that an exchange gave it.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tempering._algorithms.rounds.orders import (
    UNLIMITED,
    Fields,
    MoveOrder,
    MoveReport,
    PathWanted,
    Place,
    Replica,
)
from tempering._algorithms.rounds.pacing import Overlap, overlap
from tempering._algorithms.rounds.pipeline import Ahead
from tempering._algorithms.search.planning import peers_of, shares_of, survey_size
from tempering._algorithms.search.state import SearchState
from tempering._numerics.moves import MOVES

# A round reserves up to this many times the evaluations that it is expected to make. More ends the
# overlap sooner before `stop.evaluations`, and less cuts short the moves with cheap evaluations.
_RESERVE = 2


@dataclass(eq=False)
class PlannedRound:
    """The lists have an entry for each rung."""

    work: float
    moves: list[str]
    allowances: list[int]
    best_value: float
    minima: Fields | None
    places: list[Place]
    """As the last exchange left them."""
    given: list[float | None]
    """The value of the place that the rung gave up in that exchange, if it did."""
    temperatures: list[float | None]
    """Those that the coordinator tunes."""
    path: PathWanted | None
    """A block of the diagnostics' path that begins in this round."""


class Standing(NamedTuple):
    replica: Replica
    path: PathWanted | None
    """What is left of a block of the path that this replica has begun."""


class PlannedRounds:
    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._plans: list[PlannedRound] = []
        self._own: list[tuple[Place, float]] = []
        """Each replica's place and temperature as it reported them, before exchange and tuning."""
        method, stop = state.spec.method, state.spec.stop
        # Listed rungs follow their papers to the letter, estimates are compared on the rows of one
        # round, and every call of a user's function must be counted, also at the end.
        is_exact = method.rungs or method.exchange_every or stop.steps or state.reevaluator
        self._suits = not (is_exact or state.offers.calls_python)

    def ahead(self) -> Ahead | None:
        state, plans = self._state, self._plans
        # A job that was extended may have other limits than these plans were made for.
        if not self._suits or self._unreserved() < 0:
            plans.clear()
        if not plans:
            self._own = []
        seconds = state.spec.stop.seconds
        if self._suits and state.progress.best:
            self._plan_more(overlap(state.progress, state.width, seconds))
        return Ahead(list(plans), self._standings(), self._order, self._after) if plans else None

    @property
    def next_work(self) -> float | None:
        """Of the round that is absorbed next, if that was planned here."""
        return self._plans[0].work if self._plans else None

    def absorbed(self) -> None:
        """The state has the replicas as they reported a round."""
        if self._plans:
            self._own = [(replica.place, replica.temperature) for replica in self._state.replicas]
            del self._plans[0]

    def save(self) -> dict[str, Any]:
        return {"plans": self._plans, "own": self._own if self._plans else []}

    def restore(self, saved: dict[str, Any]) -> None:
        self._own = [(Place(**place), temperature) for place, temperature in saved["own"]]
        self._plans = [PlannedRound(**plan) for plan in saved["plans"]]
        for plan, stored in zip(self._plans, saved["plans"], strict=True):
            plan.places = [Place(**place) for place in stored["places"]]
            plan.path = stored["path"] and PathWanted(**stored["path"])

    def _plan_more(self, pace: Overlap) -> None:
        progress, is_first = self._state.progress, True
        if not pace.rounds:
            return
        expected = pace.work * self._state.width * progress.evaluations / progress.work
        while (
            len(self._plans) < pace.rounds
            and pace.work + sum(plan.work for plan in self._plans) <= pace.work_left
            and self._unreserved() >= max(expected, self._state.width)
        ):
            evaluations = min(self._unreserved(), _RESERVE * max(expected, self._state.width))
            self._plans.append(self._planned(pace.work, int(evaluations), exchanges=is_first))
            is_first = False

    def _unreserved(self) -> float:
        if self._state.spec.stop.evaluations is None:
            return math.inf
        reserved = sum(sum(plan.allowances) for plan in self._plans)
        return self._state.evaluations_for_moves() - reserved

    def _planned(self, work: float, evaluations: int, exchanges: bool) -> PlannedRound:
        state, collector = self._state, self._state.collector
        moves = state.mix.moves_after([(p.work, p.moves) for p in self._plans], work, state.age)
        given: list[float | None] = [None] * state.width
        for rung, (own, _) in enumerate(self._own if exchanges else ()):
            if not np.array_equal(own.position, state.replicas[rung].place.position):
                given[rung] = own.value
        has_block = collector.kept.filled or any(plan.path for plan in self._plans)
        is_limited = state.spec.stop.evaluations is not None
        return PlannedRound(
            work=work,
            moves=moves,
            allowances=shares_of(evaluations if is_limited else None, [work] * state.width),
            best_value=state.progress.best_value,
            minima=state.minima.plain() if any(MOVES[m].lists_minima for m in moves) else None,
            places=[replace(replica.place, gradient=None) for replica in state.replicas],
            given=given,
            temperatures=[
                replica.temperature if math.isnan(config.temperature) else None
                for replica, config in zip(state.replicas, state.ladder, strict=True)
            ],
            path=None if has_block or collector.rung < 0 else collector.path_wanted(state),
        )

    def _standings(self) -> list[Standing]:
        state, collector = self._state, self._state.collector
        replicas = [replace(replica) for replica in state.replicas]
        for replica, own in zip(replicas, self._own, strict=False):
            replica.place, replica.temperature = own
        path = collector.path_wanted(state) if collector.kept.filled else None
        return [Standing(r, path if n == collector.rung else None) for n, r in enumerate(replicas)]

    def _order(self, plan: PlannedRound, rung: int, standing: Standing) -> MoveOrder:
        state, move = self._state, plan.moves[rung]
        config, replica = state.ladder[rung], standing.replica.remembering(move)
        replica.place = _after_exchange(replica.place, plan.given[rung], plan.places[rung])
        if (temperature := plan.temperatures[rung]) is not None:
            replica.temperature = temperature
        return MoveOrder(
            replica=replica,
            move=move,
            step=config.step,
            acceptance=config.acceptance,
            steps=UNLIMITED - replica.steps,
            work=plan.work,
            evaluations=plan.allowances[rung],
            survey=survey_size(state),
            target=state.target,
            best_value=plan.best_value,
            peers=peers_of(state, plan.places, rung) if MOVES[move].reads_peers else None,
            minima=plan.minima if MOVES[move].lists_minima else None,
            settings=config.fields.get(move),
            path=(standing.path or plan.path) if rung == state.collector.rung else None,
        )

    def _after(self, standing: Standing, order: MoveOrder, report: MoveReport) -> Standing:
        replica = report.replica.with_memories_of(standing.replica)
        return Standing(replica, self._state.collector.rest_of_block(order, report))


def _after_exchange(own: Place, given: float | None, taken: Place) -> Place:
    """A replica that has since got as low as both exchanged places stays where it is."""
    return own if given is None or own.value <= min(given, taken.value) else taken
