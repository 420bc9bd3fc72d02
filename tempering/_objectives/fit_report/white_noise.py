"""Whether a fit's residuals are only noise, so that no other minimum can be much lower.

Each test looks for one way in which a fit in a wrong basin shows itself. A false alarm costs only a
longer search and a miss costs a wrong fit, so where the rows are too few to tell, the answer is no.
The noise need not be normal, nor of one level.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial, special

from tempering._core.native import Floats

# The chance that pure noise fails each kind of test. Higher catches fainter misfits.
_ALARM = 0.004
# Below this many rows, or this many for each parameter, a smooth misfit looks as rough as noise.
_FEWEST_ROWS, _ROWS_FOR_A_PARAMETER = 12, 3
# A curve counts as smooth if its steps from row to row are this share of those of noise.
_SMOOTH = 0.55
# The fit must explain this many variances of the noise for each parameter, or it has found nothing.
_EXPLAINED = 15
# A parameter within this many standard errors of zero may belong to a component that found nothing.
_WEAK = 4
# The level of the noise is read from this many neighbouring rows, or this share of all rows.
_NEIGHBOURS, _NEIGHBOURHOOD = 15, 1 / 8
# Where outliers are taken for noise, residuals are cut off at this many standard deviations.
_OUTLIER = 2.5
# The periodogram reads at most so many rows, at so many frequencies for each row.
_PERIODOGRAM_ROWS, _FREQUENCIES = 300, 100
_MOST_PREDICTORS = 8


class Fitted(NamedTuple):
    """A least-squares fit. The residuals and their Jacobian are already divided by `sigma`."""

    parameters: Floats
    residuals: Floats
    jacobian: Floats
    curve: Floats
    """The model's value in each row."""
    weights: Floats
    """What each row was multiplied by."""
    predictors: Floats
    """A row of this holds one predictor. There may be none."""
    is_absolute: bool
    """The noise is known to have a standard deviation of 1."""
    is_robust: bool
    """The user expects outliers."""


def leaves_only_noise(fit: Fitted) -> bool:
    rows, size = fit.jacobian.shape
    freedom, squares = rows - size, float(fit.residuals @ fit.residuals)
    if freedom < 3:
        return False
    if fit.is_absolute and not fit.is_robust and special.chdtrc(freedom, squares) < _ALARM:
        return False
    variance = (
        np.median(fit.residuals**2) / 0.455 if fit.is_robust else squares / freedom
    ) or 1e-300
    if not _explains_data(fit, variance):
        return False
    places = len(np.unique(fit.curve))
    if min(rows, 2 * places) < max(_FEWEST_ROWS, _ROWS_FOR_A_PARAMETER * (size + 1)):
        # Only a known level of noise can vouch for so few rows, and one that is not overstated.
        return fit.is_absolute and not fit.is_robust and squares > freedom / 4
    orders = list(_orders(fit))
    if not len(fit.predictors) and _roughness(fit.curve - fit.curve.mean()) > _SMOOTH:
        return False  # Nothing tells which rows are neighbours.
    scales = _noise_levels(fit.residuals, orders[0], orders[-1])
    basis = _basis(fit.jacobian / scales[:, None])
    even = fit.residuals / scales
    # One far row may be an outlier, or the narrow peak that an idle component should have fitted.
    if fit.is_robust or not _has_idle_part(fit, variance):
        even = np.clip(even, -_OUTLIER, _OUTLIER)
    # Rows with much noise pull an unweighted fit off the others, which is no sign of another basin.
    even = unexplained(even, basis)
    alarm = _ALARM / len(orders)
    if any(_chance_of_pattern(even[order], basis[order]) < alarm for order in orders):
        return False
    chances = (_chance_of_wave(x, even, fit.weights / scales, basis) for x in fit.predictors)
    return all(chance * len(fit.predictors) >= _ALARM for chance in chances)


def unexplained(residuals: Floats, jacobian: Floats) -> Floats:
    """What is left of the residuals after the best small change of the parameters."""
    basis = _basis(jacobian)
    return np.asarray(residuals - basis @ (basis.T @ residuals))


def _basis(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    left, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], False)
    return np.asarray(left[:, sizes > 1e-7])


def _explains_data(fit: Fitted, variance: float) -> bool:
    """A curve that is nearly flat has missed a signal that may be too fast for any other test."""
    varying = fit.weights * (fit.curve - np.average(fit.curve, weights=fit.weights**2))
    return bool(varying @ varying > _EXPLAINED * fit.parameters.size * variance)


def _has_idle_part(fit: Fitted, variance: float) -> bool:
    lengths = np.linalg.norm(fit.jacobian, axis=0)
    if not lengths.all():
        return True
    _, sizes, directions = np.linalg.svd(fit.jacobian / lengths, False)
    errors = np.linalg.norm(directions.T / np.maximum(sizes, 1e-16), axis=1) / lengths
    return bool((np.abs(fit.parameters) < _WEAK * math.sqrt(variance) * errors).any())


