"""Noticing that the best trial lies on a bound, where a wider range may hold a better one."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._objectives.fit_report.findings import named
from tempering._spec.changes import JobChange

# Before so many trials, the best is on a bound by chance about as often as for a reason.
LEAST_TRIALS = 10
# In widths of the range. Proposals that would leave a range land exactly on its bound.
ON_BOUND = 1e-9


def bound_warnings(
    domain: TrialDomain, best: dict[str, Any], trials: int, changes: Iterable[JobChange]
) -> list[str]:
    """Choices and orderings have no bounds, and a number with two values is always on one."""
    if trials < LEAST_TRIALS:
        return []
    box, position = domain.box, domain.space.position(best)
    ranged = domain.free & ~box.choice & ~domain.space.ordered & ~(domain.stepped & (box.high < 2))
    for change in changes:
        # All earlier trials have the same value of a new parameter, which is often one of its ends.
        for name in change.assumed if trials < change.evaluations + LEAST_TRIALS else ():
            ranged[domain.space.slices[name]] = False
    near = np.minimum(position - box.low, box.high - position) <= ON_BOUND * (box.high - box.low)
    names = named(domain.space, ranged & near) if (ranged & near).any() else ""
    return [f"The best lies on a bound of {names}; a wider box may hold better."] if names else []
