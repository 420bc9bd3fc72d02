"""A space of Ray Tune as a tree, whose choices may hold further ranges and choices."""

import copy
import math
import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ray.tune.search import sample
from ray.tune.search.variant_generator import parse_spec_vars

from tempering.integrations._axes import Options, Range
from tempering.integrations._tuner import is_placeholder


@dataclass
class Located:
    """Where a configuration that the user gave lies in the space. Entries go by their names."""

    point: dict[str, Any] = field(default_factory=dict)
    exact: dict[str, Any] = field(default_factory=dict)
    """The values that the trial gets just as they were given."""
    outside: list[str] = field(default_factory=list)
    """Those of them that the space cannot give."""
    unknown: list[str] = field(default_factory=list)

    def add(self, other: "Located") -> None:
        self.point |= other.point
        self.exact |= other.exact
        self.outside += other.outside
        self.unknown += other.unknown


class Constant:
    """An entry with one value. The other kinds of entry extend it."""

    def __init__(self, name: str, template: Any) -> None:
        self.name, self.template = name, template

    def value(self, point: Mapping[str, Any], exact: Mapping[str, Any]) -> Any:
        return exact[self.name] if self.name in exact else self._at(point, exact)

    def locate(self, given: Any, hidden: Mapping[Any, Any]) -> Located:
        """`hidden` has the object that each of the tuner's placeholders stands for."""
        return Located() if _same(self.template, given, hidden) else self._outside(given)

    def _at(self, point: Mapping[str, Any], exact: Mapping[str, Any]) -> Any:
        return copy.deepcopy(self.template)

    def _outside(self, given: Any) -> Located:
        return Located(exact={self.name: given}, outside=[self.name])


class Number(Constant):
    def __init__(self, name: str, template: Any) -> None:
        super().__init__(name, template)
        self.axis = _range_of(name, template)

    def locate(self, given: Any, hidden: Mapping[Any, Any]) -> Located:
        if given not in self.axis:
            return self._outside(given)
        return Located({self.name: self.axis.coordinate(given)}, {self.name: given})

    def _at(self, point: Mapping[str, Any], exact: Mapping[str, Any]) -> Any:
        return self.axis.value(point[self.name])


class NestedChoice(Constant):
    def __init__(self, name: str, template: Any) -> None:
        super().__init__(name, template)
        if not template.categories:
            raise ValueError(f"{name}: tune.choice needs at least one value")
        self.axis = Options(template.categories)
        self.branches: list[Constant] = []

    def locate(self, given: Any, hidden: Mapping[Any, Any]) -> Located:
        """An option that is the given value wins over one that only allows it."""
        equal = [n for n, b in enumerate(self.branches) if _same(b.template, given, hidden)]
        equal.sort(key=lambda n: type(self.branches[n].template) is not type(given))
        for index in equal or range(len(self.branches)):
            found = self.branches[index].locate(given, hidden)
            if not found.outside and not found.unknown:
                found.point[self.name] = self.axis.coordinate_at(index)
                return found
        if any(map(is_placeholder, self.template.categories)):
            # Tune itself would fail later, when it looks for its placeholder in the value.
            raise ValueError(f"points_to_evaluate: {given!r:.80} is not a choice of {self.name}")
        return self._outside(given)

    def _at(self, point: Mapping[str, Any], exact: Mapping[str, Any]) -> Any:
        return self.branches[self.axis.index(point[self.name])].value(point, exact)


class Container(Constant):
    """A dictionary, a list or a tuple."""

    def __init__(self, name: str, template: Any, entries: dict[Any, Constant]) -> None:
        super().__init__(name, template)
        self.entries = entries

    def locate(self, given: Any, hidden: Mapping[Any, Any]) -> Located:
        is_listed = not isinstance(self.template, dict) and isinstance(given, list | tuple)
        if is_listed and len(given) == len(self.entries):
            given = dict(enumerate(given))
        if not isinstance(given, Mapping):
            return self._outside(given)
        found, entries = Located(), {str(key): entry for key, entry in self.entries.items()}
        inner: dict[str, dict[str, Any]] = {}
        for path, value in ((str(key), value) for key, value in given.items()):
            # A flat key such as "net/depth" names an entry of an entry.
            head = next((key for key in entries if path.startswith(f"{key}/")), None)
            if path in entries:
                found.add(entries[path].locate(value, hidden))
            elif head is not None and isinstance(entries[head], Container | NestedChoice):
                inner.setdefault(head, {})[path.removeprefix(f"{head}/")] = value
            else:
                found.unknown.append(_joined(self.name, path))
        for head, values in inner.items():
            found.add(entries[head].locate(values, hidden))
        return found

    def _at(self, point: Mapping[str, Any], exact: Mapping[str, Any]) -> Any:
        values = {key: entry.value(point, exact) for key, entry in self.entries.items()}
        if isinstance(self.template, dict):
            made = copy.copy(self.template)
            made.update(values)
            return made
        return (tuple if isinstance(self.template, tuple) else list)(values.values())


