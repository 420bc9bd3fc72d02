"""Keeping trials within the constraints, which are cheap formulas."""

import math

import numpy as np
from numpy.typing import NDArray

from tempering._model.native import Floats
from tempering._model.result import Violation
from tempering._spec import Spec
from tempering._trials.domain import TrialDomain

# When fewer candidates than this are feasible, as many are moved onto the constraints.
REPAIRS = 24
NEWTON_STEPS = 12
# How nearly an equality must hold, as a share of the size of its terms.
EQUALITY_TOLERANCE = 1e-11
# An inequality is aimed past by this share of its violation, so that rounding leaves it met.
OVERSHOOT = 1e-3


class Feasibility:
    def __init__(self, spec: Spec, domain: TrialDomain) -> None:
        from tempering._formulas import call, compile_constraints

        native = compile_constraints(spec)
        assert native
        self._call, self._native, self._domain = call, native, domain
        self._equality = np.isin(np.arange(native.rows), native.equalities)
        self._tolerance = EQUALITY_TOLERANCE * self._term_sizes()
        self._nearest: tuple[float, Floats] | None = None

    def holds(self, position: Floats) -> bool:
        return bool(self._violations(position[None])[0] == 0)

    def keep(self, candidates: Floats) -> Floats:
        """The feasible candidates and, if they are few, repairs of the nearest others."""
        violations = self._violations(candidates)
        kept = candidates[violations == 0]
        if len(kept) >= min(REPAIRS, len(candidates)):
            return kept
        nearest = np.argsort(violations, kind="stable")[len(kept) : len(kept) + REPAIRS]
        repaired = np.array([self._repair(position) for position in candidates[nearest]])
        return np.concatenate([kept, repaired[self._violations(repaired) == 0]])

    def least_violating(self) -> Violation | None:
        if self._nearest is None or not 0 < self._nearest[0] < math.inf:
            return None
        violation, position = self._nearest
        return Violation(violation=violation, parameters=self._domain.parameters(position))

    def _inputs(self, positions: Floats) -> Floats:
        """A formula takes an inactive parameter for its lowest value."""
        return self._domain.space.inputs(self._domain.filled(positions))

    def _term_sizes(self) -> Floats:
        """For each row, how large the terms that cancel in it typically are."""
        points = self._inputs(self._domain.draw(np.random.default_rng(0), REPAIRS))
        sizes = [np.abs(self._call(self._native, x, True)[1] * x).sum(axis=1) for x in points]
        return np.median(np.nan_to_num(sizes, posinf=0.0), axis=0)

    def _violations(self, positions: Floats) -> Floats:
        rows = np.array([self._call(self._native, point)[0] for point in self._inputs(positions)])
        violations = np.abs(self._excess(rows)).sum(axis=1)
        least = int(violations.argmin())
        if self._nearest is None or violations[least] < self._nearest[0]:
            self._nearest = float(violations[least]), positions[least]
        return violations

    def _excess(self, rows: Floats) -> Floats:
        met = np.where(self._equality, np.abs(rows) <= self._tolerance, rows <= 0)
        return np.where(met, 0, np.where(np.isnan(rows), np.inf, rows))

    def _repair(self, position: Floats) -> Floats:
        """Move all numbers onto the constraints; then, with the integers rounded, the real ones."""
        domain = self._domain
        movable = domain.free & ~domain.box.choice & ~np.isnan(position)
        for moving in (movable, movable & ~domain.stepped):
            position = domain.nearest(self._project(position, moving))
        # A moved integer may be another parameter's `when`.
        return domain.masked(domain.filled(position)[None])[0]

    def _project(self, position: Floats, moving: NDArray[np.bool_]) -> Floats:
        box, stepped = self._domain.box, self._domain.stepped
        span = box.high - box.low
        for _ in range(NEWTON_STEPS):
            between_steps = box.least + box.step * self._domain.filled(position)
            inputs = np.where(stepped, between_steps, self._inputs(position))
            rows, jacobian = self._call(self._native, inputs, jacobian=True)
            excess = self._excess(rows)
            if not excess.any() or not np.isfinite(excess).all():
                break
            assert jacobian is not None
            binding = (excess != 0) | self._equality
            chain = span * np.where(stepped, box.step, np.where(box.log, inputs, 1.0))
            slopes = np.where(moving, jacobian[binding] * chain, 0.0)
            if not np.isfinite(slopes).all():
                break
            aim = np.where(self._equality, excess, excess * (1 + OVERSHOOT))[binding]
            position = position - span * np.linalg.lstsq(slopes, aim)[0]
            moving = moving & (box.low <= position) & (position <= box.high)
            position = np.clip(position, box.low, box.high)
        return position
