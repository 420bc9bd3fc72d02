"""Which members go on, and from whose checkpoints the others are replaced.

A lower rate lowers the loss at once, and a higher one lowers it in the end. Copying today's best,
as in Jaderberg and others' "Population Based Training of Neural Networks", therefore lowers the
rates too soon. Here the population passes through three stages:

1. At the first selection the worse half is replaced by variations of the best.
2. Then half of the members are warm, and each of those has a cold branch: a copy with lower rates,
   which lasts until the next selection. A warm member is judged by the better of itself and its
   branch. No branch is copied, so the rates do not fall.
3. Near the end the best are copied with ever lower rates, and the lowest loss wins.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tempering._algorithms.trials.population.settings import MemberSettings, Parameters
from tempering._core.trial import Trial

# The members are compared so often in a training. More adapts sooner, and restarts more trials.
ROUNDS = 12
# The closing stage takes this share of the steps. More cools further, and trains less while warm.
CLOSING_SHARE = 0.2
# A cold branch divides the rates by this. Less would leave much of the warm member's noise.
BRANCH_COOLING = 6.0
# The coldest copy of each closing round divides them by this, and the others by less.
CLOSING_COOLING = 10.0
# The share of the members that are copied. Fewer is greedier, and more keeps them more diverse.
LEADING_SHARE = 0.25

COLD, WARM = 0, 1
"""A trial's `rung`."""

Rank = tuple[Any, ...]
"""Lower is better."""


class Copy(NamedTuple):
    parent: Trial
    parameters: Parameters
    rung: int


class Replacement(NamedTuple):
    """As many members in all as the population has. Those that are not `kept` end."""

    kept: list[Trial]
    copies: list[Copy]


def selection_steps(steps: int) -> list[int]:
    """The steps after which members are compared. The last step is not among them."""
    rounds = min(ROUNDS, steps)
    return [steps * count // rounds for count in range(1, rounds)]


class Policy:
    def __init__(self, members: int, steps: int, settings: MemberSettings) -> None:
        self._members, self._settings = members, settings
        selections = selection_steps(steps)
        self._first = selections[0]
        late = (step for step in selections if step >= steps * (1 - CLOSING_SHARE))
        self._closing = next(late, selections[-1])
        self._leaders = max(1, round(members * LEADING_SHARE))

    def select(
        self, step: int, living: list[Trial], ranks: Mapping[int, Rank], random: np.random.Generator
    ) -> Replacement:
        """`living` has the members that have reached this step, at least one."""
        ranked = sorted(living, key=lambda trial: ranks[trial.number])
        if self._settings.can_cool and step == self._closing:
            # The best warm member leads, since it has trained further than its branch.
            leader = _warm_members(ranked)[0][0]
            ranked = [leader, *(trial for trial in ranked if trial is not leader)]
        if self._settings.can_cool and step >= self._closing:
            return self._cool_down(ranked, random)
        if self._settings.can_cool and step > self._first:
            return self._branch(ranked, random)
        kept = ranked[: (self._members + 1) // 2]
        return Replacement(kept, self._variations(kept, self._members - len(kept), random))

    def _variations(
        self, ranked: list[Trial], count: int, random: np.random.Generator
    ) -> list[Copy]:
        leaders = ranked[: self._leaders]
        parents = (leaders[n % len(leaders)] for n in range(count))
        return [Copy(p, self._settings.varied(p.parameters, random), WARM) for p in parents]

    def _branch(self, ranked: list[Trial], random: np.random.Generator) -> Replacement:
        warm, outdid_branch = _warm_members(ranked)
        places = (self._members + 1) // 2
        kept = warm[: places - max(1, places // 4) or 1]
        # Where cooling has just done harm, a variation teaches more than a second branch would.
        copies = [
            self._cold(trial, trial.parameters, random)
            for trial in kept
            if trial.number not in outdid_branch
        ]
        left = self._members - len(kept) - len(copies)
        with_branches = min(places - len(kept), left // 2)
        for place, copy in enumerate(self._variations(kept, left - with_branches, random)):
            copies.append(copy)
            if place < with_branches:
                copies.append(self._cold(copy.parent, copy.parameters, random))
        return Replacement(kept, copies)

    def _cold(self, parent: Trial, warm: Parameters, random: np.random.Generator) -> Copy:
        return Copy(parent, self._settings.cooled(warm, BRANCH_COOLING, random), COLD)

    def _cool_down(self, ranked: list[Trial], random: np.random.Generator) -> Replacement:
        kept = ranked[: self._leaders]
        count, copies = self._members - len(kept), []
        for place in range(count):
            parent = kept[0] if place % 3 < 2 else kept[(1 + place // 3) % len(kept)]
            factor = CLOSING_COOLING ** ((place + 1) / (count + (count < 3)))
            cooled = self._settings.cooled(parent.parameters, factor, random, partly=place % 2 > 0)
            copies.append(Copy(parent, cooled, WARM))
        return Replacement(kept, copies)


def _warm_members(ranked: list[Trial]) -> tuple[list[Trial], set[int]]:
    """The warm members, best first, and the numbers of those that are ahead of their branches."""
    warm = {trial.number: trial for trial in ranked if trial.rung != COLD}
    judged: dict[int, Trial] = {}
    passed, outdid_branch = set(), set()
    for trial in ranked:
        number = _source(trial, warm) if trial.rung == COLD else trial.number
        if number in passed:
            outdid_branch.add(number)
        passed.add(trial.number)
        # A branch takes the place of a warm member that has failed, which may have been too warm.
        member = warm.get(number, trial)
        judged.setdefault(member.number, member)
    return list(judged.values()), outdid_branch


def _source(branch: Trial, warm: Mapping[int, Trial]) -> int:
    """A branch stands for its parent, or for the variation that was made just before it."""
    assert branch.parent
    sibling = warm.get(branch.number - 1)
    return sibling.number if sibling and sibling.parent == branch.parent else branch.parent.trial
