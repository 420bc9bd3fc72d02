"""Where a member stands in its training, and the line of trials that brought it there."""

from collections.abc import Mapping

from tempering._core.result import ScheduleEntry
from tempering._core.trial import Trial


def first_step(trial: Trial) -> int:
    """The steps that its checkpoint had behind it when the trial began."""
    return trial.parent.step if trial.parent else 0


def reached_step(trial: Trial) -> int:
    return first_step(trial) + len(trial.intermediate)


def value_at(trial: Trial, step: int) -> float | None:
    """The trial's own value at a step of the whole training, which counts from 1."""
    is_own = first_step(trial) < step <= reached_step(trial)
    return trial.intermediate[step - first_step(trial) - 1] if is_own else None


def line_of(trial: Trial, trials: Mapping[int, Trial]) -> list[Trial]:
    """The trial and its forebears, the earliest first."""
    line = [trial]
    while parent := line[-1].parent:
        line.append(trials[parent.trial])
    return line[::-1]


def schedule_of(trial: Trial, trials: Mapping[int, Trial]) -> list[ScheduleEntry]:
    schedule: list[ScheduleEntry] = []
    for each in line_of(trial, trials):
        if not schedule or schedule[-1].parameters != each.parameters:
            schedule.append(ScheduleEntry(step=first_step(each), parameters=each.parameters))
    return schedule
