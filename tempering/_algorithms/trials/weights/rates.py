"""The default ladder, whose rungs are learning rates.

A lower rate lowers the loss at once, and a higher one lowers it in the end. So if the lower loss
took the lower rate, as in the published exchange, the best weights would stall on the slowest rung.
Here a replica is judged by the running average of its weights, which is near what cooling would
give, and the worst replica leaves its rate for one beside the best's. All rates cool to 0 together.
"""

import itertools
import math
from collections.abc import Sequence

from tempering._algorithms.trials.weights.ladder import WeightLadder
from tempering._objectives.user_code.torch_replicas.orders import Reading, Setting

# Rates are shares of the size of the weights. At the middle rate, a random walk over all
# the steps would go this many sizes far. A short training takes no more than the second number.
REACH, HIGHEST_MIDDLE = 5.0, 0.2
# The factor between neighbouring rates. More spans more, and leaves fewer replicas near the best.
SPACING = 2.5
# A wider ladder spans no more than this factor, and is finer.
WIDEST = 300.0
# Rates move at these tenths of a cycle. Later there is too little left for a new rate to pay.
# Several replicas may begin again only at the first few.
MOVING_TENTHS, RESTARTING_TENTHS = range(1, 7), range(1, 4)
# Values that differ by less than this share move no rate. On a plateau their order is chance, and
# the high rates that would be given up are those that leave it first.
CLEAR_SHARE = 0.05
# With validation data, weight decay alone would shrink the matrices by so many factors of e in a
# cycle, at the middle rate. More guards against overfitting, and holds back a precise fit.
DECAY = 1.5


class RateLadder(WeightLadder):
    def setting(self, rung: int) -> Setting:
        rate, (start, end) = self.state.levels[rung], self.state.cycle
        warmth = min(rate / middle_rate(self.state.first_end), SPACING)
        decay = DECAY * warmth / (end - start) if self.facts.validates else 0.0
        return Setting("adam", self.batch, rate, decay=decay)

    def _begin(self) -> None:
        middle, last = middle_rate(self.state.first_end), self.width - 1
        spacing = min(SPACING, WIDEST ** (1 / max(last, 1)))
        self.state.levels = [middle * spacing ** (rung - last / 2) for rung in range(self.width)]

    def _act(self, readings: Sequence[Reading], is_evaluation: bool) -> None:
        state, rates = self.state, self.state.levels
        values = [math.inf if each["value"] is None else each["value"] for each in readings]
        firsts = [state.replicas[number].curve[0].value for number in state.holders]
        gains = [(math.inf if f is None else f) - v for f, v in zip(firsts, values, strict=True)]
        tenth = self._new_tenth() if self.spec.method.exchange else None
        is_early = tenth in RESTARTING_TENTHS and state.cycle[0] == 0
        clear = CLEAR_SHARE * abs(min(values))
        is_apart = max(values) - min(values) > clear
        is_rising = all(colder < warmer for colder, warmer in itertools.pairwise(values))
        if min(values) == math.inf:
            state.levels = [rate / SPACING**2 for rate in rates]
        elif is_early and max(gains) < -clear:
            self._restart_below(range(self.width))
        elif is_early and self.width > 2 and is_rising and is_apart:
            self._restart_below(range(1, self.width))
        elif tenth in MOVING_TENTHS and is_apart:
            self._move_worst(values, gains)

    def _new_tenth(self) -> int | None:
        """The tenth of the cycle that has ended since the evaluation before, if one has."""
        start, end = self.state.cycle
        before, now = (
            (max(point.step, start) - start) * 10 // (end - start)
            for point in self.state.replicas[0].curve[-2:]
        )
        return now if before < now else None

    def _restart_below(self, rungs: range) -> None:
        """All the rates are too high, as for weights that were trained before, and spoil them."""
        state, lowest = self.state, self.state.levels[0]
        for below, rung in enumerate(rungs, 1):
            state.levels[rung] = lowest / (WIDEST ** (1 / max(self.width, 5))) ** below
            state.replicas[state.holders[rung]].restarts = True
        self._sort()

    def _move_worst(self, values: list[float], gains: list[float]) -> None:
        """It goes beyond the best if that is at an end, and else toward the better neighbour."""
        state, rates = self.state, self.state.levels
        best, worst = values.index(min(values)), values.index(max(values))
        if best in (0, self.width - 1):
            rate = rates[best] * (SPACING if best else 1 / SPACING)
        else:
            other = best - 1 if values[best - 1] < values[best + 1] else best + 1
            rate = math.sqrt(rates[best] * rates[other])
        # Weights that too high a rate has spoiled do not mend at a lower one.
        is_spoiled = worst > best and not gains[worst] > gains[best] / 2 and state.cycle[0] == 0
        state.replicas[state.holders[worst]].restarts, rates[worst] = is_spoiled, rate
        self._sort()

    def _sort(self) -> None:
        """Put the replicas on the rungs in the order of their rates, and count who passed whom."""
        state = self.state
        order = sorted(range(self.width), key=state.levels.__getitem__)
        for colder in range(self.width - 1):
            is_passed = max(order[: colder + 1]) > colder
            state.swaps.count(colder, float(is_passed), is_passed)
        state.levels = [state.levels[rung] for rung in order]
        state.holders = [state.holders[rung] for rung in order]


def middle_rate(steps: int) -> float:
    return min(REACH / math.sqrt(max(steps, 1)), HIGHEST_MIDDLE)
