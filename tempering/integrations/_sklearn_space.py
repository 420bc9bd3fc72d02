"""The `parameters` of a scikit-learn search, as a spec declares them and back again."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tempering.integrations._hosted import stand_ins

GRID = "grid"
# A distribution with no bound is searched up to this quantile.
TAIL = 1e-3


class EstimatorSpace:
    """Several dictionaries become the branches of one choice."""

    def __init__(self, parameters: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> None:
        grids = [parameters] if isinstance(parameters, Mapping) else list(parameters)
        self.declared: dict[str, Any] = {}
        self._meanings: dict[str, tuple[str, Callable[[Any], Any]]] = {}
        if len(grids) > 1 or not any(grids):
            self.declared[GRID] = {"choices": [f"grid {n}" for n in range(len(grids))]}
        for number, grid in enumerate(grids):
            prefix = f"{number}: " if len(grids) > 1 else ""
            for name, given in grid.items():
                declared, meaning = _declared(name, given)
                when = {prefix + other: v for other, v in declared.get("when", {}).items()}
                for other, values in declared.get("when", {}).items():
                    if isinstance(options := grid.get(other), list | tuple):
                        ours, wanted = stand_ins(options), np.atleast_1d(np.array(values, object))
                        when[prefix + other] = [ours[options.index(v)] for v in wanted]
                when |= {GRID: [f"grid {number}"]} if prefix else {}
                self.declared[prefix + name] = declared | {"when": when}
                self._meanings[prefix + name] = name, meaning

    def settings(self, point: Mapping[str, Any]) -> dict[str, Any]:
        found = (self._meanings[key] + (point[key],) for key in point if key in self._meanings)
        return {name: meaning(value) for name, meaning, value in found}


def _declared(name: str, given: Any) -> tuple[dict[str, Any], Callable[[Any], Any]]:
    if isinstance(given, Mapping):
        return dict(given), lambda value: value
    if hasattr(given, "ppf"):
        return _of_distribution(given)
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or not len(given):
        kinds = "a list of values, a distribution of scipy.stats, or a table as in a spec"
        raise TypeError(f"parameters[{name!r}]: should be {kinds}, not {given!r:.80}")
    choices = stand_ins(list(given))
    return {"choices": choices}, lambda choice: given[choices.index(choice)]


def _of_distribution(given: Any) -> tuple[dict[str, Any], Callable[[Any], Any]]:
    """A continuous one is searched by its quantiles, so that it is tried as it would be drawn."""
    low, high = given.support()
    ends = (0.0 if np.isfinite(low) else TAIL, 1.0 if np.isfinite(high) else 1 - TAIL)
    if hasattr(given, "pmf"):
        least, most = max(low, given.ppf(ends[0])), given.ppf(ends[1])
        return {"low": least, "high": most, "type": "int"}, int
    # A draw never lies on a bound, and estimators refuse some bounds, such as a rate of 0.
    inside = {"low": max(ends[0], 1e-6), "high": min(ends[1], 1 - 1e-6)}
    return inside, lambda share: float(given.ppf(share))
