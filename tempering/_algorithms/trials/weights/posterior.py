"""Draws of the weights by replica-exchange SGLD.

This follows Deng and others, "Non-convex Learning via Replica Exchange Stochastic Gradient MCMC".
Rung k samples the prior times the likelihood to the power 1 / T_k, and the coldest gives the draws.
A warm-up by Adam comes first, since Langevin steps would take long to find the posterior.
"""

import math
from collections.abc import Sequence

from tempering._algorithms.trials.weights.ladder import PARTS, WeightLadder, next_of
from tempering._algorithms.trials.weights.rates import middle_rate
from tempering._algorithms.trials.weights.state import DrawRecord
from tempering._objectives.user_code.torch_replicas.orders import (
    Comparison,
    Reading,
    Setting,
    listed,
)

# The shares of the steps after which Langevin steps take over from Adam, and the draws begin.
DESCENT_SHARE, WARM_UP_SHARE = 0.2, 0.3
# Neighbouring temperatures differ by a factor of exp(this / sqrt(weights)). For a normal density,
# about three exchanges in ten are then accepted.
LOG_SPACING = 2.2
# Replicas exchange once an epoch, since they forget their past no sooner. But it is never more
# often than every so many steps, and at least so many times.
LEAST_STEPS, LEAST_EXCHANGES = 4, 100
# The draws are shared among so many files. An extended job may use up to the second number.
DRAW_FILES, MOST_DRAW_FILES = 200, 900


class PosteriorLadder(WeightLadder):
    def setting(self, rung: int) -> Setting:
        assert self.spec.sample
        prior_sd, rungs = self.spec.sample.prior_sd, self.spec.method.rungs
        batch = (rungs and rungs[rung].batch) or self.batch
        if self.state.step < (descent := self._cooling()[1]):
            return Setting(
                "adam", batch, middle_rate(descent), self.state.levels[rung], prior_sd=prior_sd
            )
        step = rungs[rung].step if rungs else None
        return Setting("posterior", batch, step, self.state.levels[rung], prior_sd=prior_sd)

    def _begin(self) -> None:
        rungs, levels = self.spec.method.rungs, [1.0]
        spacing = math.exp(LOG_SPACING / math.sqrt(self.facts.size))
        for rung in range(1, self.width):
            levels.append((rungs and rungs[rung].temperature) or min(levels[-1] * spacing, 1e100))
        self.state.levels = levels

    def _cooling(self) -> tuple[int, int]:
        return 0, int(DESCENT_SHARE * self.state.first_end)

    @property
    def _interval(self) -> int:
        epoch = min(self.facts.rows // self.batch, self.state.first_end // LEAST_EXCHANGES)
        return self.spec.method.exchange_every or max(epoch, LEAST_STEPS)

    @property
    def _draws_a_file(self) -> int:
        assert self.spec.sample
        return math.ceil(self.spec.sample.draws / DRAW_FILES)

    def _next_draw(self, step: int) -> int:
        """A job that is extended goes on drawing at the same intervals."""
        assert self.spec.sample
        end, count = self.state.first_end, self.spec.sample.draws
        start = min(int(WARM_UP_SHARE * end), end - count)
        return next_of(step, start, end - start, count)

    def _is_exchange(self, step: int) -> bool:
        is_on = self.spec.method.exchange and self.width > 1
        return is_on and step > self._cooling()[1] and not step % self._interval

    def _is_draw(self, step: int) -> bool:
        has_room = len(self.state.draws) < MOST_DRAW_FILES * self._draws_a_file
        return has_room and self._next_draw(step - 1) == step

    def _events(self) -> list[int]:
        step, interval = self.state.step, self._interval
        if step < (descent := self._cooling()[1]):
            return [descent]
        return [self._next_draw(step), (step // interval + 1) * interval]

    def _comparison(self, step: int) -> Comparison | None:
        if not (self._is_exchange(step) or self._is_draw(step)):
            return None
        # Reading more rows than the steps in between have read would make exchanges the main cost.
        rows = max(self._interval + 1, PARTS) * self.batch
        return Comparison(rows, PARTS) if rows < self.facts.rows else Comparison(self.facts.rows, 1)

    def _draw(self, step: int) -> tuple[int, int] | None:
        number = len(self.state.draws)
        return (number, number // self._draws_a_file) if self._is_draw(step) else None

    def _act(self, readings: Sequence[Reading], is_evaluation: bool) -> None:
        state = self.state
        if weights := listed(readings[0], "weight"):
            parts = listed(readings[0], "part")
            loss = sum(parts) / len(parts)
            state.draws.append(DrawRecord(replica=state.holders[0], loss=loss, weights=weights))
        if self._is_exchange(state.step):
            self._exchange(readings, state.step // self._interval, self.facts.rows)
