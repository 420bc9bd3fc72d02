"""A proximal bundle method, which minimises a convex function from its values and subgradients."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from tempering._core.native import Floats

# More cuts model the function better, and enlarge every order and checkpoint.
MOST_CUTS = 16
# The centre moves if the function falls by at least this share of what the cuts promised.
SERIOUS = 0.1
# The step grows by this factor when the centre moves, and shrinks by the other when it does not.
GROWTH, SHRINKAGE = 2.0, 0.8
STEP_RANGE = (1e-6, 1e9)
# Lets cuts with equal slopes be factorized.
RIDGE = 1e-10


@dataclass
class Bundle:
    """Cut k says that the function is at least `heights[k] + slopes[k] . y` everywhere."""

    centre: Floats
    step: float
    slopes: Floats
    heights: Floats
    value: float = math.inf
    """At the centre."""

    def proposal(self) -> Floats:
        """The y that minimises the highest cut plus |y - centre|^2 / (2 step)."""
        if not self.heights.size:
            return self.centre
        products = self.step * np.einsum("ik,jk->ij", self.slopes, self.slopes)
        weights = _on_simplex(products, self.value - self._cuts(self.centre))
        return self.centre - self.step * np.einsum("i,ik->k", weights, self.slopes)

    def learn(self, point: Floats, value: float, slope: Floats) -> bool:
        """Add the cut at a proposal. Returns whether that was a fall, which moves the centre."""
        fell = False
        if self.heights.size:
            promised = self.value - self._cuts(point).max()
            fell = bool(self.value - value >= SERIOUS * promised > 0)
            self.step = float(np.clip(self.step * (GROWTH if fell else SHRINKAGE), *STEP_RANGE))
        if fell or not self.heights.size:
            self.centre, self.value = point, value
        self.slopes = np.vstack([self.slopes, slope])[-MOST_CUTS:]
        self.heights = np.append(self.heights, value - (slope * point).sum())[-MOST_CUTS:]
        return fell

    def forget(self) -> None:
        """Keep only the centre and the step, for a function that has changed."""
        self.slopes, self.heights = self.slopes[:0], self.heights[:0]

    def _cuts(self, point: Floats) -> Floats:
        return self.heights + np.einsum("ik,k->i", self.slopes, point)


def _on_simplex(products: Floats, errors: Floats) -> Floats:
    """The weights, none negative and 1 in all, that minimise w.products.w / 2 + errors.w.

    Completing the square makes that the point of a convex hull that is nearest to the origin, and
    nonnegative least squares finds a multiple of its weights.
    """
    count, scale = errors.size, products.max() + np.ptp(errors) or 1.0
    factor = np.linalg.cholesky(products / scale + 1 + RIDGE * np.eye(count))
    shift = solve_triangular(factor, (errors - errors.min()) / scale, lower=True)
    corners = factor.T + shift[:, None]
    corners /= np.abs(corners).max()
    weights = nnls(np.vstack([corners, np.ones(count)]), np.eye(count + 1)[-1], maxiter=100 * count)
    return np.asarray(weights[0] / weights[0].sum())
