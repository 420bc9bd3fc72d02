"""Sends the page the library's chart of a fit, with no more rows than it can show."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tempering import Result, Spec
from tempering._run.interface import offers
from tempering_api.dashboard.thinning import thinned
from tempering_services import Conflict

if TYPE_CHECKING:
    from tempering._run.interface.charts import FitCharts

# Rough nanoseconds for one evaluation with derivatives.
MOST_COST = 2e9


def fit_view(
    spec: Spec, charts: "FitCharts", job: Result, statement: int, against: str | None
) -> dict[str, Any]:
    """Among the rows that are shown are those that fit worst."""
    if charts.cost > MOST_COST:
        raise Conflict("The model takes too long to evaluate for the server to draw it.")
    chart = charts.chart(job, statement, against)
    rows, is_predictive = chart.rows, bool(job.posterior and job.posterior.draws)
    shown = thinned(np.arange(rows["x"].size), np.abs(rows["residuals"]))
    curves = []
    for label, x, bands in chart.curves:
        edges = np.array(bands[3:] if is_predictive else bands[1:3])
        band = edges if np.isfinite(edges).any() else None
        curves.append({"label": label, "x": x, "y": bands.mean, "band": band})
    return {
        "sigma": None,
        **{name: column[shown] for name, column in rows.items()},
        "rows": rows["x"].size,
        "log": chart.is_logarithmic,
        "against": chart.against,
        "columns": chart.columns,
        "statements": charts.labels,
        "left": chart.left,
        "standardized": chart.standardized,
        "predictive": is_predictive,
        "group_count": int(rows["groups"].max()) + 1,
        "names": spec.objective.groups.get(chart.against),
        "curves": curves,
    }


def data_size(spec: Spec) -> float:
    """The norm of a fit's weighted data, which sets the rounding error of its residuals."""
    columns = {name: np.frombuffer(column) for name, column in spec.objective.table.items()}
    if (observed := columns.get(offers(spec).observed or "")) is None:
        return 0.0
    weighted = observed / columns.get(spec.objective.sigma or "", 1.0)
    return float(np.hypot.reduce(np.nan_to_num(weighted)))
