"""The table of trials as a file: the columns of REST's, and then what the table adds to them."""

from collections.abc import Iterator
from typing import Any

from tempering._run.interface.trials import trials_csv, value_names
from tempering_api.dashboard.trials import READ_AT_ONCE, SHOWN_MARKS, Filter, last_report
from tempering_services import Service


def marked_csv(
    service: Service, job_id: str, only: Filter | None, marked: dict[Any, set[int]]
) -> Iterator[str]:
    spec, after = service.spec(job_id), -1
    taken = {name.lower() for name in (*spec.parameters, *value_names(spec))}
    headings = [f"trial_{name}" if name in taken else name for name in ("marks", "last_value")]
    yield _with_cells(trials_csv(spec, []), headings)
    while trials := service.trials(job_id, after, READ_AT_ONCE):
        lines, after = [], trials[-1].number
        for trial in trials:
            if only in (None, trial.state) or trial.number in marked.get(only, ()):
                marks = " ".join(mark for mark in SHOWN_MARKS if trial.number in marked[mark])
                _, last = last_report(trial) or (0, None)
                lines.append(_with_cells(trials_csv(spec, [trial], header=False), [marks, last]))
        yield "".join(lines)


def _with_cells(row: str, cells: list[Any]) -> str:
    """Add cells that need no quotes to a row, whose own cells stay exactly as they are written."""
    added = ",".join("" if cell is None else str(cell) for cell in cells)
    return row.removesuffix("\r\n") + f",{added}\r\n"
