"""The rows of a fit as a chart shows them, and the chart of a linear fit."""

from typing import Any

import numpy as np

from tempering import Spec
from tempering._run.interface import offers
from tempering._run.interface.inspection import Floats, candidate_columns
from tempering_api.dashboard.thinning import thinned

# Data whose positive numbers span this factor get a logarithmic axis.
LOG_SPAN = 1000


def linear_fit(spec: Spec, coefficients: list[float]) -> dict[str, Any]:
    """No one column stands for such a fit, so it is drawn against its own prediction."""
    columns, left, sigma = spec.objective.table, str(offers(spec).observed), spec.objective.sigma
    observed = np.frombuffer(columns[left])
    fitted = np.zeros(observed.size)
    for name, coefficient in zip(candidate_columns(spec), coefficients, strict=True):
        if coefficient:
            fitted += coefficient * np.frombuffer(columns[name])
    rows = {"x": fitted, "observed": observed, "fitted": fitted, "groups": np.zeros(fitted.size)}
    rows |= {"sigma": np.frombuffer(columns[sigma])} if sigma else {}
    rows["residuals"] = (observed - fitted) / rows.get("sigma", 1)
    ends = [fitted.min(), fitted.max()]
    labels = {"against": "Prediction", "columns": [], "statements": [left], "left": left}
    curves = [{"label": "", "x": ends, "y": ends, "band": None}]
    return shown_rows(rows) | labels | {"standardized": bool(sigma), "curves": curves}


def data_size(spec: Spec) -> float:
    """The norm of a fit's weighted data, which sets the rounding error of its residuals."""
    columns = {name: np.frombuffer(column) for name, column in spec.objective.table.items()}
    if (observed := columns.get(offers(spec).observed or "")) is None:
        return 0.0
    weighted = observed / columns.get(spec.objective.sigma or "", 1.0)
    return float(np.hypot.reduce(np.nan_to_num(weighted)))


def shown_rows(rows: dict[str, Any]) -> dict[str, Any]:
    """Some rows, among them those that fit worst. A residual is the data less the model."""
    shown = thinned(np.arange(rows["x"].size), np.abs(rows["residuals"]))
    sizes = {"rows": rows["x"].size, "log": spans_decades(rows["x"]), "sigma": None}
    return sizes | {name: column[shown] for name, column in rows.items()}


def spans_decades(x: Floats) -> bool:
    """Wide, and spread by factors: evenly spaced numbers from near zero are not."""
    return bool(x.min() > 0 and x.max() > LOG_SPAN * x.min() and x.max() > 10 * np.median(x))
