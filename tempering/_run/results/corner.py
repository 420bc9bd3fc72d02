"""A corner plot: a histogram of each parameter's draws, and the draws of each pair."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tempering._core.analysis import Unavailable
from tempering._core.result import Result
from tempering._run.results.figures import DATA, MODEL, Figure, MaxNLocator, new_figure, plain

MOST_NUMBERS = 10
_MOST_DOTS, _BINS = 3000, 30


def numbers_of(draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A column for each number that varies. Choices that are not numbers are given as text."""
    columns = {}
    for name, rows in draws.items():
        for index in np.ndindex(rows.shape[1:]):
            column = rows[:, *index]
            if column.dtype.kind not in "fi":
                column = np.array([plain(str(each)) for each in column])
            if (column != column[:1]).any():
                columns[f"{name}{list(index) or ''}"] = column
    return columns


def corner_figure(result: Result, columns: Mapping[str, np.ndarray]) -> Figure:
    if not (count := len(columns)):
        raise Unavailable("there are no draws that vary, so there is no corner plot")
    side = max(1.45 * count + 0.8, 4.0)
    figure = new_figure(result, side, side)
    grid = figure.add_gridspec(count, count, wspace=0, hspace=0)
    places = {name: _places(column) for name, column in columns.items()}
    for row, (above, (y, y_ticks)) in enumerate(places.items()):
        for column, (beside, (x, x_ticks)) in enumerate(list(places.items())[: row + 1]):
            axes = figure.add_subplot(grid[row, column])
            if row == column:
                _histogram(axes, x, bool(x_ticks))
            else:
                stride = -(-x.size // _MOST_DOTS)
                axes.scatter(x[::stride], y[::stride], 3, DATA, alpha=0.25, lw=0, rasterized=True)
                axes.set_ylim(_range(y))
                _ticks(axes.yaxis, above, y_ticks, is_outer=column == 0)
            axes.set_xlim(_range(x))
            _ticks(axes.xaxis, beside, x_ticks, is_outer=row == count - 1)
            axes.tick_params(axis="x", labelrotation=45)
    return figure


def _places(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Where each draw is drawn, and the names of those places if they are not numbers."""
    if column.dtype.kind in "fi":
        return np.where(np.isfinite(column), column, np.nan), []
    names, places = np.unique(column, return_inverse=True)
    return places.astype(float), names.tolist()


def _range(values: np.ndarray) -> tuple[float, float]:
    """A few far draws of a heavy tail must not squeeze the others."""
    low, high = np.nanquantile(values, [0.001, 0.999]) if np.isfinite(values).any() else (0, 1)
    room = 0.6 if (values == np.rint(values)).all() else 0.05 * (high - low) or 1.0
    return low - room, high + room


def _histogram(axes: Any, values: np.ndarray, is_named: bool) -> None:
    (low, high), values = _range(values), values[np.isfinite(values)]
    is_counted = (values == np.rint(values)).all() and high - low < 2 * _BINS
    edges = np.arange(round(low) - 0.5, high + 1) if is_counted else np.linspace(low, high, _BINS)
    axes.hist(values, edges, histtype="stepfilled", color=DATA, alpha=0.6)
    axes.set_yticks([])
    if values.size and not is_named:
        quantiles = np.quantile(values, [0.05, 0.5, 0.95])
        for place, style in zip(quantiles, (":", "-", ":"), strict=True):
            axes.axvline(place, color=MODEL, ls=style, lw=1)


def _ticks(axis: Any, label: str, names: list[str], is_outer: bool) -> None:
    if names:
        axis.set_ticks(range(len(names)), names)
    else:
        axis.set_major_locator(MaxNLocator(3))
        axis.set_major_formatter("{x:.7g}")
    axis.set_tick_params(label1On=is_outer, labelsize="small", length=2)
    axis.set_label_text(plain(label) if is_outer else "")
