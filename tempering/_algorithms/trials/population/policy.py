"""Which members go on, and from whose checkpoints the others are replaced.

The worst members are replaced by variations of the best, as in Jaderberg and others' "Population
Based Training of Neural Networks". But a lower learning rate lowers the loss at once, while a
higher one lowers it in the end, so comparing often would lower the rates too soon. Therefore:

- The members are compared seldom and few are replaced, so that a high rate has time to pay off.
- While the training is on a plateau, no member is replaced for having a higher rate than the best.
- The rates are lowered on purpose near the end, in copies of the best, and the lowest loss wins.
"""

import statistics
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tempering._algorithms.trials.population.settings import MemberSettings, Parameters
from tempering._core.trial import Trial

# The shares of the steps after which members are compared. More comparisons adapt sooner, but they
# favour low rates, and restart more trials.
SEARCHING = (1 / 8, 2 / 8, 3 / 8, 4 / 8, 5 / 8, 6 / 8)
COOLING = (20 / 24, 22 / 24, 23 / 24)
# The share of the members that are replaced at the first comparison, at the others of the search,
# and while cooling. More is greedier. The first members are spread widely, so many are poor.
FIRST_REPLACED, LATER_REPLACED, COOLING_REPLACED = 0.4, 0.25, 0.75
# The share of the members that are copied. Fewer is greedier, and more keeps them more diverse.
LEADING_SHARE = 0.25
# The coldest copy of each comparison divides the rates by this, and the others by less.
MOST_COOLING = 5.0
# The training is on a plateau while the best loss has fallen, since the first step, by less than
# this share of its lead over the median member. More is more patient, and tunes later.
PLATEAU_GAIN = 0.3
# After this share of the steps a plateau is taken to be the floor, and selection goes on.
PLATEAU_PATIENCE = 0.5


class Rank(NamedTuple):
    """Lower is better."""

    violation: float
    loss: float
    number: int


class Copy(NamedTuple):
    parent: Trial
    parameters: Parameters


class Replacement(NamedTuple):
    """As many members in all as the population has. Those that are not `kept` end."""

    kept: list[Trial]
    copies: list[Copy]


def selection_steps(steps: int) -> list[int]:
    """The steps after which members are compared. The last step is not among them."""
    return sorted({_step_at(share, steps) for share in (*SEARCHING, *COOLING)})


def _step_at(share: float, steps: int) -> int:
    return min(max(1, round(share * steps)), steps - 1)


class Policy:
    def __init__(self, members: int, steps: int, settings: MemberSettings) -> None:
        self._members, self._steps, self._settings = members, steps, settings

    def select(
        self,
        step: int,
        living: list[Trial],
        ranks: Mapping[int, Rank],
        first_loss: float,
        random: np.random.Generator,
    ) -> Replacement:
        """`living` has the members that have reached this step, at least one.

        `first_loss` is the lowest loss that any member had after the first step.
        """
        ranked = sorted(living, key=lambda trial: ranks[trial.number])
        if step >= _step_at(COOLING[0], self._steps):
            return self._cool(ranked, random)
        losses = [ranks[trial.number].loss for trial in ranked]
        is_early = step <= PLATEAU_PATIENCE * self._steps
        replaceable = ranked[1:]
        if self._settings.has_rates and is_early and _is_on_plateau(losses, first_loss):
            # Here the members differ only by their noise, which the lowest rates have least of.
            rate = self._settings.log_rate
            best = rate(ranked[0].parameters)
            replaceable = [trial for trial in replaceable if rate(trial.parameters) < best]
        is_first = step == _step_at(SEARCHING[0], self._steps)
        failed = self._members - len(ranked)
        count = max(0, self._count(FIRST_REPLACED if is_first else LATER_REPLACED) - failed)
        replaced = {trial.number for trial in replaceable[::-1][:count]}
        kept = [trial for trial in ranked if trial.number not in replaced]
        return self._vary(kept, random)

    def _vary(self, kept: list[Trial], random: np.random.Generator) -> Replacement:
        """The copies try higher and lower rates in turn."""
        varied, first = self._settings.varied, int(random.integers(2))
        parents = enumerate(self._parents(kept), first)
        copies = [Copy(p, varied(p.parameters, place % 2 == 0, random)) for place, p in parents]
        return Replacement(kept, copies)

    def _cool(self, ranked: list[Trial], random: np.random.Generator) -> Replacement:
        kept = ranked[: max(1, self._members - self._count(COOLING_REPLACED))]
        parents, copies = self._parents(kept), []
        for place, parent in enumerate(parents):
            factor = MOST_COOLING ** ((place + 0.5) / len(parents))
            cooled = self._settings.cooled(parent.parameters, factor, random, partly=place % 3 == 1)
            copies.append(Copy(parent, cooled))
        return Replacement(kept, copies)

    def _parents(self, kept: list[Trial]) -> list[Trial]:
        """A parent for each free place: the leading members in turn."""
        leaders = kept[: self._count(LEADING_SHARE)]
        return [leaders[place % len(leaders)] for place in range(self._members - len(kept))]

    def _count(self, share: float) -> int:
        return max(1, round(share * self._members))


def _is_on_plateau(losses: list[float], first_loss: float) -> bool:
    return first_loss - losses[0] < PLATEAU_GAIN * (statistics.median_high(losses) - losses[0])
