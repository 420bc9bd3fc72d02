"""A search whose trials another library hands out and runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tempering._algorithms.trials.adviser import Adviser
from tempering._algorithms.trials.proposer import OPENING_TRIALS
from tempering._core import limits as spec_limits
from tempering._core.native import Floats
from tempering._core.trial import Trial, TrialState
from tempering._objectives.checking import load_spec, seeded

# The proposer's random streams for a trial are numbered from 0, and it does not use this one.
_FILLING = 9


class HostedSearch:
    """The host gives losses, of which lower is better, and excesses, which must be at most 0."""

    def __init__(
        self, parameters: Mapping[str, Any], seed: int | None, objectives: int = 1, limits: int = 0
    ) -> None:
        self._losses = [f"_loss_{number}" for number in range(objectives)]
        self._excesses = [f"_excess_{number}" for number in range(limits)]
        # Constraints are formulas, which would give a meaning to a host's name such as `sum`.
        are_usable = not limits and all(map(_is_usable, parameters))
        self._aliases = {n: n if are_usable else f"x{at}" for at, n in enumerate(parameters)}
        if not are_usable:
            parameters = {
                name: {**declared, "when": self._aliased(declared.get("when", {}))}
                for name, declared in self._aliased(parameters).items()
            }
        fields = {
            "seed": seed,
            "parameters": parameters,
            "direction": dict.fromkeys(self._losses, "minimize"),
            "constraints": [f"{name} <= 0" for name in self._excesses],
            "objective": {"external": True, "outputs": self._excesses},
        }
        self._adviser = Adviser(seeded(load_spec(fields)))
        self._ended = 0

    def propose(self, number: int, given: Mapping[str, Any] | None = None) -> dict[str, Any] | None:
        """Untried parameters, or None if none are left. They count as running until they end.

        `given` holds the values that the user has set for this trial, which may repeat another.
        """
        proposer, domain = self._adviser.proposer, self._adviser.domain
        proposal = proposer.propose(number)
        if proposal is None and given is None:
            return None
        # A given value may make a parameter active that the proposal lacks.
        position = domain.draw(proposer.random(number, purpose=_FILLING), 1)[0]
        for known in ([proposal[0]] if proposal else []) + [self._position(given or {})]:
            position = np.where(np.isnan(known), position, known)
        found = domain.parameters(position)
        self._adviser.begin(number, found)
        return {name: found[alias] for name, alias in self._aliases.items() if alias in found}

    def is_new(self, parameters: Mapping[str, Any]) -> bool:
        return self._adviser.proposer.is_new(self._position(parameters))

    def begin(self, number: int, parameters: Mapping[str, Any]) -> None:
        self._adviser.begin(number, self._aliased(parameters))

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
            parameters=self._aliased(parameters),
            values=values,
            feasible=all(excess <= 0 for excess in excesses),
            intermediate=[loss if math.isfinite(loss) else None for loss in curve],
            rung=number % width if self._ended >= OPENING_TRIALS else None,
        )
        self.begin(number, parameters)
        self._adviser.end(trial)
        self._ended += 1

    def _aliased(self, by_name: Mapping[str, Any]) -> dict[str, Any]:
        return {self._aliases.get(name, name): entry for name, entry in by_name.items()}

    def _position(self, parameters: Mapping[str, Any]) -> Floats:
        return self._adviser.domain.space.position(self._aliased(parameters))


def _is_usable(name: str) -> bool:
    """Whether a spec takes the name, and it cannot be one of the names that the search adds."""
    return 0 < len(name.strip()) <= spec_limits.NAME_LENGTH and not name.startswith("_loss_")
