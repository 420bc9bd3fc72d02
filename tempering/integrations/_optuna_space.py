"""The space of an Optuna study, which is known only from the trials that have run."""

from collections import defaultdict
from typing import Any

from optuna.distributions import CategoricalDistribution, IntDistribution

from tempering.integrations._hosted import stand_ins

# A whole number with more values than this is not taken for the condition of another parameter.
MOST_BRANCHES = 64


class InferredSpace:
    def __init__(self) -> None:
        self._first: dict[str, Any] = {}
        self._ranges: dict[str, tuple[float, float]] = {}
        self._off_grid: set[str] = set()
        # For each set of parameters that a trial used, the values that its discrete ones had.
        self._patterns: dict[frozenset[str], defaultdict[str, set[Any]]] = {}

    def add(self, trial: Any, is_whole: bool) -> None:
        """`is_whole` says that the trial got as far as asking for all of its parameters."""
        for name, distribution in trial.distributions.items():
            first = self._first.setdefault(name, distribution)
            if not isinstance(first, CategoricalDistribution):
                low, high = self._ranges.get(name, (first.low, first.high))
                self._ranges[name] = min(low, distribution.low), max(high, distribution.high)
                if distribution.step != first.step or _offset(distribution.low, first) > 1e-9:
                    self._off_grid.add(name)
        if is_whole:
            seen = self._patterns.setdefault(frozenset(trial.params), defaultdict(set))
            for name, value in self.point(trial.params).items():
                if self._options(name):
                    seen[name].add(value)

    def parameters(self) -> dict[str, dict[str, Any]]:
        """The space as a spec declares it. A range that varies from trial to trial is widened."""
        return {name: self._declared(name) | self._condition(name) for name in self._first}

    def point(self, params: dict[str, Any]) -> dict[str, Any]:
        """Optuna's values as ours."""
        found = {}
        for name, value in params.items():
            if isinstance(first := self._first.get(name), CategoricalDistribution):
                found[name] = stand_ins(first.choices)[int(first.to_internal_repr(value))]
            elif first is not None:
                found[name] = min(max(value, self._ranges[name][0]), self._ranges[name][1])
        return found

    def _declared(self, name: str) -> dict[str, Any]:
        if isinstance(first := self._first[name], CategoricalDistribution):
            return {"choices": stand_ins(first.choices)}
        return {
            "low": self._ranges[name][0],
            "high": self._ranges[name][1],
            "scale": "log" if first.log else "linear",
            "type": "int" if isinstance(first, IntDistribution) else "float",
            "step": None if name in self._off_grid else first.step,
        }

    def _options(self, name: str) -> list[Any]:
        """All the values of a parameter that others may depend on; otherwise none."""
        if isinstance(first := self._first[name], CategoricalDistribution):
            return stand_ins(first.choices)
        if not isinstance(first, IntDistribution):
            return []
        low, high = map(int, self._ranges[name])
        values = range(low, high + 1, 1 if name in self._off_grid else first.step)
        return list(values) if len(values) <= MOST_BRANCHES else []

    def _condition(self, name: str) -> dict[str, Any]:
        """The nearest earlier parameter whose value has always told whether this one is used."""
        using = [seen for names, seen in self._patterns.items() if name in names]
        others = [seen for names, seen in self._patterns.items() if name not in names]
        earlier = list(self._first)[: list(self._first).index(name)]
        for parent in reversed(earlier) if using and others else ():
            active, inactive = (
                {value for seen in side for value in seen.get(parent, ())}
                for side in (using, others)
            )
            if all(parent in seen for seen in using) and inactive and not active & inactive:
                return {"when": {parent: [v for v in self._options(parent) if v not in inactive]}}
        return {}


def suggestion_within(distribution: Any, value: Any) -> Any:
    """Our value as Optuna's, moved to the nearest that this trial's own range allows."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[stand_ins(distribution.choices).index(value)]
    if step := distribution.step:
        value = distribution.low + step * round((value - distribution.low) / step)
    value = min(max(value, distribution.low), distribution.high)
    return int(value) if isinstance(distribution, IntDistribution) else float(value)


def _offset(value: float, distribution: Any) -> float:
    """How far a value is from a distribution's steps, as a share of one."""
    steps = (value - distribution.low) / distribution.step if distribution.step else 0.0
    return float(abs(steps - round(steps)))
