"""A table that has been read, and the wording of the warnings about how it was read."""

from array import array
from collections.abc import Collection, Sequence
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np

# A message lists this many names or row numbers. More would say more, but bury the message.
LISTED = 20
SHOWN_CHARACTERS = 40


class Table(NamedTuple):
    header: list[str]
    columns: dict[str, Any]
    """The cells under each heading that was asked for, or under all headings."""
    rows: Sequence[int]
    """The number of each row in the file, counted as a spreadsheet does."""
    separator: str
    guessed_encoding: bool = False
    warnings: tuple[str, ...] = ()
    """A sentence for each kind of row that was left out, and for each guess that was made."""

    def warned(self, *warnings: str) -> "Table":
        return self._replace(warnings=(*self.warnings, *warnings))

    def without(self, positions: Collection[int], reason: str) -> "Table":
        """Leave out the rows at these positions, with a warning that gives the reason."""
        if not positions:
            return self
        kept = np.ones(len(self.rows), dtype=bool)
        kept[list(positions)] = False
        columns = {name: list(compress(cells, kept)) for name, cells in self.columns.items()}
        shorter = self._replace(columns=columns, rows=array("q", compress(self.rows, kept)))
        return shorter.warned(*left_out([self.rows[at] for at in sorted(positions)], reason))


def listed(items: Collection[Any]) -> str:
    return ", ".join([*map(repr, islice(items, LISTED)), *["..."] * (len(items) > LISTED)])


def named_rows(rows: Collection[int]) -> str:
    """Return "row 3" or "rows 3, 5", with their count if they are too many to list."""
    count = f" ({len(rows):,} in all)" * (len(rows) > LISTED)
    return f"row{'s' * (len(rows) > 1)} {listed(rows)}{count}"


def left_out(rows: Collection[int], reason: str) -> list[str]:
    """Return the warning that these rows were left out, or no warning if there are none."""
    return [f"Left out of the data {reason}: {named_rows(rows)}"] if rows else []


def quoted(text: str) -> str:
    return repr(text.strip()[:SHOWN_CHARACTERS])
