"""Keeping trials within the constraints, which are cheap formulas."""

import math

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials.domain import TrialDomain
from tempering._core.native import Floats
from tempering._core.result import Violation
from tempering._spec import Spec

# When fewer candidates than this are feasible, as many are moved onto the constraints.
REPAIRS = 24
NEWTON_STEPS = 12
# Points are handled together while their Jacobians have this many entries. More take more memory.
BATCH_SLOPES = 1 << 20
# How nearly an equality must hold, as a share of the size of its terms.
EQUALITY_TOLERANCE = 1e-11
# An inequality is aimed past by this share of its violation, so that rounding leaves it met.
OVERSHOOT = 1e-3


class Feasibility:
    def __init__(self, spec: Spec, domain: TrialDomain) -> None:
        from tempering._compiler.formulas import call_each, compile_constraints

        native = compile_constraints(spec)
        assert native
        self._call, self._native, self._domain = call_each, native, domain
        self.is_equality = np.isin(np.arange(native.rows), native.equalities)
        self._tolerance = EQUALITY_TOLERANCE * self._term_sizes()
        self._nearest: tuple[float, Floats] | None = None

    def holds(self, position: Floats) -> bool:
        return bool(self._violations(position[None])[0] == 0)

    def slacks(self, position: Floats) -> Floats:
        """For each row, a number that is negative if it is broken, or not 0 for an equality."""
        return np.asarray(-self._call(self._native, self._inputs(position[None]))[0][0])

    def keep(self, candidates: Floats, held: NDArray[np.bool_] | None = None) -> Floats:
        """The feasible candidates and, if they are few, repairs of the nearest others.

        A repair moves no coordinate that is `held`.
        """
        violations = self._violations(candidates)
        kept = candidates[violations == 0]
        if len(kept) >= min(REPAIRS, len(candidates)):
            return kept
        nearest = np.argsort(violations, kind="stable")[len(kept) : len(kept) + REPAIRS]
        free = self._domain.free if held is None else self._domain.free & ~held
        batches = self._batches(candidates[nearest])
        repaired = np.concatenate([self._repair(batch, free) for batch in batches])
        return np.concatenate([kept, repaired[self._violations(repaired) == 0]])

    def least_violating(self) -> Violation | None:
        if self._nearest is None or not 0 < self._nearest[0] < math.inf:
            return None
        violation, position = self._nearest
        return Violation(violation=violation, parameters=self._domain.parameters(position))

    def _batches(self, positions: Floats) -> list[Floats]:
        size = max(1, BATCH_SLOPES // (self._native.rows * self._domain.size))
        return [positions[first : first + size] for first in range(0, len(positions), size)]

    def _inputs(self, positions: Floats) -> Floats:
        """A formula takes an inactive parameter for its lowest value."""
        return self._domain.space.inputs(self._domain.filled(positions))

    def _term_sizes(self) -> Floats:
        """For each row, how large the terms that cancel in it typically are."""
        points = self._inputs(self._domain.draw(np.random.default_rng(0), REPAIRS))
        terms = (self._call(self._native, x, True)[1] * x[:, None] for x in self._batches(points))
        sizes = np.concatenate([np.abs(batch).sum(axis=2) for batch in terms])
        return np.median(np.nan_to_num(sizes, posinf=0.0), axis=0)

    def _violations(self, positions: Floats) -> Floats:
        rows = self._call(self._native, self._inputs(positions))[0]
        violations = np.abs(self._excess(rows)).sum(axis=1)
        least = int(violations.argmin())
        if self._nearest is None or violations[least] < self._nearest[0]:
            self._nearest = float(violations[least]), positions[least]
        return violations

    def _excess(self, rows: Floats) -> Floats:
        met = np.where(self.is_equality, np.abs(rows) <= self._tolerance, rows <= 0)
        return np.where(met, 0, np.where(np.isnan(rows), np.inf, rows))

    def _repair(self, positions: Floats, free: NDArray[np.bool_]) -> Floats:
        """Move all numbers onto the constraints, and then make up for the rounding to steps.

        The real numbers make up for it if they can, and otherwise one stepped number does.
        """
        domain = self._domain
        movable = free & ~domain.box.choice & ~np.isnan(positions)
        stepped = movable & domain.stepped
        turn = np.arange(len(positions)) % np.maximum(stepped.sum(axis=1), 1)
        one_stepped = stepped & (stepped.cumsum(axis=1) == turn[:, None] + 1)
        for moving in (movable, movable & ~stepped, one_stepped):
            positions = domain.nearest(self._project(positions, moving))
        # A moved integer may be another parameter's `when`.
        return domain.masked(domain.filled(positions))

    def _project(self, positions: Floats, moving: NDArray[np.bool_]) -> Floats:
        """Newton's method on all positions at once. A number that meets a bound stays there."""
        box, positions, moving = self._domain.box, positions.copy(), moving.copy()
        going = np.flatnonzero(moving.any(axis=1))
        for _ in range(NEWTON_STEPS):
            if not going.size:
                break
            steps = self._newton_steps(positions[going], moving[going])
            moved = positions[going] - (box.high - box.low) * steps
            moving[going] &= (box.low <= moved) & (moved <= box.high)
            positions[going] = np.clip(moved, box.low, box.high)
            going = going[steps.any(axis=1)]
        return positions

    def _newton_steps(self, positions: Floats, moving: NDArray[np.bool_]) -> Floats:
        """The shortest steps, as shares of the ranges, that meet the linearized constraints."""
        box, stepped = self._domain.box, self._domain.stepped
        filled = self._domain.filled(positions)
        between_steps = stepped & (filled != np.rint(filled))
        inputs = np.where(between_steps, box.least + box.step * filled, self._inputs(positions))
        rows, jacobians = self._call(self._native, inputs, jacobian=True)
        excess = self._excess(rows)
        binding = (excess != 0) | self.is_equality
        chain = (box.high - box.low) * np.where(stepped, box.step, np.where(box.log, inputs, 1.0))
        used = binding.any(axis=0)
        kept = binding[:, used, None] & moving[:, None]
        slopes = np.where(kept, jacobians[:, used] * chain[:, None], 0.0)
        aims = np.where(self.is_equality, excess, excess * (1 + OVERSHOOT))[:, used, None]
        sound = np.isfinite(excess).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        sound &= excess.any(axis=1)
        steps = np.zeros(positions.shape)
        steps[sound] = (np.linalg.pinv(slopes[sound]) @ aims[sound])[..., 0]
        return steps
