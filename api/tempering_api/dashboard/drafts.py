"""What the form for a new job shows of a formula and its file. The library does the reading."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tempering import SpecError
from tempering._run.interface.inspection import (
    TableError,
    data_rows,
    drafts,
    read_table,
    sheet_titles,
)

PREVIEW_ROWS = 4
PREVIEW_COLUMNS = 12
PREVIEW_CHARACTERS = 40
# A form with more rows than this is of no use; such a job is written as a spec.
MOST_NAMES = 100


def review(draft: drafts.Draft, content: bytes | None) -> dict[str, Any]:
    """Return the roles of the formula's names, a preview of the file, and the first problem.

    `names` is None while the formula or the file's header cannot be read.
    """
    found: dict[str, Any] = {"names": None, "table": None, "sheets": [], "problem": None}
    roles: list[drafts.Name] = []
    names: dict[str, bool] | None
    try:
        names = _names(draft.formula)
        if content is None:
            roles = drafts.names_without_data(names)
    except SpecError as error:
        names, found["problem"] = None, _problem(error)
    if content is not None:
        try:
            found["sheets"] = sheet_titles(content)
            roles = drafts.names_with_data(draft, names or {}, content)
            found["table"], fault = _preview(draft, roles, content)
        except TableError as error:
            roles, names, fault = [], None, _refusal(draft, error)
        found["problem"] = found["problem"] or (fault and _problem(fault))
    return found | {"names": None if names is None else [each._asdict() for each in roles]}


def _names(formula: str) -> dict[str, bool]:
    names = drafts.formula_names(formula)
    if len(names) > MOST_NAMES:
        cause = f"the formula has {len(names):,} names, and this form takes {MOST_NAMES}"
        raise SpecError("objective", f"{cause}; write it under Spec, or use an array")
    return names


def _preview(
    draft: drafts.Draft, roles: list[drafts.Name], content: bytes
) -> tuple[dict[str, Any], SpecError | None]:
    """Describe the table, as far as it can be read, and say what stops the job from reading it."""
    opened = drafts.opened(draft, [each.name for each in roles if each.role == "column"], content)
    header, count, warnings, fault = opened.layout.header, None, [], None
    rows: Sequence[int] = ()
    if any(each.role == "column" for each in roles):
        try:
            spec = drafts.loaded(draft, roles, content)
            rows, count, warnings = spec._rows, data_rows(spec), spec.warnings
        except SpecError as error:
            fault = error
    else:
        # The model may yet pick another header, so a fault in these rows is none so far.
        with suppress(TableError):
            options = draft.model_dump(include={"sheet", "decimal"})
            table = read_table(content, only=True, names=draft.columns, **options)
            rows, count, warnings = table.rows, len(table.rows), list(table.warnings)
    first = opened.first_rows()
    shown = [first[number] for number in (rows or list(first))[:PREVIEW_ROWS] if number in first]
    used = {heading for each in roles if each.role == "column" for heading in each.headings}
    places = _shown_places(header, used)
    described = {
        "columns": [heading for heading in header if heading],
        "rows": count,
        "first": [[header[at], [_cell(cells, at) for cells in shown]] for at in places],
        "guessed_encoding": opened.guessed_encoding,
        "warnings": [*_repeated_headings(header), *warnings],
    }
    return described, fault


def _shown_places(header: Sequence[str], used: set[str]) -> list[int]:
    """Choose the columns of the preview: those in use, and then the first ones."""
    named = [at for at, heading in enumerate(header) if heading]
    return sorted(sorted(named, key=lambda at: header[at] not in used)[:PREVIEW_COLUMNS])


def _cell(cells: Sequence[str], at: int) -> str:
    return cells[at][:PREVIEW_CHARACTERS] if at < len(cells) else ""


def _repeated_headings(header: Sequence[str]) -> list[str]:
    repeated = [(name, count) for name, count in Counter(header).items() if name and count > 1]
    return [
        f"{count} columns are named {name!r:.60}, so a model can use none of them until they differ"
        for name, count in repeated[:PREVIEW_COLUMNS]
    ]


def _refusal(draft: drafts.Draft, error: TableError) -> SpecError:
    return SpecError("objective.data", f"{draft.data}: {error}")


def _problem(error: SpecError) -> dict[str, str]:
    return {"field": error.field, "message": error.cause}
