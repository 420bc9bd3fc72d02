"""`tempering.compare`."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from tempering._core.analysis import Unavailable
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._objectives.kinds import offers
from tempering._run.results.doubts import warn
from tempering._run.results.local import LocalAnalysis

# Two numbers are the same datum within this share, as after another way of writing the left side.
_SAME = 1e-12


class _Observations(NamedTuple):
    """What a result was fitted to. The order of the rows does not matter, so each is sorted."""

    rows: int | None
    observed: Floats | None = None
    columns: dict[str, Floats] = {}  # noqa: RUF012


def compare(results: Mapping[str, Result]) -> list[dict[str, Any]]:
    """Rank models that were fitted to the same data.

    If every result has a log evidence, they are ranked by that, and `weight` is each model's
    probability, given that all were equally likely before. Otherwise they are ranked by AIC, and
    `weight` is Akaike's.

    Args:
        results: A result, or a client's job, by the name that its row is to have.

    Returns:
        A dictionary for each result, best first, with its `name`, `aic`, `bic`, `log_evidence` and
        `weight`. A figure that a result lacks is None. `pandas.DataFrame` takes the list as it is.

    Raises:
        ValueError: The results were fitted to different data, or have no figure in common.
        TypeError: `results` is not a dictionary of results.

    >>> import tempering
    >>> data = {"t": [0, 1, 2, 3, 4, 5, 6, 7], "y": [0.1, 1.1, 3.9, 9.2, 15.8, 25.1, 36.1, 48.9]}
    >>> fits = {
    ...     model: tempering.solve(
    ...         {"parameters": {"a": {}}, "objective": {"model": model, "data": data}}
    ...     )
    ...     for model in ("y ~ a*t", "y ~ a*t**2")
    ... }
    >>> [(row["name"], round(row["weight"], 3)) for row in tempering.compare(fits)]
    [('y ~ a*t**2', 1.0), ('y ~ a*t', 0.0)]
    """
    if not isinstance(results, Mapping):
        raise TypeError('results: should be a dictionary, such as {"one peak": result}')
    given = {name: _result(name, each) for name, each in results.items()}
    rows = [
        {
            "name": name,
            "aic": result.fit and result.fit.aic,
            "bic": result.fit and result.fit.bic,
            "log_evidence": result.posterior and result.posterior.log_evidence,
        }
        for name, result in given.items()
    ]
    scores = _log_weights(rows)
    _check_same_data(given)
    weights = np.exp(scores - scores.max(initial=-math.inf))
    for row, weight in zip(rows, weights / weights.sum(), strict=True):
        row["weight"] = float(weight)
    ranked = [rows[at] for at in np.argsort(-scores, kind="stable")]
    _warn_if_close([given[row["name"]] for row in ranked[:2]], ranked[:2], rows)
    return ranked


def _result(name: str, given: Any) -> Result:
    result = given.status() if hasattr(given, "status") else given
    if not isinstance(result, Result):
        raise TypeError(f"results[{name!r}]: should be a result, not {type(given).__name__}")
    return result


def _log_weights(rows: list[dict[str, Any]]) -> Floats:
    lacking = {
        figure: [row["name"] for row in rows if row[figure] is None]
        for figure in ("log_evidence", "aic")
    }
    if not lacking["log_evidence"]:
        return np.array([row["log_evidence"] for row in rows], float)
    if not lacking["aic"]:
        return np.array([-row["aic"] / 2 for row in rows])
    raise ValueError(
        f"the results have no figure in common: {lacking['aic'][0]!r} has no AIC, and "
        f"{lacking['log_evidence'][0]!r} has no log evidence. An AIC needs a finished fit with "
        f"no robust loss and no penalty, and an evidence needs `[sample]` with bounds or priors"
    )


def _warn_if_close(
    best: list[Result], ranked: list[dict[str, Any]], rows: list[dict[str, Any]]
) -> None:
    if len(best) == 2 and all(row["log_evidence"] is not None for row in rows):
        error = math.hypot(*(each.posterior.log_evidence_error or 0 for each in best))  # type: ignore[union-attr]
        if ranked[0]["log_evidence"] - ranked[1]["log_evidence"] < 2 * error:
            names = f"{ranked[0]['name']!r} and {ranked[1]['name']!r}"
            warn([f"The evidences of {names} differ by less than twice their error, {error:.2g}."])


def _check_same_data(results: dict[str, Result]) -> None:
    data = {name: _observations(result) for name, result in results.items()}
    for (name, one), (other_name, other) in combinations(data.items(), 2):
        if cause := _difference(one, other):
            raise ValueError(f"{name!r} and {other_name!r} were fitted to different data: {cause}")
    if len(data) > 1 and (unseen := [name for name in data if data[name].observed is None]):
        warn(
            [
                f"The data of {', '.join(map(repr, unseen))} are not at hand, as those inside a "
                f"function are not. The ranking holds only if all were fitted to the same."
            ]
        )


def _difference(one: _Observations, other: _Observations) -> str | None:
    def differ(first: Floats, second: Floats) -> bool:
        return first.shape != second.shape or not np.allclose(first, second, _SAME, 0)

    if one.rows and other.rows and one.rows != other.rows:
        return f"one has {one.rows:,} observations, and the other {other.rows:,}"
    if one.observed is None or other.observed is None:
        return None
    if differ(one.observed, other.observed):
        return (
            "their left sides have other values. To compare a fit of log(y) with one of y, write "
            "it as 'y ~ lognormal(...)'"
        )
    shared = (name for name in one.columns if name in other.columns)
    name = next((n for n in shared if differ(one.columns[n], other.columns[n])), None)
    return name and f"the column {name!r} is not the same in both"


def _observations(result: Result) -> _Observations:
    from tempering._objectives.models.compiled import CompiledModel  # This loads Numba.
    from tempering._run.results.fitted import FittedJob

    try:
        analysis = result._analysis.here(result)
        assert isinstance(analysis, LocalAnalysis)
        spec = analysis.model(result)
    except Unavailable:
        return _Observations(result.fit.rows if result.fit else None)
    objective = spec.objective
    table = {name: np.frombuffer(column) for name, column in objective.table.items()}
    if offers(spec).columns:
        observed = table[str(objective.linear)]
    else:
        recorded = CompiledModel(spec, "rows").recorded(FittedJob(spec, result).inputs)
        observed = np.concatenate([rows.outputs[1] for rows in recorded])
    # Groups are numbered as they come, and another model may weigh the same data in another way.
    skipped = {*objective.groups, objective.sigma}
    columns = {n: np.sort(c[~np.isnan(c)]) for n, c in table.items() if n not in skipped}
    return _Observations(observed.size, np.sort(observed), columns)
