"""`Result.plot`: Matplotlib figures of a fit, of profiles and of a search's progress."""

import io
import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._core.analysis import Unavailable
from tempering._core.result import Result

try:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ModuleNotFoundError as error:
    raise ImportError('Figures need Matplotlib: pip install "tempering[plot]"') from error

if TYPE_CHECKING:
    from tempering._run.results.curves import FitChart
    from tempering._run.results.profiles import Profiles

DATA, MODEL, FAINT = "#1f5fa8", "#d1495b", "#9aa0a6"
MOST_STATEMENTS = 6
# With more rows than these, error bars would hide the data, and a vector file would be huge.
_MOST_ERROR_BARS, _MOST_VECTOR_POINTS = 200, 5000
_MOST_IN_LEGEND = 10


class _NotebookFigure(Figure):
    """A notebook shows it even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def new_figure(result: Result, width: float, height: float) -> Figure:
    """Whoever has imported pyplot gets one of its figures, so that `plt.show()` shows it."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    make: Any = pyplot.figure if pyplot else _NotebookFigure
    figure: Figure = make(figsize=(width, height), layout="constrained")
    if result.name:
        figure.suptitle(plain(result.name))
    return figure


def plain(text: str) -> str:
    """Matplotlib would read users' text between dollar signs as mathematics."""
    return text.replace("`", "").replace("$", r"\$")


def fit_figure(
    result: Result, charts: Sequence["FitChart"], groups: dict[str, list[str]]
) -> Figure:
    """For each statement the data with the curve and its bands, and below them the residuals."""
    across = min(len(charts), 2 if len(charts) in (2, 4) else 3)
    down = math.ceil(len(charts) / across)
    figure = new_figure(result, 7 if across == 1 else 5 * across, 5 * down)
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
    for number, chart in enumerate(charts):
        row, column = divmod(number, across)
        upper = figure.add_subplot(grid[2 * row, column])
        lower = figure.add_subplot(grid[2 * row + 1, column], sharex=upper)
        _draw_rows(upper, lower, chart)
        _draw_curves(upper, chart)
        upper.set(ylabel=plain(chart.left), xscale="log" if chart.is_logarithmic else "linear")
        upper.tick_params(labelbottom=False)
        lower.set(xlabel=plain(chart.against))
        lower.set(ylabel="residual / noise" if chart.standardized else "residual")
        if names := groups.get(chart.against):
            lower.set_xticks(range(len(names)), map(plain, names))
        if len(chart.curves) <= _MOST_IN_LEGEND:
            upper.legend(frameon=False, fontsize="small")
    return figure


def _draw_rows(upper: Any, lower: Any, chart: "FitChart") -> None:
    rows, count = chart.rows, chart.rows["x"].size
    is_grouped, size = len(chart.curves) > 1, 14 if count < 300 else 3
    for group in range(len(chart.curves) + 1) if is_grouped else [0]:
        own = np.minimum(rows["groups"], len(chart.curves) * is_grouped) == group
        colour = DATA if not is_grouped else f"C{group}" if group < len(chart.curves) else FAINT
        style = {"s": size, "color": colour, "lw": 0, "rasterized": count > _MOST_VECTOR_POINTS}
        x, observed = rows["x"][own], rows["observed"][own]
        upper.scatter(x, observed, label=None if is_grouped else "data", zorder=3, **style)
        lower.scatter(x, rows["residuals"][own], **style)
        if "sigma" in rows and count <= _MOST_ERROR_BARS:
            upper.errorbar(x, observed, rows["sigma"][own], fmt="none", ecolor=colour, lw=0.7)
    lower.axhline(0, color=FAINT, lw=1, zorder=0)
    if not chart.curves:
        style = {"s": size, "lw": 1, "rasterized": count > _MOST_VECTOR_POINTS}
        upper.scatter(rows["x"], rows["fitted"], color=MODEL, marker="x", label="model", **style)


def _draw_curves(axes: Any, chart: "FitChart") -> None:
    bottom, top = axes.get_ylim()
    for group, (label, x, bands) in enumerate(chart.curves):
        is_alone = len(chart.curves) == 1
        colour = MODEL if is_alone else f"C{group}"
        axes.plot(x, bands.mean, color=colour, lw=1.4, label=plain(label) or "model", zorder=4)
        shades = [(bands.low, bands.high, 0.35, "the model")]
        if is_alone and "sigma" not in chart.rows:
            shades.append((bands.predictive_low, bands.predictive_high, 0.12, "new data"))
        for low, high, alpha, name in shades:
            if np.isfinite(low).any():
                text = f"95% band of {name}" if is_alone else None
                axes.fill_between(x, low, high, color=colour, alpha=alpha, lw=0, label=text)
    # A curve may swing past the data, but a pole between two rows must not flatten them.
    (low, high), room = axes.get_ylim(), (top - bottom) / 2
    axes.set_ylim(max(low, bottom - room), min(high, top + room))


