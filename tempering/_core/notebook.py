"""A result as HTML tables, which is how a notebook shows it."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tempering._core.result import Result

# A table shows this many rows, and says how many it leaves out.
_MOST_ROWS = 60
_SUMMARY = {"mean": 6, "sd": 3, "q05": 6, "q50": 6, "q95": 6, "ess": 5, "r_hat": 4}


def result_html(result: "Result") -> str:
    reason = f" ({result.stop_reason})" if result.stop_reason else ""
    spent = f"{result.evaluations:,} evaluations in {result.seconds:.3g} s, seed {result.seed}"
    parts = [f"<p><b>{escape(result.name or result.id)}</b>: {result.state}{reason}, {spent}</p>"]
    parts += [_table(["figure", "value"], _figures(result)), *_tables(result)]
    remarks = [("Evidence", result.evidence), *(("Warning", text) for text in result.warnings)]
    remarks.append(("Error", result.error))
    parts += [f"<p><b>{label}:</b> {escape(text)}</p>" for label, text in remarks if text]
    # These classes keep MathJax from reading dollar signs in users' text as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _figures(result: "Result") -> list[list[str]]:
    figures: dict[str, Any] = {"best value": result.best and result.best.value}
    if fit := result.fit:
        figures |= {"rows": fit.rows, "degrees of freedom": fit.degrees_of_freedom}
        figures |= {"chi-square": fit.chi_square, "R-squared": fit.r_squared}
        figures |= {"AIC": fit.aic, "BIC": fit.bic}
    if posterior := result.posterior:
        figures |= {"draws": posterior.draws, "log evidence": posterior.log_evidence}
        figures["its error"] = posterior.log_evidence_error
    return [[name, _text(value, 8)] for name, value in figures.items() if value is not None]


def _tables(result: "Result") -> Iterator[str]:
    def table(title: str, columns: dict[str, tuple[dict[str, Any], int]]) -> str:
        cells = [
            {label: _text(value, digits) for label, value in _elements(result, values)}
            for values, digits in columns.values()
        ]
        rows = [[label, *(column.get(label, "-") for column in cells)] for label in cells[0]]
        return _table([title, *columns], rows)

    if posterior := result.posterior:
        yield table("posterior", {n: (getattr(posterior, n), d) for n, d in _SUMMARY.items()})
    elif best := result.best:
        errors = {"standard error": (result.standard_errors, 3)} if result.standard_errors else {}
        yield table("parameter", {"value": (best.parameters, 8)} | errors)
        if derived := result.fit and result.fit.derived:
            values = {name: each.value for name, each in derived.items()}
            spreads = {name: each.standard_error for name, each in derived.items()}
            yield table("derived", {"value": (values, 8), "standard error": (spreads, 3)})
    names = list(dict.fromkeys(name for point in result.front for name in point.values))
    if len(names) > 1:
        rows = [[str(p.trial), *(_text(p.values.get(n), 6) for n in names)] for p in result.front]
        yield _table(["trial on the front", *names], rows)


def _elements(result: "Result", values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each number of each array under its own label, which names its group if it has one."""

    def split(name: str, value: Any, keys: list[str]) -> Iterator[tuple[str, Any]]:
        if not isinstance(value, list):
            yield f"{name}[{', '.join(keys)}]" if keys else name, value
            return
        axes = result.element_names.get(name, [])
        groups = (axes[len(keys)] if len(keys) < len(axes) else None) or []
        for at, each in enumerate(value):
            yield from split(name, each, [*keys, groups[at] if at < len(groups) else str(at)])

    for name, value in values.items():
        yield from split(name, value, [])


def _text(value: Any, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}g}" if type(value) is float else str(value)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        first = f'<th style="text-align: left">{escape(cells[0])}</th>'
        return f"<tr>{first}{''.join(f'<{tag}>{escape(c)}</{tag}>' for c in cells[1:])}</tr>"

    body = "".join(line(row, "td") for row in islice(rows, _MOST_ROWS))
    more = f"<p>and {len(rows) - _MOST_ROWS:,} more</p>" if len(rows) > _MOST_ROWS else ""
    whole = f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>{more}"
    return whole if rows else ""
