"""Adding a step of intermediate values to a trial's record."""

from typing import Any

from tempering._algorithms.trials.outcomes import Ranking, TrialValues
from tempering._core.trial import Trial
from tempering._objectives.user_code.orders import Given


def with_step(trial: Trial, ranking: Ranking, values: TrialValues, kept: int) -> dict[str, Any]:
    """The fields of a trial with one more step after its first `kept`."""
    curves, others = trial.intermediate_values, ranking.names[1:]
    return {
        "intermediate": [*trial.intermediate[:kept], values.get(ranking.first)],
        "intermediate_values": {
            name: [*curves.get(name, [None] * kept)[:kept], values.get(name)]
            for name in others
            if name in curves or name in values
        },
    }


def resumed_at(earlier: list[float | None], value: float | None) -> int:
    """The step that a trial has reached with its first value after it was handed out again.

    Its code may have carried on from its checkpoint, from an older one, or from its start.
    """
    if value is None or not earlier:
        return len(earlier)
    if value in earlier:
        return len(earlier) - 1 - earlier[::-1].index(value)
    distances = [abs(value - each) for each in earlier if each is not None]
    began_again = len(distances) > 1 and distances[0] < min(distances[1:])
    return 0 if began_again else len(earlier)


def last_step(trial: Trial, ranking: Ranking) -> Given | None:
    if not trial.intermediate:
        return None
    others = {name: curve[-1] for name, curve in trial.intermediate_values.items()}
    return {ranking.first: trial.intermediate[-1], **others}
