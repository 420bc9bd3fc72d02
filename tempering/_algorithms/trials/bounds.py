"""Noticing that the best trial lies on a bound, where a wider range may hold a better one."""

from typing import Any

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._objectives.fit_report.findings import named

# Before so many trials, the best is on a bound by chance about as often as for a reason.
LEAST_TRIALS = 10
# In widths of the range. Proposals that would leave a range land exactly on its bound.
ON_BOUND = 1e-9


def bound_warnings(domain: TrialDomain, best: dict[str, Any], trials: int) -> list[str]:
    """Choices and orderings have no bounds, and a number with two values is always on one."""
    if trials < LEAST_TRIALS:
        return []
    box, position = domain.box, domain.space.position(best)
    ranged = domain.free & ~box.choice & ~domain.space.ordered & ~(domain.stepped & (box.high < 2))
    near = np.minimum(position - box.low, box.high - position) <= ON_BOUND * (box.high - box.low)
    names = named(domain.space, ranged & near) if (ranged & near).any() else ""
    return [f"The best lies on a bound of {names}; a wider box may hold better."] if names else []
