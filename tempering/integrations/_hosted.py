"""A search whose trials another library hands out and runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tempering._algorithms.trials.adviser import Adviser
from tempering._algorithms.trials.proposer import OPENING_TRIALS
from tempering._core.trial import Trial, TrialState
from tempering._objectives.checking import load_spec, seeded


class HostedSearch:
    """The host gives losses, of which lower is better, and excesses, which must be at most 0."""

    def __init__(
        self, parameters: Mapping[str, Any], seed: int | None, objectives: int = 1, limits: int = 0
    ) -> None:
        self._losses = [f"_loss_{number}" for number in range(objectives)]
        self._excesses = [f"_excess_{number}" for number in range(limits)]
        fields = {
            "seed": seed,
            "parameters": parameters,
            "direction": dict.fromkeys(self._losses, "minimize"),
            "constraints": [f"{name} <= 0" for name in self._excesses],
            "objective": {"external": True, "outputs": self._excesses},
        }
        self._adviser = Adviser(seeded(load_spec(fields)))
        self._ended = 0

    def propose(self, number: int) -> dict[str, Any] | None:
        """Untried parameters, or None if none are left. They count as running until they end."""
        if (proposal := self._adviser.propose(number)) is None:
            return None
        self.begin(number, proposal[0])
        return proposal[0]

    def begin(self, number: int, parameters: dict[str, Any]) -> None:
        self._adviser.begin(number, parameters)

    def forget(self, number: int) -> None:
        self._adviser.proposer.forget(number)

    def end(
        self,
        number: int,
        parameters: dict[str, Any],
        losses: Sequence[float] | None,
        excesses: Sequence[float] = (),
        curve: Sequence[float] = (),
        stopped: bool = False,
    ) -> None:
        """A trial with no finite `losses` has failed, unless the host `stopped` it early."""
        ranking, width = self._adviser.ranking, self._adviser.proposer.ladder.width
        given = dict(zip(self._losses, losses or (), strict=False))
        values = ranking.finite(given | dict(zip(self._excesses, excesses, strict=False)))
        state: TrialState = "failed" if ranking.fault(values) else "succeeded"
        trial = Trial(
            number=number,
            state="stopped" if stopped else state,
            parameters=parameters,
            values=values,
            feasible=all(excess <= 0 for excess in excesses),
            intermediate=[loss if math.isfinite(loss) else None for loss in curve],
            rung=number % width if self._ended >= OPENING_TRIALS else None,
        )
        self.begin(number, parameters)
        self._adviser.end(trial)
        self._ended += 1


def stand_ins(options: Sequence[Any]) -> list[Any]:
    """Choices for a spec in place of any objects. Distinct numbers stay, so their order counts."""
    plain = [
        option.item() if hasattr(option, "dtype") and not option.shape else option
        for option in options
    ]
    are_numbers = all(type(each) in (int, float) and abs(each) < 2**63 for each in plain)
    if are_numbers and len(set(plain)) == len(plain):
        return plain
    return [f"option {number}" for number in range(len(options))]
