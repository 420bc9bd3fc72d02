"""Formats results for people to read."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from tempering import Result
from tempering_api.terminal.text import columns, counted, duration, paragraph, printable

# The best point is always shown in full. The other minima are only summarized, and --json has them
# all.
MINIMA_SHOWN = 5
FRONT_SHOWN = 20
POINT_WIDTH = 64
# If a vector is mostly zeros and has more than this many, only its nonzero entries are shown.
MOST_ZEROS = 10
# For whole numbers, "mostly" means this share.
SPARSE_WHOLE = 0.9
# A list of whole numbers, such as a tour or a cut, is wrapped to lines of this width.
LINE_WIDTH = 80
# A list of up to so many numbers stays on one line.
SHORT_LIST = 5

Names = dict[str, list[list[str] | None]]
ELEMENT = re.compile(r"(\w+)\[(\d+(?:, \d+)*)\]")


def describe(result: Result) -> str:
    sections = [_headline(result), _best(result), _least_violating(result), _fit(result)]
    sections += [_minima(result), _front(result), _schedule(result), _posterior(result)]
    sections.append(_remarks(result))
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def tabulate(jobs: Iterable[Result]) -> str:
    rows = [["id", "name", "state", "best", "evaluations", "time", "created", "owner", "tags"]]
    for job in jobs:
        best = _number(job.best.value) if job.best else "-"
        spent = [f"{job.evaluations:,}", duration(job.seconds)]
        created = f"{job.created_at.astimezone():%Y-%m-%d %H:%M}" if job.created_at else "-"
        title = job.name or _start_of(job.objective or "-")
        labels = job.owner or "-", ",".join(job.tags) or "-"
        rows.append([job.id, title, job.state, best, *spent, created, *labels])
    return "\n".join(columns(rows))


def _start_of(objective: str, length: int = 40) -> str:
    return objective if len(objective) <= length else objective[: length - 3] + "..."


def _headline(result: Result) -> list[str]:
    reason = result.stop_reason not in (None, "cancelled", "error")
    state = f"{result.state} ({result.stop_reason})" if reason else result.state
    failed = f" ({result.failed_evaluations:,} failed)" if result.failed_evaluations else ""
    spent = f"{counted(result.evaluations, 'evaluation')}{failed} in {duration(result.seconds)}"
    ladder = f", {counted(result.replicas, 'replica')}" if result.replicas else ""
    title = printable(f"{result.name or result.id}: {state}")
    return [title, f"{spent}, seed {result.seed}{ladder}"]


def _best(result: Result) -> list[str]:
    if result.best is None:
        return []
    names = result.element_names
    table = _parameters(result.best.parameters, result.standard_errors, names)
    zeros = [
        f"  The other {value.count(0):,} entries of {printable(name)} are 0."
        for name, value in result.best.parameters.items()
        if _is_sparse(value)
    ]
    trial = "" if result.best.trial is None else f" (trial {result.best.trial})"
    return [f"Best value: {_number(result.best.value)}{trial}", *table, *zeros]


def _fit(result: Result) -> list[str]:
    if (fit := result.fit) is None:
        return []
    figures = {
        "chi-square": fit.chi_square,
        "R-squared": fit.r_squared,
        "AIC": fit.aic,
        "BIC": fit.bic,
    }
    shown = ", ".join(f"{name} {value:.7g}" for name, value in figures.items() if value is not None)
    lines = ["Fit", f"  {shown}"]
    if fit.rows is not None and fit.degrees_of_freedom is not None:
        freedom = f"{counted(fit.degrees_of_freedom, 'degree')} of freedom"
        lines[0] = f"Fit of {counted(fit.rows, 'row')}, with {freedom}"
    if fit.derived:
        values = {name: each.value for name, each in fit.derived.items()}
        errors = {name: each.standard_error for name, each in fit.derived.items()}
        lines += ["", *_parameters(values, errors, result.element_names, "derived")]
    if fit.correlations:
        pairs = [
            [_named(" and ".join(each.names), result.element_names), f"{each.correlation:+.4f}"]
            for each in fit.correlations
        ]
        lines += ["", "Strong correlations", *columns(pairs, "  ")]
    return lines


def _posterior(result: Result) -> list[str]:
    if (posterior := result.posterior) is None:
        return []
    formats = dict.fromkeys(["mean", "q05", "q50", "q95"], ".6g")
    formats = {"mean": ".6g", "sd": ".4g", **formats, "ess": ",.0f", "r_hat": ".3f"}
    figures = {name: dict(_entries(getattr(posterior, name), 0, False)) for name in formats}
    rows = [["parameter", *formats]]
    for label in figures["mean"]:
        cells = ((figures[name][label], form) for name, form in formats.items())
        texts = ["-" if cell is None else format(cell, form) for cell, form in cells]
        rows.append([_named(label, result.element_names), *texts])
    trips = counted(posterior.round_trips, "round trip")
    lines = [
        f"Posterior, from {counted(posterior.draws, 'draw')} and {trips}",
        *columns(rows, "  "),
    ]
    if posterior.log_evidence is not None:
        error = posterior.log_evidence_error
        lines.append(f"  Log evidence: {posterior.log_evidence:.3f}, with an error of {error:.2g}")
    return lines


def _least_violating(result: Result) -> list[str]:
    point = result.least_violating
    if point is None:
        return []
    title = f"Least violating point (not a solution: it misses by {point.violation:.6g})"
    return [title, *_parameters(point.parameters, None, result.element_names)]


def _parameters(
    parameters: dict[str, Any],
    errors: dict[str, Any] | None,
    names: Names,
    title: str = "parameter",
) -> list[str]:
    if not errors:
        rows = []
        for name, value in parameters.items():
            for label, entry in _entries({name: value}, int(name not in names)):
                first, *others = _wrapped(entry)
                rows += [[_named(label, names), first], *(["", line] for line in others)]
        return columns(rows, "  ")
    error_of = dict(_entries(errors, 0))
    rows = [[title, "value", "standard error"]]
    for name, value in _entries(parameters, 0):
        error = error_of.get(name)
        rows.append([_named(name, names), _number(value), "-" if error is None else f"{error:.5g}"])
    return columns(rows, "  ")


def _named(text: str, names: Names) -> str:
    """Write each `top[0]` in a text as `top[monday]`, if its group has a name."""

    def element(found: re.Match[str]) -> str:
        axes, index = names.get(found[1], []), [int(at) for at in found[2].split(", ")]
        if len(axes) != len(index):
            return found[0]
        pairs = zip(index, axes, strict=True)
        keys = (along[at] if along and at < len(along) else str(at) for at, along in pairs)
        return f"{found[1]}[{', '.join(keys)}]"

    return ELEMENT.sub(element, text)


def _wrapped(value: Any) -> list[str]:
    text = _number(value)
    return textwrap.wrap(text, LINE_WIDTH, subsequent_indent=" ") if _is_whole(value) else [text]


def _entries(parameters: dict[str, Any], rank: int, top: bool = True) -> Iterator[tuple[str, Any]]:
    """Yield names and values, splitting arrays. Rank 1 keeps short or whole rows together."""
    for name, value in parameters.items():
        is_split = isinstance(value, list) and not (rank and _stays_together(value, top))
        if is_split:
            whole = not (top and _is_sparse(value))
            items = {f"{name}[{i}]": item for i, item in enumerate(value) if whole or item != 0}
            yield from _entries(items, rank, top=False)
        else:
            yield name, value


def _stays_together(values: list[Any], top: bool) -> bool:
    is_short = len(values) <= SHORT_LIST and _is_flat(values)
    return is_short or (_is_whole(values) and not (top and _is_sparse(values)))


def _is_whole(value: Any) -> bool:
    return isinstance(value, list) and all(type(item) is int for item in value)


def _is_sparse(value: Any) -> bool:
    if not isinstance(value, list):
        return False
    # Either side of a cut is as much a part of the answer as the other.
    share = SPARSE_WHOLE if _is_whole(value) else 0.5
    return value.count(0) > max(MOST_ZEROS, share * len(value))


def _is_flat(values: list[Any]) -> bool:
    return not any(isinstance(value, list) for value in values)


def _minima(result: Result) -> list[str]:
    if len(result.minima) < 2:
        return []
    rows = [["value", "hits", "at"]]
    for minimum in result.minima[:MINIMA_SHOWN]:
        rows.append([_number(minimum.value), str(minimum.hits), _place(minimum.parameters)])
    more = len(result.minima) - MINIMA_SHOWN
    return ["Minima", *columns(rows, "  "), *([f"  and {more} more"] if more > 0 else [])]


def _front(result: Result) -> list[str]:
    names = list(dict.fromkeys(name for point in result.front for name in point.values))
    if len(names) < 2:
        return []
    rows, last = [["trial", *names, "at"]], len(result.front) - 1
    for at in sorted({round(step * last / (FRONT_SHOWN - 1)) for step in range(FRONT_SHOWN)}):
        point = result.front[at]
        values = (_number(point.values[n], 6) if n in point.values else "-" for n in names)
        rows.append([str(point.trial), *values, _place(point.parameters)])
    more = len(result.front) + 1 - len(rows)
    return ["Front", *columns(rows, "  "), *([f"  and {more} more between these"] * (more > 0))]


def _schedule(result: Result) -> list[str]:
    rows = [[f"from step {each.step}", _place(each.parameters)] for each in result.schedule or []]
    return ["Schedule", *columns(rows, "  ")] if rows else []


def _place(parameters: dict[str, Any]) -> str:
    at = ", ".join(f"{name}={_number(value, 4)}" for name, value in parameters.items())
    return textwrap.shorten(at, POINT_WIDTH, placeholder=" ...")


def _remarks(result: Result) -> list[str]:
    remarks = [("Evidence", result.evidence)]
    remarks += [("Warning", _named(text, result.element_names)) for text in result.warnings]
    remarks.append(("Error", result.error))
    return [paragraph(label, text) for label, text in remarks if text]


def _number(value: Any, digits: int = 11) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, list):
        return "[" + ", ".join(_number(item, digits) for item in value) + "]"
    return json.dumps(value, ensure_ascii=False)
