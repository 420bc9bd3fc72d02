"""The views of a study that are computed from its trials: importance and learning curves."""

from typing import Any

import numpy as np

from tempering._run.interface.inspection import Floats
from tempering_api.dashboard.axes import Axis
from tempering_api.dashboard.trials import TrialIndex
from tempering_services import Conflict

LEAST_TRIALS = 10
BEST_CURVES, LATEST_CURVES = 5, 45
CURVE_POINTS = 200
# Of a parameter with more choices, only the commonest are told apart.
MOST_CHOICES = 20


def importances(trials: TrialIndex, axes: list[Axis], column: int) -> dict[str, Any]:
    from tempering._run.interface.importance import importance

    places, values = trials.sample(column)
    if values.size < LEAST_TRIALS or values.min() == values.max():
        raise Conflict(f"This needs {LEAST_TRIALS} trials with values that are not all the same.")
    parts = [_features(axis, along) for axis, along in zip(axes, places.T, strict=True)]
    groups = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    return importance(np.hstack(parts), groups, values)._asdict()


def _features(axis: Axis, places: Floats) -> Floats:
    if axis.choices is not None:
        choices, counts = np.unique(np.nan_to_num(places, nan=-1), return_counts=True)
        return (places[:, None] == choices[np.argsort(-counts)[:MOST_CHOICES]]) * 0.5**0.5
    scaled = np.r_[axis.low, axis.high, places]
    low, high, *along = np.log(scaled) if axis.log else scaled
    return np.nan_to_num((np.array(along) - low) / (high - low or 1.0), nan=0.5)[:, None]


def learning_curves(trials: TrialIndex) -> list[dict[str, Any]]:
    """The intermediate values of the best trials and the latest."""
    curves = []
    for trial in trials.best_and_latest(BEST_CURVES, LATEST_CURVES):
        if (count := len(trial.intermediate)) > 1:
            steps = np.linspace(0, count - 1, min(count, CURVE_POINTS)).round().astype(int)
            values = [trial.intermediate[step] for step in steps]
            curves.append({"number": trial.number, "state": trial.state, "x": steps, "y": values})
    return curves
