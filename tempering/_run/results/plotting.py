"""Which figure suits a job, and what goes into it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._algorithms.sampling.components import in_order
from tempering._algorithms.sampling.draws import draws_by_name
from tempering._core.analysis import Unavailable
from tempering._core.errors import SpecError, suggestion
from tempering._core.result import Result
from tempering._run.results import corner, figures
from tempering._run.results.doubts import note_profile_warnings, warn
from tempering._run.results.figures import Figure
from tempering._run.results.fitted import FittedJob
from tempering._spec import Parameter
from tempering._spec.space import Space

if TYPE_CHECKING:
    from tempering._run.results.local import LocalAnalysis

# Unless profiles are asked for, they are drawn only for so many numbers.
_FEW_PROFILES = 12

Chosen = str | Iterable[str] | None


def figure_of(analysis: "LocalAnalysis", result: Result, kind: str | None, names: Chosen) -> Figure:
    if kind is not None:
        return _KINDS[kind](analysis, result, names)
    suits = {
        "corner": result.posterior,
        "fit": not result.posterior,
        "profile": result.fit and len(result.fit.names) <= _FEW_PROFILES,
    }
    for name in filter(suits.get, suits):
        with suppress(Unavailable):
            return _KINDS[name](analysis, result, names)
    return _progress(analysis, result, names)


def _fit(analysis: "LocalAnalysis", result: Result, names: Chosen) -> Figure:
    spec = analysis.model(result)
    from tempering._run.results.curves import FitCharts  # This loads Numba.

    charts = FitCharts(spec)
    shown = _chosen(charts.labels, names, figures.MOST_STATEMENTS, "statements")
    drawn = [charts.chart(result, number) for number in shown]
    return figures.fit_figure(result, drawn, spec.objective.groups)


def _corner(analysis: "LocalAnalysis", result: Result, names: Chosen) -> Figure:
    if not (result.posterior and result.posterior.draws):
        raise Unavailable("a corner plot needs draws, which take `[sample]` in the spec")
    if not (result.best and result.best.parameters):
        raise Unavailable("the draws of a PyTorch model are files, which `load_draws` reads")
    columns = [*corner.numbers_of(_ordered_draws(analysis, result)).items()]
    shown = _chosen([name for name, _ in columns], names, corner.MOST_NUMBERS, "numbers")
    return corner.corner_figure(result, dict(columns[number] for number in shown))


def _ordered_draws(analysis: "LocalAnalysis", result: Result) -> dict[str, np.ndarray]:
    """The draws, with any like components in the one order that the summary has."""
    draws = result.draws()
    if not (components := result.posterior and result.posterior.components):
        return draws
    try:
        fitted = FittedJob(analysis.spec, result)
    except Unavailable:
        # `tempering.sample` has one vector. Bounds matter only to a weight that a swap mirrors.
        x = draws["x"]
        space = Space({"x": Parameter(low=0, high=1, shape=[x.shape[1]])})
        weights = {f"x[{j}]" for j, column in enumerate(x.T) if (abs(column - 0.5) <= 0.5).all()}
        return {"x": in_order(space, [c for c in components if c.mirror in (None, *weights)], x)}
    assert fitted.draws is not None
    return draws_by_name(fitted.spec, in_order(fitted.space, components, fitted.draws))


def _profile(analysis: "LocalAnalysis", result: Result, names: Chosen) -> Figure:
    profiles = analysis.profiles(result, names, 0.95)
    note_profile_warnings(result, profiles.warnings)
    return figures.profile_figure(result, profiles)


def _progress(analysis: "LocalAnalysis", result: Result, names: Chosen) -> Figure:
    return figures.progress_figure(result, analysis.history)


def _chosen(labels: list[str], names: Chosen, most: int, what: str) -> list[int]:
    """The places of the labels that are named, by themselves or by their array."""
    if names is None:
        if len(labels) > most:
            warn([f"The figure shows the first {most} of {len(labels):,} {what}; see `names`."])
        return list(range(len(labels)))[:most]
    found: list[int] = []
    for name in [names] if isinstance(names, str) else names:
        own = [at for at, label in enumerate(labels) if name in (label, label.partition("[")[0])]
        if not own:
            near = suggestion(str(name), labels)
            raise SpecError("names", f"{name!r} is none of the {what} that can be drawn{near}")
        found += own
    if not found:
        raise SpecError("names", "should not be empty")
    return list(dict.fromkeys(found))


_KINDS: dict[str, Any] = {
    "fit": _fit,
    "corner": _corner,
    "profile": _profile,
    "progress": _progress,
}
