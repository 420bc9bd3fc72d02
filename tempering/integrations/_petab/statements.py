"""PEtab's observables and measurements as the statements of a model."""

import math
from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np

from tempering._core import limits
from tempering.integrations._petab.draft import SpecDraft
from tempering.integrations._petab.equations import PetabEquations
from tempering.integrations._petab.parameters import LOGARITHMS
from tempering.integrations._petab.tables import PetabTables
from tempering.integrations._petab.trees import Tree, refusal


def write_statements(
    tables: PetabTables, equations: PetabEquations, draft: SpecDraft, size: int
) -> list[str]:
    """The measurements are the first of the `size` rows."""
    return [_statement(tables, equations, draft, rows, size) for rows in _grouped(tables, draft)]


def _grouped(tables: PetabTables, draft: SpecDraft) -> list[list[int]]:
    """The rows of each statement. Each level of noise gets its own, for its closed form."""
    by_observable, by_noise = defaultdict(list), defaultdict(list)
    for row, each in enumerate(tables.measurements):
        if (observable := tables.observables.get(each.observable)) is None:
            raise refusal(f"the table of observables has no {each.observable!r}")
        pairs = (
            (observable.placeholders, each.overrides),
            (observable.noise_placeholders, each.noise_overrides),
        )
        for (names, values), column in zip(pairs, ("observable", "noise"), strict=True):
            if len(values) < len(names):
                cause = f"has {len(values)} {column}Parameters, and {each.observable!r} takes"
                raise refusal(f"measurement {row + 1} {cause} {len(names)}")
        if not math.isfinite(each.value):
            raise refusal(f"measurement {row + 1} is not a finite number")
        level = dict(zip(*pairs[1], strict=False)).get(observable.noise)
        by_observable[each.observable].append(row)
        by_noise[each.observable, level if level in draft.estimated else None].append(row)
    return list((by_noise if len(by_noise) <= limits.STATEMENTS else by_observable).values())


def _statement(
    tables: PetabTables, equations: PetabEquations, draft: SpecDraft, rows: list[int], size: int
) -> str:
    measurements = [tables.measurements[row] for row in rows]
    name = measurements[0].observable
    observable, of_row = tables.observables[name], np.full(size, -1)
    of_row[rows] = np.arange(len(rows))
    overrides: dict[str, list[Tree]] = {
        **{
            p: [m.overrides[n] for m in measurements] for n, p in enumerate(observable.placeholders)
        },
        **{
            p: [m.noise_overrides[n] for m in measurements]
            for n, p in enumerate(observable.noise_placeholders)
        },
    }

    @cache
    def resolve(symbol: Any) -> str:
        if symbol in overrides:
            texts = [draft.text(tree, equations.running) for tree in overrides[symbol]]
            return draft.by_row(symbol, texts, of_row)
        return equations.running(symbol)

    left = draft.column(name, np.r_[[each.value for each in measurements], math.nan][of_row])
    centre = draft.text(observable.formula, resolve)
    noise = draft.text(
        observable.noise, lambda symbol: centre if symbol == name else resolve(symbol)
    )
    distribution, scale = observable.distribution, observable.scale
    if distribution not in ("normal", "laplace") or scale not in ("lin", *LOGARITHMS):
        raise refusal(f"{name!r} has noise that is {distribution!r} on the scale {scale!r}")
    if scale == "lin":
        return f"{left} ~ {distribution}({centre}, {noise})"
    factor = "*log(10)" if scale == "log10" else ""
    return f"{left} ~ log{distribution}(log({centre}), {noise}{factor})"