def _orders(fit: Fitted) -> Iterator[np.ndarray]:
    """Orders of the rows in which neighbours are alike: by place first, and by the curve last."""
    found = [np.argsort(x, kind="stable") for x in fit.predictors[:_MOST_PREDICTORS]]
    if len(found) > 1:
        # The leaves of a k-d tree run through space cell by cell.
        ranks = [np.searchsorted(np.sort(x), x) for x in fit.predictors[:_MOST_PREDICTORS]]
        found.insert(0, spatial.cKDTree(np.transpose(ranks), leafsize=2).indices)
    given = np.arange(fit.curve.size)
    yield from found
    if not any((order == given).all() for order in found):
        yield given
    yield np.argsort(fit.curve, kind="stable")


def _roughness(values: Floats) -> float:
    """Von Neumann's ratio, halved: near 1 for noise, and near 0 for a smooth curve."""
    return float(np.square(np.diff(values)).sum() / (2 * values @ values or 1.0))


def _noise_levels(residuals: Floats, *orders: np.ndarray) -> Floats:
    """The standard deviation in each row, from steps between neighbours, which a misfit spares.

    Noise may vary with the place, or with the curve, as that of counts does.
    """
    levels = np.zeros(residuals.size)
    for order in orders:
        steps = np.abs(np.diff(residuals[order])) * math.sqrt(math.pi) / 2
        steps = np.r_[steps[0], (steps[1:] + steps[:-1]) / 2, steps[-1]]
        width = max(_NEIGHBOURS, int(_NEIGHBOURHOOD * residuals.size)) | 1
        wide, narrow = (ndimage.uniform_filter1d(steps, each) for each in (width, _NEIGHBOURS))
        # Only a level that stands well out from its surroundings is more than chance.
        levels[order] = np.maximum(levels[order], np.where(narrow > 2 * wide, narrow, wide))
    return np.maximum(levels, 1e-6 * levels.max()) if levels.any() else levels + 1


def _chance_of_pattern(values: Floats, basis: Floats) -> float:
    """The least of the chances that noise is so smooth, has such a bump, or has such a period."""
    rows, freedom = values.size, values.size - basis.shape[1]
    if (roughness := _roughness(values)) < _SMOOTH:
        return 0.0
    # Fitting takes the smoothest parts out of noise, so what is left is rougher.
    expected = (rows - 1 - np.square(np.diff(basis, axis=0)).sum() / 2) / freedom
    smooth = special.ndtr((roughness - expected) * math.sqrt(rows))
    total, sums = values @ values, np.r_[0, np.cumsum(values)]
    widths = np.unique(np.geomspace(1, rows / 2, 2 * int(math.log2(rows))).astype(int))
    bump = max(np.square(sums[w:] - sums[:-w]).max() / w for w in widths) / total
    bump = 2 * rows * special.betaincc(0.5, (freedom - 1) / 2, min(bump, 1.0))
    power = 2 * np.square(np.abs(np.fft.rfft(values, 2 * rows)[2:-2])).max() / (rows * total)
    return float(min(smooth, bump, rows * _chance_of_share(power, freedom)))


def _chance_of_share(share: float, freedom: int) -> float:
    """The chance that two given columns explain this share of the squares of noise."""
    return float(max(1 - share, 0.0) ** ((freedom - 2) / 2))


def _chance_of_wave(x: Floats, values: Floats, weights: Floats, basis: Floats) -> float:
    """The same for the sine that best improves the fit, far past the rate of the rows.

    What the fit's own parameters can do is taken out of each sine first. So a frequency shows
    even if the fit has settled on its alias, from which it differs only a little.
    """
    if x.size > _PERIODOGRAM_ROWS:
        kept = np.random.default_rng(0).choice(x.size, _PERIODOGRAM_ROWS, replace=False)
        x, weights, basis = x[kept], weights[kept], _basis(basis[kept])
        values = unexplained(values[kept], basis)
    if not np.ptp(x) or not values.any():
        return 1.0
    # There are four frequencies to the width of a peak. Each is the sum of a coarse and a fine one,
    # which turns the sums over the rows into products of matrices.
    count, phases = math.isqrt(_FREQUENCIES * x.size), (x - x.min()) / np.ptp(x) * math.pi / 2
    coarse, fine = (np.exp(1j * np.outer(step * np.arange(count), phases)) for step in (count, 1))
    total, doubled = weights @ weights, (coarse**2 * weights**2) @ (fine**2).T
    cc, ss, cs = (total + doubled.real) / 2, (total - doubled.real) / 2, doubled.imag / 2
    for column in basis.T:
        taken = (coarse * (weights * column)) @ fine.T
        cc, ss, cs = cc - taken.real**2, ss - taken.imag**2, cs - taken.real * taken.imag
    found = (coarse * (weights * values)) @ fine.T
    cc, ss = cc + 1e-7 * total, ss + 1e-7 * total
    power = found.real**2 * ss + found.imag**2 * cc - 2 * found.real * found.imag * cs
    share = (power / (cc * ss - cs**2)).max() / (values @ values)
    return count**2 / 2 * _chance_of_share(share, x.size - basis.shape[1])
