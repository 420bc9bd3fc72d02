"""Signs that a population's code does not use what it is handed."""

from collections.abc import Mapping

from tempering._algorithms.trials.population.lineage import first_step, line_of, value_at
from tempering._core.trial import Trial

# A sign counts once so many copies could have shown it, and this share of them has. A single copy
# may fall back because its rate is too high, or tie with its parent by chance.
LEAST_COPIES = 3
EVIDENT_SHARE = 0.75


def doubts(trials: Mapping[int, Trial], sign: float) -> list[str]:
    """`sign` turns a value into a loss."""
    copies = [trial for trial in trials.values() if trial.parent and trial.intermediate]
    found = []
    if count := _evident([_falls_back(copy, trials, sign) for copy in copies]):
        found.append(
            f"the code seems to ignore its checkpoint: {count} copies began with a value like that "
            "of an untrained model. At its start it must load what is in the trial's folder"
        )
    if count := _evident([_repeats_parent(copy, trials) for copy in copies]):
        found.append(
            f"the code seems to ignore changed parameters: {count} copies gave exactly the values "
            "of their parents. Set the parameters after loading a checkpoint, which may hold the "
            "old ones, as an optimizer's state does"
        )
    return found


def _evident(signs: list[bool | None]) -> str | None:
    shown, count = signs.count(True), len(signs) - signs.count(None)
    return (
        f"{shown} of {count}" if count >= LEAST_COPIES and shown >= EVIDENT_SHARE * count else None
    )


def _falls_back(copy: Trial, trials: Mapping[int, Trial], sign: float) -> bool | None:
    """Whether its first value is nearer to its line's first than to the one that it inherited."""
    line = line_of(copy, trials)
    start, first = value_at(line[0], 1), copy.intermediate[0]
    inherited = value_at(line[-2], first_step(copy))
    if start is None or first is None or inherited is None or sign * inherited >= sign * start:
        return None
    return abs(first - start) < abs(first - inherited)


def _repeats_parent(copy: Trial, trials: Mapping[int, Trial]) -> bool | None:
    assert copy.parent
    parent, step = trials[copy.parent.trial], copy.parent.step
    inherited, following = value_at(parent, step), value_at(parent, step + 1)
    if following is None or following == inherited or copy.parameters == parent.parameters:
        return None
    pairs = zip(copy.intermediate, parent.intermediate[step - first_step(parent) :], strict=False)
    return all(own == parents for own, parents in pairs)
