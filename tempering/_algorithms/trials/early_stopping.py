"""Stopping a trial that is unlikely to become the best, or to join the front.

This is also called pruning. The trial's curves are extended to their ends, and it is stopped if
even a hopeful reading of those is beaten by a finished trial.
"""

import math
from collections.abc import Callable, Sequence

from tempering._algorithms.trials.curves import CurveModel, Forecast
from tempering._algorithms.trials.outcomes import Losses, Ranking
from tempering._algorithms.trials.pareto import ParetoFront
from tempering._core.trial import Trial

# No trial is stopped before this share of the longest curve's steps, which may all be a warm-up.
GRACE = 0.05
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


class EarlyStopping:
    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self._models = {name: CurveModel() for name in ranking.required}
        self._front = ParetoFront[None](len(ranking.signs))
        self._longest = 0

    def add_finished(self, trial: Trial, losses: Losses) -> None:
        if len(trial.intermediate) > 1:
            self._longest = max(self._longest, len(trial.intermediate))
            values = self._ranking.values_of(trial)
            for name, model in self._models.items():
                model.add(self._curve(trial, name), values[name])
        if trial.feasible:
            self._front.add(losses.objectives, None)

    def lags(self, trial: Trial, hope: Callable[[], Losses | None]) -> bool:
        """`hope` gives what the trial's parameters promise, for objectives that have no curve."""
        if len(trial.intermediate) < GRACE * self._longest:
            return False
        forecasts, signs = self._forecasts(trial), self._ranking.signs
        hoped = [
            min(sign * end for end in forecasts[name]) if name in forecasts else math.inf
            for name, sign in signs.items()
        ]
        if self._ranking.first not in forecasts or not self._front.beats(hoped):
            return False
        if math.inf not in hoped:
            return True
        promised = hope()
        return promised is not None and self._front.beats(
            [b if a == math.inf else a for a, b in zip(hoped, promised.objectives, strict=True)]
        )

    def estimate(self, trial: Trial) -> Losses:
        """Where a stopped trial might have ended. It never counts as better than the best."""
        ranking = self._ranking
        ends = {name: forecast.end for name, forecast in self._forecasts(trial).items()}
        latest = next((v for v in reversed(trial.intermediate) if v is not None), None)
        if latest is None:
            return ranking.failure
        losses = ranking.losses(trial.parameters, {ranking.first: latest} | ends)
        best = self._front.losses[0, 0] if self._front.members else -math.inf
        first = max(losses.objectives[0], math.nextafter(best, math.inf))
        return losses._replace(objectives=(first, *losses.objectives[1:]))

    def _forecasts(self, trial: Trial) -> dict[str, Forecast]:
        made = {n: model.forecast(self._curve(trial, n)) for n, model in self._models.items()}
        return {name: forecast for name, forecast in made.items() if forecast}

    def _curve(self, trial: Trial, name: str) -> list[float]:
        is_first = name == self._ranking.first
        values = trial.intermediate if is_first else trial.intermediate_values.get(name, [])
        return [math.nan if value is None else value for value in values]
