"""A model's curve with its two bands: that of the curve itself, and that of new data."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tempering._compiler.formulas.distributions import DISTRIBUTIONS, Distribution
from tempering._core.native import Floats
from tempering._objectives.models.scope import Statement, distribution_in
from tempering._run.results.fitted import FittedJob
from tempering._run.results.row_model import Block

# New data are simulated at least so many times, even if there are fewer draws.
_FEWEST_SIMULATIONS = 1000
_GOLDEN = (5**0.5 - 1) / 2


class Bands(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats
    predictive_low: Floats
    predictive_high: Floats


def distribution_of(statement: Statement) -> type[Distribution] | None:
    """The innermost one, which says what values the data can have."""
    names = filter(None, map(distribution_in, statement.steps))
    return DISTRIBUTIONS[next(names)] if statement.distribution else None


def without_bands(block: Block, fitted: FittedJob) -> list[Bands]:
    recorded = block.model.recorded(np.append(fitted.inputs, 0.5))
    unknown = [np.full(block.rows.size, np.nan)] * 4
    return [Bands(part.outputs[0, : block.rows.size], *unknown) for part in recorded]


def from_covariance(
    block: Block, fitted: FittedJob, level: float, kind: type[Distribution] | None
) -> list[Bands]:
    """By the delta method. Without a distribution, the band of new data is yet to be widened."""
    count, reach, tail = block.rows.size, fitted.reach(level), (1 - level) / 2

    def quantile(chance: float) -> Floats:
        return block.model.recorded(np.append(fitted.inputs, chance))[0].outputs[1, :count]

    found = []
    for outputs, slopes in block.model.recorded(np.append(fitted.inputs, tail), slopes=True):
        mean, margin = outputs[0, :count], reach * fitted.errors_of(slopes[:count, :-1])
        if kind is None:
            found.append(Bands(mean, mean - margin, mean + margin, mean - margin, mean + margin))
            continue
        least, most = kind.support
        if "n" in kind.arguments:
            most = quantile(1.0)  # type: ignore[assignment]
        below, above = outputs[1, :count], quantile(1 - tail)
        edges = [mean - margin, mean + margin]
        edges += [_widened(mean, margin, below, -1, kind), _widened(mean, margin, above, 1, kind)]
        found.append(Bands(mean, *(np.clip(edge, least, most) for edge in edges)))
    return found


def _widened(
    mean: Floats, margin: Floats, quantile: Floats, side: int, kind: type[Distribution]
) -> Floats:
    """A quantile of new data, moved out for the margin of the curve as variances add.

    That is exact for normal noise, and in logarithms for lognormal noise. What must be positive is
    treated in logarithms, which keeps its lower edge above zero.
    """
    if kind.support[0] == -math.inf:
        return np.asarray(quantile + side * _added(quantile - mean, margin))
    edge = quantile * np.exp(side * _added(np.log(quantile / mean), margin / mean))
    edge = np.where((quantile > 0) | np.isnan(margin + quantile), edge, 0.0)
    return np.rint(edge) if kind.whole else edge


def _added(distance: Floats, margin: Floats) -> Floats:
    return np.asarray(np.hypot(distance, margin) - np.abs(distance))


def simulations(draws: Floats, most: int) -> Floats:
    """At most so many draws, each with the chance at which it gives a new datum.

    The chances are evenly spaced, and shuffled evenly too. So the noise adds hardly any error of
    simulation to a band, the band is smooth, and the same result always gives the same one.
    """
    count = min(max(len(draws), _FEWEST_SIMULATIONS), most)
    chosen = np.arange(count) * len(draws) // count
    ranks = np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
    return np.column_stack([draws[chosen], (ranks + 0.5) / count])


def from_draws(
    block: Block, points: Floats, level: float, kind: type[Distribution] | None
) -> list[Bands]:
    chances, found = [(1 - level) / 2, (1 + level) / 2], []
    for outputs in block.model.recorded_at(points):
        curves, data = (np.sort(outputs[:, k, : block.rows.size].T) for k in (0, -1))
        edges = [_quantile(curves, chance, False) for chance in chances]
        edges += [_quantile(data, chance, bool(kind and kind.whole)) for chance in chances]
        found.append(Bands(curves.mean(axis=1), *edges))
    return found


def _quantile(ordered: Floats, chance: float, whole: bool) -> Floats:
    """Of each sorted row, which is taken to hold the quantiles at evenly spaced chances."""
    count = ordered.shape[1]
    place = min(max(chance * count - 0.5, 0), count - 1)
    below, above = ordered[:, math.floor(place)], ordered[:, math.ceil(place)]
    found = ordered[:, round(place)] if whole else below + place % 1 * (above - below)
    return np.where(np.isnan(ordered[:, -1]), np.nan, found)


def scatter(fitted: FittedJob) -> float:
    """The deviation of new rows that have no distribution. A robust loss leaves outliers out."""
    objective = fitted.spec.objective
    if objective.loss == "squares" or objective.absolute_sigma:
        return fitted.noise
    # The fit is drawn toward as many rows as it has parameters, so those say nothing of the noise.
    sizes = np.sort(np.abs(fitted.fit.residuals))[int(fitted.fit.free.sum()) :]
    return float(np.median(sizes) / special.ndtri(0.75)) if sizes.size else math.nan
