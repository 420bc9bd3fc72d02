"""The members of a population, as the dashboard draws them."""

from typing import Any

import numpy as np

from tempering._run.interface.trials import Trial, first_step, line_of, reached_step, value_at
from tempering_services import Service

# The points of all curves together, beside their ends. More show more detail, and load slower.
MOST_POINTS = 8000


def members(service: Service, job_id: str) -> list[dict[str, Any]]:
    """Each trial's curve, from the checkpoint that it began with, and its part in the best line."""
    # The best is read first, so that it is among the trials.
    best = service.get(job_id).best
    trials = {trial.number: trial for trial in service.trials(job_id, -1, -1)}
    line = line_of(trials[best.trial or 0], trials) if best else []
    ends = [*map(first_step, line[1:]), *map(reached_step, line[-1:])]
    best_until = {trial.number: end for trial, end in zip(line, ends, strict=True)}
    stride = 1 + sum(len(trial.intermediate) for trial in trials.values()) // MOST_POINTS
    return [_member(trial, trials, best_until.get(n), stride) for n, trial in trials.items()]


def _member(
    trial: Trial, trials: dict[int, Trial], best_until: int | None, stride: int
) -> dict[str, Any]:
    first, last = first_step(trial), reached_step(trial)
    steps = np.union1d(np.arange(first, last, stride), [last, best_until or last]).tolist()
    values = [value_at(trial, step) for step in steps]
    if trial.parent:
        values[0] = value_at(trials[trial.parent.trial], first)
    return {
        "number": trial.number,
        "state": trial.state,
        "parent": trial.parent.trial if trial.parent else None,
        "x": steps,
        "y": values,
        "best_until": best_until,
    }
