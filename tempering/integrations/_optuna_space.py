"""The space of an Optuna study, which is known only from the trials that have run.

A parameter's range may differ between trials, for two reasons. The user may have changed it for the
rest of the study: then the latest range is searched, and trials outside it are left out. Or it may
depend on other parameters, as in `suggest_float("b", 0, 1 - a)`: then the parameter is searched by
its share of whatever range each trial asks for.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from optuna.distributions import CategoricalDistribution, IntDistribution

from tempering._core import limits
from tempering.integrations._axes import SHARE, Options, Range

# A whole number with more values than this is not taken for the condition of another parameter.
MOST_BRANCHES = 64
# A range depends on other parameters once it has twice lasted for fewer trials than this. More
# would take a user's own changes for that.
LASTING_TRIALS = 3
# A step that would repeat a trial is moved by at most this many steps.
FARTHEST_SIDESTEP = 16


def range_of(distribution: Any) -> Range:
    is_whole = isinstance(distribution, IntDistribution)
    return Range(distribution.low, distribution.high, distribution.step, distribution.log, is_whole)


class InferredParameter:
    def __init__(self, distribution: Any) -> None:
        self._asked: dict[int, Any] = {}
        self._has_varied = self.is_dependent = False
        self._take(distribution)

    def add(self, number: int, distribution: Any) -> None:
        if number in self._asked or self.is_dependent:
            return
        self._asked[number] = distribution
        self._has_varied |= distribution != self._latest
        if self._has_varied:
            in_order = (self._asked[each] for each in sorted(self._asked))
            *earlier, latest = (list(run) for _, run in itertools.groupby(in_order))
            self._take(latest[0])
            brief = sum(len(run) < LASTING_TRIALS for run in earlier)
            self.is_dependent = brief >= 2 and isinstance(self._axis, Range)

    @property
    def declared(self) -> dict[str, Any]:
        return dict(SHARE) if self.is_dependent else self._axis.declared

    def branches(self) -> list[Any]:
        """All its coordinates, if other parameters may depend on it; otherwise none."""
        if isinstance(axis := self._axis, Options):
            return axis.choices or []
        if self.declared.get("type") != "int" or axis.count > MOST_BRANCHES:
            return []
        return [axis.stepped(steps) for steps in range(axis.count)]

    def coordinate(self, value: Any, distribution: Any = None) -> Any:
        """Optuna's value as ours, or None if it lies outside what is searched."""
        if isinstance(axis := self._axis, Options):
            try:
                return axis.coordinate_at(int(self._latest.to_internal_repr(value)))
            except ValueError:
                return None
        if not self.is_dependent:
            return axis.coordinate(value) if value in axis else None
        if distribution is None or isinstance(distribution, CategoricalDistribution):
            return None
        own = range_of(distribution)
        return own.share(value) if value in own else None

    def values(self, coordinate: Any, distribution: Any) -> Iterator[Any]:
        """What the coordinate may mean within a trial's own distribution, the nearest first."""
        if isinstance(self._axis, Options) or isinstance(distribution, CategoricalDistribution):
            if distribution == self._latest:
                yield self._axis.value(coordinate)
            return
        own = range_of(distribution)
        value = own.at(coordinate) if self.is_dependent else self._axis.value(coordinate)
        if not own.step:
            yield from [float(value)] if own.low < value < own.high else []
        elif value in own:
            reach, steps = FARTHEST_SIDESTEP * self.is_dependent, own.steps_to(value)
            near = sorted(range(-reach, reach + 1), key=abs)
            yield from (own.stepped(steps + n) for n in near if 0 <= steps + n < own.count)

    def _take(self, distribution: Any) -> None:
        self._latest = distribution
        self._axis: Options | Range = (
            Options(distribution.choices)
            if isinstance(distribution, CategoricalDistribution)
            else range_of(distribution)
        )


class InferredSpace:
    def __init__(self) -> None:
        self.known: dict[str, InferredParameter] = {}
        # For each set of parameters that a trial used, the values that its discrete ones had.
        self._patterns: dict[frozenset[str], defaultdict[str, set[Any]]] = {}

    def add(self, trial: Any, is_whole: bool) -> None:
        """`is_whole` says that the trial got as far as asking for all of its parameters."""
        for name, distribution in trial.distributions.items():
            if name not in self.known:
                self.known[name] = InferredParameter(distribution)
            self.known[name].add(trial.number, distribution)
        if is_whole:
            seen = self._patterns.setdefault(frozenset(trial.params), defaultdict(set))
            for name, coordinate in self.point(trial.params, trial.distributions).items():
                if self.known[name].branches():
                    seen[name].add(coordinate)

    def parameters(self) -> dict[str, dict[str, Any]]:
        """The space as a spec declares it."""
        found, depths = {}, dict.fromkeys(self.known, 0)
        for name, parameter in self.known.items():
            found[name] = parameter.declared
            for parent, values in self._condition(name).items():
                if values and depths[parent] < limits.CONDITION_DEPTH:
                    found[name] = found[name] | {"when": {parent: values}}
                    depths[name] = depths[parent] + 1
        return found

    def point(self, params: dict[str, Any], distributions: dict[str, Any]) -> dict[str, Any]:
        """Optuna's values as ours, without those that lie outside what is searched."""
        found = {
            name: self.known[name].coordinate(value, distributions.get(name))
            for name, value in params.items()
            if name in self.known
        }
        return {name: coordinate for name, coordinate in found.items() if coordinate is not None}

    def _condition(self, name: str) -> dict[str, list[Any]]:
        """The nearest earlier parameter whose value has always told whether this one is used."""
        using = [seen for names, seen in self._patterns.items() if name in names]
        others = [seen for names, seen in self._patterns.items() if name not in names]
        earlier = list(self.known)[: list(self.known).index(name)]
        for parent in reversed(earlier) if using and others else ():
            active, inactive = (
                {value for seen in side for value in seen.get(parent, ())}
                for side in (using, others)
            )
            if all(parent in seen for seen in using) and inactive and not active & inactive:
                return {parent: [v for v in self.known[parent].branches() if v not in inactive]}
        return {}
