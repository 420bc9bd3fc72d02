"""Rungs of `sgd` and `sgld` as the spec lists them, with the exchange of Dong and Tong."""

import math
from collections.abc import Sequence

from tempering._algorithms.trials.weights.ladder import PARTS, WeightLadder
from tempering._objectives.user_code.torch_replicas.orders import Comparison, Reading, Setting

# The steps between exchanges, unless the spec says. An exchange costs about as much as three steps.
EXCHANGE_STEPS = 20
# A temperature that is left out is this many times the one below it, at least.
SPACING = 2.0


class ListedLadder(WeightLadder):
    def setting(self, rung: int) -> Setting:
        given = (self.spec.method.rungs or [])[rung]
        return Setting("langevin", given.batch or self.batch, given.step, self.state.levels[rung])

    def _begin(self) -> None:
        """A temperature that is left out would raise the best value by half its size at a minimum.

        That is so because each weight adds half of the temperature to the value.
        """
        rungs, found = self.spec.method.rungs or [], [r.best for r in self.state.replicas]
        best = min((value for value in found if value is not None), default=1.0)
        guess, levels = (abs(best) or 1.0) / self.facts.size, [0.0]
        for at, rung in enumerate(rungs):
            ceiling = next((each.temperature for each in rungs[at:] if each.temperature), math.inf)
            tuned = min(max(guess, SPACING * levels[-1]), (levels[-1] + ceiling) / 2)
            levels.append(0.0 if rung.move == "sgd" else rung.temperature or tuned)
        self.state.levels = levels[1:]

    @property
    def _interval(self) -> int | None:
        method = self.spec.method
        return (
            method.exchange_every or EXCHANGE_STEPS if method.exchange and self.width > 1 else None
        )

    def _events(self) -> list[int]:
        interval = self._interval
        return [(self.state.step // interval + 1) * interval] if interval else []

    def _comparison(self, step: int) -> Comparison | None:
        if not self._interval or step % self._interval:
            return None
        method = self.spec.method
        rows = min(max(self.setting(rung).batch for rung in range(self.width)), self.facts.rows)
        is_published_rule = method.threshold is not None and not any(self.state.levels[:-1])
        is_exact = rows == self.facts.rows
        return Comparison(rows, 1 if is_published_rule or is_exact else min(PARTS, rows))

    def _act(self, readings: Sequence[Reading], is_evaluation: bool) -> None:
        if self._interval and self._comparison(self.state.step):
            self._exchange(readings, self.state.step // self._interval - 1)
        if is_evaluation:
            self._begin()
