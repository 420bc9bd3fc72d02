"""Stopping a trial whose intermediate values lag behind those of the best finished trials.

This is also called pruning. A trial is compared with the leaders, which are the best finished
trials. So if the best results came from slow starts, slow starts are not stopped.
"""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

# This many trials run to their end before any is stopped.
UNSTOPPED_TRIALS = 5
# A trial is compared with the slowest of this many leaders. More leaders stop fewer trials.
LEADERS = 2
# A trial lags if it is behind where that leader was after this share of the steps.
PACE = 0.8
# No trial is stopped before this share of the leaders' steps, where curves still cross most.
GRACE = 0.1
# Intermediate values are trusted at a step only where they put this share of pairs of finished
# trials in their final order. A program may well print numbers that predict nothing.
AGREEMENT = 0.65
# That agreement is judged on the leaders and this many other finished trials.
REFERENCE_TRIALS = 12
# A trial has diverged after this many values in a row that are not finite. One may be a glitch.
DIVERGED_STEPS = 2
# A trial that has given nothing but NaN gets this many steps, since a metric may need a warm-up.
WARM_UP_STEPS = 5


def divergence(intermediate: Sequence[float | None], latest: float | None) -> str | None:
    """Why a trial is not worth running on, if its values have ceased to be numbers.

    `intermediate` has None for each value that was not finite, and `latest` is the last as given.
    """
    steps = len(intermediate)
    if any(value is not None for value in intermediate[-DIVERGED_STEPS:]):
        return None
    # A solver may report infinity for as long as it has found no solution.
    waiting = steps < WARM_UP_STEPS or (latest is not None and math.isinf(latest))
    if waiting and all(value is None for value in intermediate):
        return None
    return (
        f"its intermediate values were not finite (value {steps} was {latest}), so it was ended; "
        "with early_stopping = false such trials run on"
    )


class FinishedCurve(NamedTuple):
    loss: float
    curve: Sequence[float]

    def at(self, steps: int) -> float:
        return self.curve[min(steps, len(self.curve)) - 1]


class EarlyStopping:
    """Compares curves of losses, as `Ranking` gives them."""

    def __init__(self) -> None:
        self._leaders: list[FinishedCurve] = []
        self._references: list[FinishedCurve] = []

    def add_finished(self, loss: float, curve: Sequence[float]) -> None:
        if len(curve) > 1:
            ranked = sorted([*self._leaders, FinishedCurve(loss, curve)], key=lambda f: f.loss)
            self._leaders = ranked[:LEADERS]
            self._references = [*self._references, *ranked[LEADERS:]][:REFERENCE_TRIALS]

    def lags(self, curve: Sequence[float]) -> bool:
        if len(self._leaders) + len(self._references) < UNSTOPPED_TRIALS:
            return False
        steps, lengths = len(curve), [len(leader.curve) for leader in self._leaders]
        if not GRACE * min(lengths) <= steps < max(lengths):
            return False
        # Its best recent loss is compared with the leaders' worst, so that noise stops nothing.
        since = math.ceil(PACE * steps) - 1
        pace = max(max(f.curve[since:steps], default=f.loss) for f in self._leaders)
        return min(curve[since:]) > max(pace, self._leaders[0].loss) and self._is_predictive(steps)

    def _is_predictive(self, steps: int) -> bool:
        pairs = itertools.combinations([*self._leaders, *self._references], 2)
        agree = [
            (a.loss < b.loss) == (a.at(steps) < b.at(steps))
            for a, b in pairs
            if a.loss != b.loss and a.at(steps) != b.at(steps)
        ]
        return bool(agree) and statistics.fmean(agree) >= AGREEMENT

    def estimate(self, curve: Sequence[float]) -> float:
        """Where a stopped trial might have ended: as far behind the leaders as it was."""
        gains = [leader.loss - leader.at(len(curve)) for leader in self._leaders]
        gain = statistics.median([gain for gain in gains if math.isfinite(gain)] or [0.0])
        return max([curve[-1] + gain, *(leader.loss for leader in self._leaders)])
