"""What a trial returns, and how such outcomes are compared.

Only this module knows which of an outcome's values matter, and in which direction. The proposer,
early stopping and the incumbent compare the losses that `Ranking` gives them.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tempering._spec import Spec

# The name of the value of an objective that returns a single number.
VALUE = "value"


class TrialOutcome(NamedTuple):
    """The named values of a trial, at its end or at one step, in the user's own sign.

    A value that the trial did not give, or that was not finite, is absent.
    """

    values: Mapping[str, float]

    @classmethod
    def of(cls, value: float | None) -> "TrialOutcome":
        """The outcome of an objective that returns a single number."""
        return cls({VALUE: float(value)} if value is not None and math.isfinite(value) else {})


class Ranking:
    """Turns outcomes into losses: lower is better, and a failure's loss is infinite."""

    def __init__(self, spec: Spec) -> None:
        self._sign = -1.0 if spec.direction == "maximize" else 1.0
        self._target = spec.stop.target

    def value(self, outcome: TrialOutcome) -> float | None:
        """The value that is reported as a trial's `value` and as `best.value`."""
        return outcome.values.get(VALUE)

    def loss(self, outcome: TrialOutcome) -> float:
        value = self.value(outcome)
        return math.inf if value is None else self._sign * value

    def losses(self, outcomes: Iterable[TrialOutcome]) -> list[float]:
        return [self.loss(outcome) for outcome in outcomes]

    def value_at(self, loss: float) -> float | None:
        """The reported value that has this loss, which may be an estimate."""
        return self._sign * loss if math.isfinite(loss) else None

    def meets_target(self, outcome: TrialOutcome) -> bool:
        return self._target is not None and self.loss(outcome) <= self._sign * self._target
