"""What the report needs of a fit near its best point, whether a formula or a function gives it."""

from typing import NamedTuple

import numpy as np

from tempering._core.native import Floats
from tempering._spec import Spec
from tempering._spec.space import Space

# By differences, a curvature below this share of the greatest cannot be told from none.
_FLAT = 1e-9


class OutOfCalls(Exception):
    """No further evaluation is allowed. The message names the limit."""


class Quality(NamedTuple):
    """The figures of the data. One that is not known is NaN, or None for the rows."""

    rows: int | None
    chi_square: float
    r_squared: float
    energy: float
    """The negative log likelihood."""
    levels: int
    """How many levels of noise were estimated to get it."""


class Fit:
    """Least squares use `triangle`, and likelihoods the methods after it."""

    is_smooth = True
    """Whether the negative log density has second derivatives."""
    singular = 1e-12
    """A direction along which the model changes by less than this share does not change it."""
    probes = 0
    """How many values the second route may take for a first look, and again to look closer."""

    def __init__(self, spec: Spec, space: Space, inputs: Floats) -> None:
        self.spec, self.space, self.inputs = spec, space.centred_on(inputs), inputs
        self.free = np.zeros(space.size, bool)
        """The inputs that count as fitted: those that are active, continuous and not fixed."""
        for name in space.arguments(inputs):
            self.free[space.slices[name]] = True
        self.free &= (space.box.low < space.box.high) & (space.box.step == 0)

    @property
    def residuals(self) -> Floats:
        """At the best, of the rows that have no distribution."""
        raise NotImplementedError

    def residuals_at(self, inputs: Floats) -> Floats:
        raise NotImplementedError

    def quality(self) -> Quality:
        raise NotImplementedError

    def triangle(self, inputs: Floats, last: Floats) -> Floats:
        """The R of the QR factors of the Jacobian, which has `last` as one more column."""
        raise NotImplementedError

    def information_root(self, noise: float) -> Floats | None:
        """A matrix R such that R'R is the Hessian of the negative log density, with the priors.

        It is None if there is none. From here on, rows with no distribution count as normal with
        this `noise`.
        """
        raise NotImplementedError

    def energy(self, inputs: Floats) -> float:
        """The negative log density, with the priors."""
        raise NotImplementedError

    def slopes(self, inputs: Floats, axes: Floats) -> tuple[Floats, Floats]:
        """Its gradient along axes of the covariance, and roughly its Hessian along them."""
        raise NotImplementedError

    def hessian_along(self, axes: Floats) -> Floats | None:
        """Its Hessian at the best along those axes, if that can be had more exactly than before."""
        return None

    def contains(self, points: Floats) -> bool:
        return bool(((self.space.box.least <= points) & (points <= self.space.box.most)).all())


def root_of(
    hessian: Floats, flat: int = 0, least: float = _FLAT, slight: float = 1e-6
) -> Floats | None:
    """An R whose R'R is a Hessian without its `flat` lowest curvatures, or those below `least`.

    It is None if a curvature is more than slightly negative.
    """
    scales = np.sqrt(np.abs(np.diag(hessian)))
    scales[scales == 0] = 1.0
    if not np.isfinite(scaled := hessian / np.outer(scales, scales)).all():
        return None
    bends, directions = np.linalg.eigh(scaled)
    if not bends[0] > -slight:
        return None
    bends[bends < least * bends[-1]] = 0.0
    bends[:flat] = 0.0
    return np.asarray(np.sqrt(bends)[:, None] * directions.T * scales)


def normal_energy(residuals: Floats, absolute: bool) -> tuple[float, int]:
    """The negative log likelihood of normal residuals, and how many levels of noise it takes."""
    squares, count = residuals @ residuals, residuals.size
    variance = 1.0 if absolute else squares / count
    return float(squares / variance + count * np.log(2 * np.pi * variance)) / 2, int(not absolute)