class TuneSpace:
    def __init__(self, config: dict[str, Any]) -> None:
        self.declared: dict[str, dict[str, Any]] = {}
        """The parameters as a spec declares them."""
        self._names: set[str] = set()
        self.root = self._entry("", config, {})

    def _entry(self, name: str, template: Any, when: dict[str, list[Any]]) -> Constant:
        while name in self._names:  # A key may itself hold a slash.
            name += "'"
        self._names.add(name)
        _, domains, grids = parse_spec_vars({name: template})
        if grids:
            place = "/".join(map(str, grids[0][0])).removeprefix("/")
            raise ValueError(f"{place}: use tune.choice in place of grid_search")
        if domains and len(domains[0][0]) == 1:
            return self._parameter(name, domains[0][1], when)
        if isinstance(template, dict) or domains:
            parts = template.items() if isinstance(template, dict) else enumerate(template)
            entries = {key: self._entry(_joined(name, key), part, when) for key, part in parts}
            return Container(name, template, entries)
        return Constant(name, template)

    def _parameter(self, name: str, domain: Any, when: dict[str, list[Any]]) -> Constant:
        entry = (NestedChoice if isinstance(domain, sample.Categorical) else Number)(name, domain)
        self.declared[name] = entry.axis.declared | {"when": when}
        if isinstance(entry, NestedChoice):
            entry.branches = [
                self._entry(f"{name}[{index}]", option, {name: [entry.axis.coordinate_at(index)]})
                for index, option in enumerate(domain.categories)
            ]
        return entry


def _joined(name: str, key: Any) -> str:
    return f"{name}/{key}" if name else str(key)


def _same(ours: Any, given: Any, hidden: Mapping[Any, Any]) -> bool:
    """Tune copies a space, so an object that has no `==` is compared by its contents."""
    if hidden and is_placeholder(ours):
        ours = hidden.get(ours, ours)
    if isinstance(ours, dict) and isinstance(given, dict):
        return ours.keys() == given.keys() and all(_same(ours[k], given[k], hidden) for k in ours)
    if isinstance(ours, list | tuple) and isinstance(given, list | tuple):
        pairs = zip(ours, given, strict=False)
        return len(ours) == len(given) and all(_same(*pair, hidden) for pair in pairs)
    if isinstance(ours, np.ndarray) or isinstance(given, np.ndarray):
        return np.array_equal(ours, given)
    with suppress(Exception):  # The user's objects may raise anything when compared or pickled.
        if ours is given or ours == given:
            return True
    with suppress(Exception):
        return pickle.dumps(copy.deepcopy(ours)) == pickle.dumps(copy.deepcopy(given))
    return False


def _range_of(name: str, domain: Any) -> Range:
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    if not isinstance(sampler, sample.Uniform | sample.LogUniform):
        raise ValueError(f"{name}: TemperingSearch takes choices and ranges with two bounds")
    low, high, is_whole = domain.lower, domain.upper, isinstance(domain, sample.Integer)
    if is_whole:
        if (step := step or 1) != int(step):
            raise ValueError(f"{name}: the step of whole numbers should be whole, not {step}")
        # Tune leaves the upper bound out, unless the step is more than 1.
        step = int(step)
        low, high = -(-math.ceil(low) // step) * step, math.floor(high) // step * step - (step == 1)
    if not -math.inf < low <= high < math.inf:
        raise ValueError(f"{name}: there is no value between {domain.lower} and {domain.upper}")
    is_log = isinstance(sampler, sample.LogUniform)
    return Range(low, high, step, is_log, is_whole, from_zero=True)
