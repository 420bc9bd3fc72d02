"""Checks standard errors by the rise of the value one error away, along each axis.

If the errors are right, the negative log density rises by 1/2 on both sides. A straight axis leaves
a curved valley, where the errors may be right all the same. So where the rise is too steep, the
other axes are fitted again, as in a profile, before the two routes are said to disagree.
"""

import math
from typing import NamedTuple

import numpy as np

from tempering._core.native import Floats
from tempering._objectives.fit_report.covariance import null_space
from tempering._objectives.fit_report.fit import Fit
from tempering._objectives.fit_report.rises import Rises

# The two routes agree if their errors are within this factor. Tighter warns of the mild
# nonlinearity of most small fits. The value of a density with kinks rises in uneven pieces.
_AGREEMENT, _AGREEMENT_WITH_KINKS = 1.35, 2.0
# A parameter within this many errors of a bound is held, since it cannot move both ways.
_NEAR_BOUND = 0.25
# Where the model is undefined one error away, the step is halved at most so often.
_HALVINGS = 2
# A profile takes at most so many steps, each as costly as so many values, with so many tries.
_PROFILE_STEPS, _VALUES_A_STEP, _TRIES = 20, 4, 6
# So many first steps are taken whole even if they climb, which is the quick way round a bend.
_BOLD_STEPS = 5
# In units of the curvature at the best, one below this would give a step that is too long.
_LEAST_BEND = 1e-4
# A profile ends once a step promises less than this share of the rise that is expected.
_SETTLED = 0.02
# The cause of a disagreement is looked for this many errors from the best. A slope there that puts
# the minimum the second number of errors away is blamed on the search.
_CLOSE, _OFF_MINIMUM = 1 / 256, 0.1


class Sides(NamedTuple):
    """The rises on both sides of the best along an axis, each as a share of what is expected."""

    axis: int
    reach: float
    """In errors. It is below 1 where the box or the model's range ends sooner."""
    ahead: float
    behind: float

    @property
    def mismatch(self) -> float:
        """The factor between the two routes' errors. Skew cancels in the mean of the sides."""
        mean = (self.ahead + self.behind) / 2
        return math.sqrt(max(mean, 1 / mean)) if mean > 0 else math.inf

    def agree(self, is_smooth: bool) -> bool:
        if not is_smooth:
            return self.mismatch <= _AGREEMENT_WITH_KINKS
        if not min(self.ahead, self.behind) > 0:
            return False
        # Each side has an error of its own, and their mean is half the width of an interval.
        return bool(1 / _AGREEMENT <= (self.ahead**-0.5 + self.behind**-0.5) / 2 <= _AGREEMENT)