def profile_figure(result: Result, profiles: "Profiles") -> Figure:
    """A panel for each profile, with its threshold and its interval."""
    if not (count := len(profiles.intervals)):
        raise Unavailable("no parameter is continuous and free, so there is no profile to draw")
    across = min(count, max(math.ceil(count**0.5), 3))
    down = math.ceil(count / across)
    figure = new_figure(result, 0.8 + 2.8 * across, 0.5 + 2.4 * down)
    first = None
    for number, (name, interval) in enumerate(profiles.intervals.items()):
        axes = figure.add_subplot(down, across, number + 1, sharey=first)
        first, points = first or axes, interval["points"]
        axes.plot(points, interval["values"], "o-", color=DATA, ms=3, lw=1.2)
        axes.axhline(profiles.threshold, color=MODEL, ls="--", lw=1)
        ends = [interval["low"], interval["high"]]
        if points.size:
            shaded = [points[-at] if end is None else end for at, end in enumerate(ends)]
            axes.axvspan(*shaded, color=MODEL, alpha=0.1, lw=0)
        axes.set_title(_in_words(ends), fontsize="medium")
        axes.set(xlabel=plain(name), ylabel="" if number % across else "value")
        axes.tick_params(labelleft=number % across == 0, labelsize="small")
        if points.size and points[0] > 0 and points[-1] > 100 * points[0]:
            axes.set_xscale("log")
        else:
            axes.xaxis.set_major_locator(MaxNLocator(3))
            axes.ticklabel_format(axis="x", useOffset=False)
    return figure


def _in_words(ends: list[float | None]) -> str:
    """Each end has as many digits as tell three of the interval's width."""
    low, high = ends
    share = max(abs(low), abs(high)) / (high - low) if low and high and high > low else 1.0
    digits = 3 + max(math.floor(math.log10(share)), 0)
    return " to ".join("open" if end is None else f"{end:.{digits}g}" for end in ends)


def progress_figure(result: Result, history: Sequence[tuple[int, float]]) -> Figure:
    """The best value so far, with every trial. Beside it are the front, or the minima."""
    if result.best is None:
        raise Unavailable(f"this job has no best point; its state is {result.state}")
    names = list(dict.fromkeys(name for point in result.front for name in point.values))
    has_more = len(names) > 1 or len(result.minima) > 1
    figure = new_figure(result, 10 if has_more else 6.5, 4)
    axes = figure.add_subplot(1, 1 + has_more, 1)
    trials = [trial for trial in result.trials() if trial.value is not None]
    spent, values = np.array([*history, (max(result.evaluations, 1), result.best.value)]).T
    axes.step(spent, values, "o-", where="post", color=MODEL, ms=3, label="best so far")
    if trials:
        numbers, own = np.array([(trial.number + 1, trial.value) for trial in trials]).T
        axes.scatter(numbers, own, s=12, color=DATA, lw=0, label="trials")
        axes.legend(frameon=False)
        values = np.r_[values, own]
    axes.set(xlabel="trials" if trials else "evaluations", ylabel="value")
    axes.set(xscale="linear" if trials else "log", yscale=_scale_for(values))
    if np.ptp(values) < 1e-6 * abs(values[0]):  # The gains were all polish.
        axes.set_ylim(*sorted([0.95 * values[0], 1.05 * values[0]]))
    if len(names) > 1:
        beside = figure.add_subplot(1, 2, 2, xlabel=plain(names[0]), ylabel=plain(names[1]))
        for points, colour, label in ((trials, FAINT, "trials"), (result.front, MODEL, "front")):
            x, y = ([point.values.get(name, np.nan) for point in points] for name in names[:2])
            beside.scatter(x, y, s=16, color=colour, lw=0, label=label)
        beside.legend(frameon=False)
    elif has_more:
        hits, values = np.array([(each.hits, each.value) for each in result.minima]).T
        beside = figure.add_subplot(1, 2, 2, xlabel="times reached", ylabel="value of each minimum")
        beside.scatter(hits, values, s=20, color=[MODEL] + [DATA] * (hits.size - 1), lw=0)
        beside.set(xlim=(0, None), yscale=_scale_for(values))
        beside.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _scale_for(values: np.ndarray) -> str:
    return "log" if values.min() > 0 and values.max() > 300 * values.min() else "linear"
