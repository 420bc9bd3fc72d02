"""Rows that sum up other rows, such as a total or a mean, and so are no measurements."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering._spec.tables.numbers import is_text, number_or_nan
from tempering._spec.tables.table import Table, named_rows

TOTAL = re.compile(
    r"(?:grand |sub[ -]?)?total[se]?|totaal|totalt|gesamt(?:summe)?|summe|somme|suma|sum"
    r"|итого|всего|合計|合计|总计|합계|σ|∑"  # noqa: RUF001
)
SUMMARY = re.compile(
    rf"{TOTAL.pattern}|.*total\b.*|(?:overall |column )?(?:mean|average|avg|median|sum)(?: .*)?"
    r"|all|overall|min(?:imum)?|max(?:imum)?|count|s\.?d|se|sem|variance"
    r"|st(?:andar)?d?\.? ?(?:dev(?:iation)?|err(?:or)?)?"
    r"|mittelwert|durchschnitt|moyenne|promedio|平均"
)
LONGEST_LABEL = 80
# A labelled row is a sum or a mean if it is this close to one. A wider tolerance allows for
# coarser rounding in the file, and mistakes more measurements for summaries.
ROUNDING = 0.03
# An unlabelled row is suspected if it is the sum of this many rows. Two are enough unless the rows
# are evenly spaced, because 1 + 2 = 3 is common.
FEWEST_TERMS = 3


def summary_label(cells: Iterable[Any]) -> str:
    """Return the text of a row if it is a word such as `Total` or `Mean`, and otherwise ""."""
    label = " ".join(cell.strip() for cell in cells if is_text(cell)).lower().strip("*:.= ")
    return label if len(label) <= LONGEST_LABEL and SUMMARY.fullmatch(label) else ""


def closing_labels(labels: Sequence[str], count: int) -> dict[int, str]:
    """From the labels of the last of `count` rows, keep those that close the table, by position.

    A label that also stands higher up is a category, such as `max` among kinds of pooling.
    """
    found = {}
    for back, label in enumerate(reversed(labels), 1):
        if not label or labels.count(label) > 1:
            break
        found[count - back] = label
    return found


def without_summaries(table: Table, labels: Mapping[int, str]) -> Table:
    """Leave out the labelled rows that are summaries, and warn of those that only may be."""
    count = len(table.rows)
    if not labels or len(labels) == count:
        return table
    closing = count
    while closing - 1 in labels:
        closing -= 1
    sure = _computed_from_others(table, sorted(labels))
    sure |= {at for at in labels if any(is_text(cells[at]) for cells in table.columns.values())}
    sure |= {at for at in range(closing, count) if TOTAL.fullmatch(labels[at])}
    if any(at >= closing for at in sure):
        sure |= set(range(closing, count))
    if table.columns and (kept := [table.rows[at] for at in sorted(labels.keys() - sure)]):
        warning = "Kept in the data, though labelled like a total or another summary"
        table = table.warned(f"{warning}: {named_rows(kept)}")
    return table.without(sure, "as a total or another summary")


def _computed_from_others(table: Table, positions: list[int]) -> set[int]:
    """Find the rows that hold the sum or mean of all rows above, or of those since the last."""
    if not table.columns:
        return set()
    numbers = np.array([[*map(number_or_nan, cells)] for cells in table.columns.values()]).T
    counted = np.isfinite(numbers)
    counted[positions] = False
    own, found = numbers[positions], np.zeros(len(positions), dtype=bool)
    with np.errstate(all="ignore"):
        sums = np.cumsum(np.where(counted, numbers, 0), axis=0)[positions]
        counts = np.cumsum(counted, axis=0)[positions]
        latest = np.diff(sums, axis=0, prepend=0), np.diff(counts, axis=0, prepend=0)
        for total, terms in ((sums, counts), latest):
            for summary in (total, total / terms):
                agrees = np.isclose(own, summary, rtol=ROUNDING, atol=0) & (terms > 1)
                found |= (agrees | np.isnan(own)).all(axis=1)
    return {at for at, is_found in zip(positions, found, strict=True) if is_found}


def unlabelled_total_warnings(columns: Iterable[Floats], last_row: int) -> list[str]:
    """Warn if the last row is the sum of the others in every column, whatever its label."""
    with np.errstate(all="ignore"):
        is_total = all(
            np.isclose(column[-1], column[:-1].sum(), rtol=1e-6, atol=0)
            and _has_enough_terms(column[:-1])
            for column in columns
        )
    warning = "Kept in the data, though it is the sum of the rows above and may be a total"
    return [f"{warning}: row {last_row}"] if is_total else []


def _has_enough_terms(column: Floats) -> bool:
    terms = column[column != 0]
    return terms.size >= FEWEST_TERMS or (terms.size == 2 and terms[1] != 2 * terms[0])