class SecondRoute:
    def __init__(self, fit: Fit, rises: Rises, axes: Floats, errors: Floats) -> None:
        """The rows of `axes` are one error long, so that the covariance is axes' axes."""
        self._fit, self._rises, self._errors = fit, rises, errors
        box = fit.space.box
        self._room = np.minimum(fit.inputs - box.least, box.most - fit.inputs)
        held = axes.any(axis=0) & ~(self._room >= _NEAR_BOUND * errors)
        self._axes = np.where(held, 0.0, null_space(axes[:, held].T).T @ axes)
        self._probes_left = fit.probes
        self._sides = [self._first_look(axis) for axis in self._chosen()]

    @property
    def mismatch(self) -> float:
        """The largest factor between the errors of the two routes, before any profile."""
        return max((sides.mismatch for sides in self._sides), default=1.0)

    def warnings(self) -> list[str]:
        """One, for the worst axis on which the routes still disagree after a closer look."""
        is_smooth = self._rises.is_smooth
        for sides in sorted(self._sides, key=lambda sides: -sides.mismatch):
            if sides.agree(is_smooth):
                continue
            if self._probes_left <= 0:
                break  # The worse axes agreed on a closer look, so the rest are taken to.
            profiled = sides._replace(
                ahead=self._profile(sides.axis, sides.reach, sides.ahead),
                behind=self._profile(sides.axis, -sides.reach, sides.behind),
            )
            if not profiled.agree(is_smooth):
                return [self._described(profiled)]
        return []

    def _chosen(self) -> list[int]:
        """All axes if that is affordable, and else an even share from longest to shortest."""
        count = len(self._axes)
        taken = min(count, self._fit.probes // 2)
        return [int(axis) for axis in np.linspace(count - 1, 0, taken).round()]

    def _point(self, step: Floats) -> Floats:
        box = self._fit.space.box
        return np.asarray(np.clip(self._fit.inputs + step, box.least, box.most))

    def _share(self, point: Floats, reach: float) -> float:
        share = self._rises.at(point) / (reach * reach / 2)
        return share if math.isfinite(share) else math.inf

    def _look(self, axis: int, reach: float) -> Sides:
        step = reach * self._axes[axis]
        return Sides(axis, reach, *(self._share(self._point(s), reach) for s in (step, -step)))

    def _first_look(self, axis: int) -> Sides:
        lengths = np.abs(self._axes[axis])
        # A model is often singular on its bound, so the step stops short of it.
        reach = float((0.75 * self._room[lengths > 0] / lengths[lengths > 0]).min(initial=1.0))
        sides = self._look(axis, reach)
        for _ in range(_HALVINGS):
            if math.inf in (sides.ahead, sides.behind):
                sides = self._look(axis, sides.reach / 2)
        return sides

    def _profile(self, axis: int, reach: float, share: float) -> float:
        """The share that is left once Newton's method has lowered the value along the others."""
        others, step = np.delete(self._axes, axis, axis=0), reach * self._axes[axis]
        lowest = share, step
        for number in range(_PROFILE_STEPS if len(others) and share < math.inf else 0):
            if number == _BOLD_STEPS:
                share, step = lowest
            self._probes_left -= _VALUES_A_STEP
            gradient, hessian = self._rises.slopes(self._point(step), others)
            if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
                break
            bends, directions = np.linalg.eigh(hessian)
            newton = directions @ (gradient @ directions / np.maximum(abs(bends), _LEAST_BEND))
            if newton @ gradient < _SETTLED * reach * reach:
                break
            for length in 0.25 ** np.arange(_TRIES):
                tried = step - length * newton @ others
                found = self._share(self._point(tried), reach)
                if found < (math.inf if number < _BOLD_STEPS else share):
                    share, step = found, tried
                    break
            else:
                break
            lowest = (share, step) if share < lowest[0] else lowest
        return lowest[0]

    def _described(self, sides: Sides) -> str:
        axis = self._axes[sides.axis]
        j = int(np.nan_to_num(np.abs(axis) / self._errors, posinf=0).argmax())
        error, (below, above) = self._errors[j], (sides.behind, sides.ahead)
        if axis[j] < 0:
            below, above = above, below

        def by_rise(share: float) -> str:
            if share <= 0:
                return "no limit"
            return f"{math.sqrt(max(error**2 - axis[j] ** 2, 0) + axis[j] ** 2 / share):.3g}"

        return (
            f"The standard error of {self._fit.space.label(j)} may mislead: the derivatives at the "
            f"best give {error:.3g}, but the rise of the value gives {by_rise(below)} below the "
            f"best and {by_rise(above)} above it. {self._cause(sides)}"
        )

    def _cause(self, sides: Sides) -> str:
        if math.inf in (sides.ahead, sides.behind):
            return "The model is undefined, or the data are impossible, just beside the best."
        close = self._look(sides.axis, _CLOSE * sides.reach)
        if -min(close.ahead, close.behind) * close.reach / 2 > _OFF_MINIMUM:
            return "The value still falls beside the best, so a longer search may move it."
        if close.mismatch > _AGREEMENT:
            return "The model may have a kink or a jump there, or it may not suit the data."
        return (
            "The model is far from linear within one error. Sample the posterior for an interval, "
            "or fit another form of the parameter, such as its logarithm."
        )
