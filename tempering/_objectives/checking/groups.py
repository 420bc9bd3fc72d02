"""Columns that name groups in words, which become the numbers that pick an array's elements."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tempering._objectives.kinds import formulas
from tempering._objectives.models.scope import columns_as_subscripts, parsed
from tempering._spec.columns import packed
from tempering._spec.model import Spec, add_warnings
from tempering._spec.tables import Table
from tempering._spec.tables.numbers import is_number, is_text
from tempering._spec.tables.table import listed


def with_numbered_groups(spec: Spec, table: Table, matches: Mapping[str, str]) -> Table:
    """Number the groups that are named by words from 0, in the order in which they come.

    `matches` has the heading of each name in the formulas.
    """
    ode = spec.objective.ode
    groups = columns_as_subscripts(spec) | {ode.group if ode else None}
    labels = {n: _labels(table.columns[heading]) for n, heading in matches.items() if n in groups}
    for names in _numbered_together(spec, list(labels)):
        if not (worded := [name for name in names if labels[name]]):
            continue
        cells = [label for row in zip(*(labels[n] for n in worded), strict=True) for label in row]
        if not _are_words(cells):
            continue
        named = [label for label in dict.fromkeys(cells) if is_text(label) or is_number(label)]
        numbers = {label: float(at) for at, label in enumerate(named)}
        headings = " and ".join(repr(matches[name]) for name in worded)
        add_warnings(spec, f"The groups in {headings} are numbered from 0: {listed(numbers)}")
        numbered = {
            matches[name]: packed([numbers.get(label, np.nan) for label in labels[name]])
            for name in worded
        }
        spec.objective.groups = spec.objective.groups | dict.fromkeys(worded, named)
        table = table._replace(columns=table.columns | numbered)
    return table


def _labels(cells: Any) -> list[str]:
    """Return a column's cells as text, or none if it already holds numbers."""
    return ["" if c is None else str(c).strip() for c in cells] if isinstance(cells, list) else []


def _are_words(labels: list[str]) -> bool:
    # One word among whole numbers is more likely a slip, which is refused with its row.
    words = sum(map(is_text, labels))
    return words > 1 or (words == 1 and not any(map(is_number, labels)))


def _numbered_together(spec: Spec, names: list[str]) -> list[list[str]]:
    """Join the columns that pick from one array, as in `skill[home] - skill[away]`."""
    pickers: dict[str, set[str]] = {}
    for formula in formulas(spec):
        steps = parsed(*formula)
        for array, key, step in zip(steps, steps[1:], steps[2:], strict=False):
            is_pick = step[:2] == ("operator", "index") and step.operands == 2
            if is_pick and array.kind == key.kind == "name" and key.value in names:
                pickers.setdefault(array.value, set()).add(key.value)
    together = [{name} for name in names]
    for shared in pickers.values():
        joined = shared.union(*(each for each in together if each & shared))
        together = [each for each in together if not each & shared] + [joined]
    return [[name for name in names if name in each] for each in together]
