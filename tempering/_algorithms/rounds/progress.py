"""What a job has spent and found so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tempering._algorithms.rounds.orders import Found, Report

# A best that is lower by less than this share is polish, and no sign that more search would help.
# The share is of the value for a fit, and otherwise of all that the job has gained.
_POLISH_OF_FIT = 1e-9
_POLISH = 1e-14


@dataclass
class Progress:
    rounds: int = 0
    exchanges: int = 0
    work: float = 0.0
    evaluations: int = 0
    failures: int = 0
    seconds: float = 0.0
    best: Found | None = None
    first_value: float = math.inf
    gained_at: int = 0
    """The evaluations at the last gain that was more than polish, and the work then."""
    gained_at_work: float = 0.0
    gained_value: float = math.inf
    typical_value: float = math.inf
    """A low quartile of the values at random points, if they were surveyed."""
    least_violating: Found | None = None
    exception: str | None = None
    least_gain: float = 0.0
    """Where values have a unit of their own, a gain below this is polish."""

    @property
    def best_value(self) -> float:
        return self.best.value if self.best else math.inf

    def polish(self, observed: float | None) -> float:
        """The size of a gain that does not count. `observed` is the size of a fit's numbers."""
        if self.best is None:
            return 0.0
        value = self.best.value
        if observed is not None:
            # The second term is the rounding error of a fit that is all but exact.
            return _POLISH_OF_FIT * value + _POLISH * observed * math.sqrt(max(value, 0.0))
        if self.least_gain:
            return self.least_gain + _POLISH * abs(value)
        return _POLISH * (min(self.first_value - value, 1e300) + abs(value))

    def add(self, reports: Sequence[Report], observed: float | None) -> None:
        self.rounds += 1
        for report in reports:
            self.work += report.work
            self.evaluations += report.evaluations
            self.failures += report.failures
            self.exception = self.exception or report.exception
            if report.best and report.best.value < self.best_value:
                self.best = report.best
            nearest, known = report.least_violating, self.least_violating
            if nearest and (known is None or nearest.value < known.value):
                self.least_violating = nearest
        if self.first_value == math.inf:
            self.first_value = self.best_value
        if self.best_value < self.gained_value - self.polish(observed):
            self.gained_value = self.best_value
            self.gained_at, self.gained_at_work = self.evaluations, self.work

    def survey(self, values: list[float]) -> None:
        if self.typical_value == math.inf and values[1:]:
            self.typical_value = sorted(values)[(len(values) + 2) // 4]
