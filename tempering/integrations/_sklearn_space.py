"""The `parameters` of a scikit-learn search, as a spec declares them and back again."""

import math
import numbers
import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from tempering.integrations._axes import Options, Range, SearchAxis

GRID = "grid"
# A continuous distribution with no bound is searched up to this quantile, and one with a bound up
# to the next. A draw never lies on a bound, and estimators refuse some, such as a rate of 0.
TAIL, NEAR_BOUND = 1e-3, 1e-6
# Any other distribution is known by so many of its draws. More find rarer values, and cost time.
DRAWS = 1000
# If they have more distinct numbers than this, those in the outer `DRAWN_TAIL` are left out, since
# the search favours the ends of a range and the largest draw of a heavy tail is enormous.
FEW_DRAWN, DRAWN_TAIL = 32, 0.01


class EstimatorSpace:
    """Several dictionaries become the branches of one choice."""

    def __init__(
        self, parameters: Mapping[str, Any] | Sequence[Mapping[str, Any]], field: str, seed: int
    ) -> None:
        """`field` is the argument's name, for errors, and `seed` is for drawing."""
        grids = [parameters] if isinstance(parameters, Mapping) else list(parameters)
        if not grids or not all(isinstance(grid, Mapping) for grid in grids):
            raise TypeError(f"{field}: should be a dictionary, or a list of dictionaries")
        self.declared: dict[str, Any] = {}
        self.size = 0.0
        """How many settings there are, or infinity if that is not known."""
        self._axes: dict[str, tuple[str, SearchAxis]] = {}
        random = np.random.RandomState(seed)
        if len(grids) > 1 or not any(grids):
            self.declared[GRID] = {"choices": [f"grid {n}" for n in range(len(grids))]}
        for number, grid in enumerate(grids):
            prefix = f"{number}: " if len(grids) > 1 else ""
            axes = {name: _axis(f"{field}[{name!r}]", grid[name], random) for name in grid}
            self.size += math.prod(map(_count, axes.values()))
            for name, axis in axes.items():
                when = {
                    prefix + other: _coordinates(axes.get(other), values)
                    for other, values in axis.declared.get("when", {}).items()
                }
                when |= {GRID: [f"grid {number}"]} if prefix else {}
                self.declared[prefix + name] = axis.declared | {"when": when}
                self._axes[prefix + name] = name, axis

    def settings(self, point: Mapping[str, Any]) -> dict[str, Any]:
        found = (self._axes[key] + (point[key],) for key in point if key in self._axes)
        return {name: axis.value(coordinate) for name, axis, coordinate in found}


class _Table:
    """A parameter that is written as in a spec."""

    def __init__(self, declared: Mapping[str, Any]) -> None:
        self.declared = dict(declared)

    def value(self, coordinate: Any) -> Any:
        return coordinate


class _Quantiles:
    """A continuous distribution is searched by its quantiles, so it is tried as it is drawn."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        low, high = (NEAR_BOUND if np.isfinite(end) else TAIL for end in distribution.support())
        self.declared = {"low": low, "high": 1 - high}

    def value(self, coordinate: Any) -> Any:
        return float(self._distribution.ppf(coordinate))


def _count(axis: SearchAxis) -> float:
    if isinstance(axis, Options):
        return float(len(axis.options))
    return float(axis.count) if isinstance(axis, Range) else math.inf


def _coordinates(parent: SearchAxis | None, values: Any) -> Any:
    """The values in a table's `when`, as the search knows them."""
    if not isinstance(parent, Options):
        return values
    wanted, options = values if isinstance(values, list | tuple) else [values], list(parent.options)
    return [parent.coordinate_at(options.index(value)) for value in wanted]


def _axis(field: str, given: Any, random: np.random.RandomState) -> SearchAxis:
    if isinstance(given, Mapping):
        return _Table(given)
    if hasattr(given, "rvs"):
        return _of_distribution(field, given, random)
    is_listed = hasattr(given, "__len__") and hasattr(given, "__getitem__")
    if isinstance(given, str) or not is_listed or not len(given):
        kinds = "a list of values, a distribution with `rvs`, or a table as in a spec"
        raise TypeError(f"{field}: should be {kinds}, not {given!r:.80}")
    return Options(given if isinstance(given, range) else list(given))


def _of_distribution(field: str, given: Any, random: np.random.RandomState) -> SearchAxis:
    # A class that has its own `rvs` may round or transform what its quantiles say.
    is_scipy = getattr(given.rvs, "__module__", "").startswith("scipy.")
    family = getattr(given, "dist", given) if is_scipy else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete) or np.ndim(
        given.support()[0]
    ):
        return _of_draws([given.rvs(random_state=random) for _ in range(DRAWS)])
    low, high = given.support()
    if math.isnan(low):
        raise ValueError(f"{field}: the arguments of this {family.name} distribution are not valid")
    if isinstance(family, stats.rv_continuous):
        return _Quantiles(given)
    if isinstance(family, type(stats.randint)) and low == int(low):
        return Range(int(low), int(high), step=1, whole=True)
    if hasattr(family, "xk"):
        # Even the rarest of some listed values is worth a trial.
        return Options(list(family.xk[family.pk > 0] + (low - family.xk[0])))
    return _of_draws(given.rvs(size=DRAWS, random_state=random).tolist())


def _of_draws(draws: list[Any]) -> Options:
    """Only values that were drawn are tried, so none is outside the support or of another type."""
    if not all(isinstance(each, numbers.Real) and each == each for each in draws):
        return Options(list({_identity(each): each for each in draws}.values()))
    draws = sorted(draws)
    if len(set(draws)) > FEW_DRAWN:
        draws = draws[int(DRAWN_TAIL * DRAWS) : -int(DRAWN_TAIL * DRAWS)]
    values = list(dict.fromkeys(draws))
    # The scale is the one whose middle lies nearer to the median.
    middle, count = values.index(draws[len(draws) // 2]) + 1, len(values)
    is_skewed = count > FEW_DRAWN and middle**2 < math.sqrt(count) * count / 2
    return Options(values, "log" if is_skewed else "linear")


def _identity(value: Any) -> Any:
    try:
        return type(value), hash(value), value
    except TypeError:
        return pickle.dumps(value)
