"""Which move each rung makes in a round, and how much work: more for those that lower the best."""

from collections.abc import Sequence
from typing import NamedTuple

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._numerics.moves import MOVES

# A move that makes all the progress gets this many times its usual share. More speeds up a long
# descent, and starves the moves that might find a better basin.
_FAVOUR = 12.0
# How much of its credit a move keeps from one of its rounds to the next.
_MEMORY = 0.6
# A move that comes late grows to its full share between these evaluations for each coordinate.
_LATE_FROM, _LATE_UNTIL = 2000, 4000
# A move that crawls gets this share of the credit for a gain within its basin. Down a tilted valley
# it gains a little in every round, and full credit would starve the moves that learn the tilt.
_CRAWLING = 0.1


class WorkDone(NamedTuple):
    """What a rung did in a round."""

    move: str
    work: float
    gain: float
    """How far it lowered the best."""
    crawled: bool


class Mix:
    """With `even`, all rungs work equally, to keep every core busy. Otherwise work is pooled."""

    def __init__(self, ladder: Sequence[RungConfig], even: bool) -> None:
        self._priors, self._even = [setting.moves for setting in ladder], even
        self.credits = [dict.fromkeys(moves, 0.0) for moves in self._priors]
        self.owed = [dict.fromkeys(moves, 0.0) for moves in self._priors]

    def favour(self, moves: Sequence[str], factor: float) -> None:
        self._priors = [
            {move: prior * (factor if move in moves else 1) for move, prior in priors.items()}
            for priors in self._priors
        ]

    def plan(self, work: float, age: float) -> list[tuple[str, float]]:
        """A move and its work for each rung, given the work of an average one.

        `age` is the job's evaluations for each coordinate.
        """
        plan = []
        for owed, grants in zip(self.owed, self._grants(work, age), strict=True):
            move = max(owed, key=lambda move: owed[move] + grants[move])
            plan.append((move, work if self._even else max(owed[move] + grants[move], 0.0)))
        return plan

    def moves_after(
        self, pending: Sequence[tuple[float, Sequence[str]]], work: float, age: float
    ) -> list[str]:
        """The moves that follow rounds which are not settled yet, each with its work and moves."""
        granted = work + sum(each for each, _ in pending)
        chosen = []
        for rung, grants in enumerate(self._grants(granted, age)):
            due = {move: owed + grants[move] for move, owed in self.owed[rung].items()}
            for spent, moves in pending:
                due[moves[rung]] -= spent
            chosen.append(max(due, key=due.__getitem__))
        return chosen

    def settle(self, work: float, age: float, done: Sequence[WorkDone]) -> None:
        top = max(each.gain for each in done)
        for rung, grants in enumerate(self._grants(work, age)):
            move, spent, gain, crawled = done[rung]
            for name, grant in grants.items():
                self.owed[rung][name] += grant
            self.owed[rung][move] -= work if self._even else spent
            if spent > 0:
                share = (gain / top) ** 0.5 * (_CRAWLING if crawled else 1) if top > 0 else 0.0
                self.credits[rung][move] += (1 - _MEMORY) * (share - self.credits[rung][move])

    def _grants(self, work: float, age: float) -> list[dict[str, float]]:
        late = min(max((age - _LATE_FROM) / (_LATE_UNTIL - _LATE_FROM), 0.0), 1.0)
        weights = [
            {
                move: prior
                * (late if MOVES[move].comes_late and len(priors) > 1 else 1)
                * (1 + _FAVOUR * credits[move])
                for move, prior in priors.items()
            }
            for priors, credits in zip(self._priors, self.credits, strict=True)
        ]
        totals = [sum(rung.values()) for rung in weights]
        if not self._even:
            totals = [sum(totals) / len(totals)] * len(totals)
        return [
            {move: work * weight / total for move, weight in rung.items()}
            for rung, total in zip(weights, totals, strict=True)
        ]
