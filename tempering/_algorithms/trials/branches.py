"""Giving each branch of a conditional space its chance.

A branch has parameters of its own, which other trials say nothing about. So the branch that did
best in the opening would otherwise get every later trial.
"""

from typing import NamedTuple

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.history import History
from tempering._core.native import Floats

# The share of the trials that is owed to a choice's other branches: to each, and to all together.
# More finds a late winner sooner, and takes trials from an early one.
SHARE_EACH, SHARE_IN_ALL = 0.12, 0.25
# After this many results every branch has been explored, and none is owed trials any more.
OWED_UNTIL = 400


class NeglectedBranch(NamedTuple):
    coordinate: int
    value: float
    leader: Floats
    """Its best point or, if it has none, the best of all as it would be in this branch."""

    def entered(self, position: Floats) -> Floats:
        entered = position.copy()
        entered[self.coordinate] = self.value
        return entered


def neglected_branch(
    domain: TrialDomain, history: History, pending: list[Floats]
) -> NeglectedBranch | None:
    """The branch, other than the best point's, that is furthest short of its share of trials."""
    if not domain.forks or len(history) > OWED_UNTIL:
        return None
    best = history.positions[history.best(1)[0]]
    tried = np.vstack([history.positions, *pending])
    debts = []
    for coordinate, values in domain.forks.items():
        others = [value for value in values if value != best[coordinate]]
        if others and not np.isnan(best[coordinate]):
            taken = tried[~np.isnan(tried[:, coordinate]), coordinate]
            owed = len(taken) * min(SHARE_EACH, SHARE_IN_ALL / len(others))
            debts += [(owed - np.sum(taken == value), coordinate, value) for value in others]
    debt, coordinate, value = max(debts, default=(0, 0, 0))
    if debt <= 0:
        return None
    branch = NeglectedBranch(coordinate, value, best)
    inside = np.flatnonzero(history.positions[:, coordinate] == value)
    if inside.size:
        return branch._replace(leader=history.positions[inside[history.losses[inside].argmin()]])
    return branch._replace(leader=branch.entered(best))
