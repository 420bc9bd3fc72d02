"""The views of a study that are computed from its trials: importance and learning curves."""

from typing import Any

import numpy as np

from tempering._run.interface.inspection import Floats, Space
from tempering_api.dashboard.axes import Axis
from tempering_api.dashboard.trials import TrialIndex
from tempering_services import Conflict

LEAST_TRIALS = 10
BEST_CURVES, LATEST_CURVES = 5, 45
CURVE_POINTS = 200
# Of a parameter with more choices, only the commonest are told apart.
MOST_CHOICES = 20


def importances(trials: TrialIndex, axes: list[Axis], space: Space, column: int) -> dict[str, Any]:
    from tempering._run.interface.importance import importance

    places, values = trials.sample(column)
    if values.size < LEAST_TRIALS or values.min() == values.max():
        raise Conflict(f"This needs {LEAST_TRIALS} trials with values that are not all the same.")
    ranges = [_Range(axis, along) for axis, along in zip(axes, places.T, strict=True)]

    def features(places: Floats) -> list[Floats]:
        return [each.features(along) for each, along in zip(ranges, places.T, strict=True)]

    def features_at(shares: Floats) -> Floats:
        places = [each.places(along) for each, along in zip(ranges, shares.T, strict=True)]
        return np.hstack(features(_without_inactive(np.array(places).T, axes, space)))

    parts = features(places)
    groups = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    return importance(np.hstack(parts), groups, values, features_at)._asdict()


class _Range:
    """The values that an axis may take. Where it has no bound, the trials stand in for one."""

    def __init__(self, axis: Axis, tried: Floats) -> None:
        self._axis, tried = axis, tried[~np.isnan(tried)]
        tried = tried if tried.size else np.array([axis.low or axis.high or 0.0])
        self._low = tried.min() if axis.low is None else axis.low
        self._high = tried.max() if axis.high is None else axis.high
        choices, counts = np.unique(tried, return_counts=True)
        self._choices = choices[np.argsort(-counts)[:MOST_CHOICES]]

    def places(self, shares: Floats) -> Floats:
        if self._axis.choices is not None:
            return self._choices[(shares * self._choices.size).astype(int)]
        low, high = self._low, self._high + self._axis.whole
        places = (
            low ** (1 - shares) * high**shares if self._axis.log else low + (high - low) * shares
        )
        return np.floor(places) if self._axis.whole else places

    def features(self, places: Floats) -> Floats:
        if self._axis.choices is not None:
            return (places[:, None] == self._choices) * 0.5**0.5
        scaled = np.r_[self._low, self._high, places]
        scaled = np.log(scaled) if self._axis.log else scaled
        shares = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0] or 1.0)
        return np.nan_to_num(shares, nan=0.5)[:, None]


def _without_inactive(places: Floats, axes: list[Axis], space: Space) -> Floats:
    """Put NaN where a parameter's condition does not hold, as it is in the trials."""
    columns = {axis.name: j for j, axis in enumerate(axes)}
    conditions = [
        (j, columns[parent], [axes[columns[parent]].place({parent: value}) for value in allowed])
        for j, axis in enumerate(axes)
        for parent, allowed in space.declared[axis.name].when.items()
        if parent in columns
    ]
    # A parent that turns out to be inactive makes its children so in the next pass.
    inactive = -1
    while inactive < (inactive := int(np.isnan(places).sum())):
        for child, parent, allowed in conditions:
            places[~np.isin(places[:, parent], allowed), child] = np.nan
    return places


def learning_curves(trials: TrialIndex) -> list[dict[str, Any]]:
    """The intermediate values of the best trials and the latest."""
    curves = []
    for trial in trials.best_and_latest(BEST_CURVES, LATEST_CURVES):
        if (count := len(trial.intermediate)) > 1:
            steps = np.linspace(0, count - 1, min(count, CURVE_POINTS)).round().astype(int)
            values = [trial.intermediate[step] for step in steps]
            curves.append({"number": trial.number, "state": trial.state, "x": steps, "y": values})
    return curves
