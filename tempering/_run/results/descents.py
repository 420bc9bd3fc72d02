"""The lowest value of a fit while one of its parameters, or a formula of them, is held fixed."""

import math
from typing import NamedTuple

import numpy as np

from tempering._algorithms.search.evaluator import Evaluator
from tempering._compiler.formulas import call
from tempering._core.halting import Halted
from tempering._core.native import Floats, Native
from tempering._numerics.solvers.descent import descent_for
from tempering._numerics.solvers.minima import no_minima
from tempering._numerics.solvers.single_descent import descend, linearize
from tempering._spec.space import Space

# A descent may take so many evaluations, and so many more for each parameter.
_EVALUATIONS, _EVALUATIONS_A_PARAMETER = 1000, 200
# Sequential quadratic programming starts afresh at most so often, with so many steps each time.
_PASSES, _STEPS = 5, 60
# It ends once a step gains less than this share of the rise at one standard error.
_NEGLIGIBLE = 1e-8
# A constraint holds, or touches, within this share of its change over one standard error.
_MET = 1e-5


class Bottom(NamedTuple):
    value: float
    """What is minimized. It is infinite if the point is not allowed, or the model fails there."""
    position: Floats


class HeldFormula(NamedTuple):
    """One row of a program, and the value at which it is held."""

    native: Native
    row: int
    value: float


class Descents:
    """It has the buffers of one thread. A descent depends on nothing but its arguments."""

    def __init__(self, evaluator: Evaluator, space: Space, spreads: Floats, unit: float) -> None:
        """`spreads` are rough standard errors of the position, and `unit` the rise at one.

        `space` is the evaluator's, with each periodic range centred on the best.
        """
        self.space, self._constraints = space, evaluator.constraints
        self._declared = evaluator.space
        self._spreads, self._unit = spreads, unit
        self.problem, self._callback = evaluator.for_thread()
        # A search sets the levels of normal noise itself, but here one of them may be held.
        self.problem.extras.profiled = np.zeros(0, int)
        self.problem.allowed_work = self.problem.overdue_work = math.inf
        self._descent = descent_for(self.problem, no_minima(self.space.size, True))
        self._scale = self.problem.domain.scale
        self._allowed = _EVALUATIONS + _EVALUATIONS_A_PARAMETER * self.space.size

    def lowest(self, start: Floats, held: int | HeldFormula | None = None) -> Bottom:
        """Descend from a position. A coordinate that is `held` keeps its value there."""
        start = np.clip(start, self.space.box.low, self.space.box.high)
        if isinstance(held, HeldFormula):
            return self._constrained(start, held)
        widths = self._scale.copy()
        try:
            if held is not None:
                self._scale[held] = 0.0
            found = self._unconstrained(start)
            if self._constraints is None or not self._is_pressed(found):
                return found
            exact = self._constrained(found.position if found.value < math.inf else start, None)
            return min(found, exact, key=lambda bottom: bottom.value)
        finally:
            self._scale[:] = widths

    def _unconstrained(self, start: Floats) -> Bottom:
        descent = self._descent
        descent.point[:], descent.softness = self._declared.wrapped(start), math.nan
        self._begin()
        descend(self.problem, descent)
        self._end()
        return Bottom(descent.value, self.space.wrapped(descent.point.copy()))

    def _begin(self) -> None:
        problem = self.problem
        problem.stopped, problem.best_value = False, math.inf
        problem.evaluations, problem.allowed_evaluations = 0, self._allowed

    def _end(self) -> None:
        if self._callback and (interruption := self._callback.interruption):
            raise interruption
        if self.problem.halted:
            raise Halted

    def _linearized(self, position: Floats) -> tuple[float, Floats]:
        self._begin()
        value = linearize(self.problem, self._declared.wrapped(position.copy()))
        self._end()
        return value, self.problem.gradient.copy()

    def rows(self, native: Native, position: Floats) -> tuple[Floats, Floats]:
        """The rows of a program, and their slopes by the position."""
        inputs = self.space.inputs(position)
        values, slopes = call(native, inputs, jacobian=True)
        assert slopes is not None
        return values, np.nan_to_num(slopes, posinf=0, neginf=0) * input_slopes(self.space, inputs)

    def _is_pressed(self, found: Bottom) -> bool:
        """The search's descents follow a constraint only roughly, which is too little here."""
        assert self._constraints
        if found.value == math.inf or self._constraints.equalities:
            return True
        excesses, slopes = self.rows(self._constraints, found.position)
        return bool((excesses > -0.1 * np.abs(slopes) @ self._spreads).any())

    def _constrained(self, start: Floats, held: HeldFormula | None) -> Bottom:
        found = Bottom(math.inf, start)
        for _ in range(_PASSES):
            lower, has_converged = self._quadratic_programs(start, held)
            gain, start = found.value - lower.value, lower.position
            found = lower if gain > 0 else found
            if has_converged or not gain > _NEGLIGIBLE * self._unit:
                break
        return found

    def _axes(self, start: Floats) -> Floats:
        """The columns are directions along which the value rises by about half of the unit."""
        free = np.flatnonzero(self._scale)
        axes, spreads = np.zeros((start.size, free.size)), self._spreads[free]
        axes[free] = np.diag(spreads)
        if (lower := self.problem.curvature).size and np.isfinite(lower).all():
            curvature = (np.tril(lower) + np.tril(lower, -1).T)[np.ix_(free, free)]
            bends, directions = np.linalg.eigh(curvature * np.outer(spreads, spreads) / self._unit)
            axes = axes @ (directions / np.sqrt(np.maximum(bends, 1e-4)))
        return axes

    def _quadratic_programs(self, start: Floats, held: HeldFormula | None) -> tuple[Bottom, bool]:
        """SciPy's SLSQP, in coordinates in which its first guess at the Hessian is about right."""
        from scipy.optimize import minimize

        box, (first, _) = self.space.box, self._linearized(start)
        if first == math.inf or not (axes := self._axes(start)).size:
            return Bottom(math.inf, start), True

        def position(steps: Floats) -> Floats:
            return np.clip(start + axes @ steps, box.low, box.high)

        def rise(steps: Floats) -> tuple[float, Floats]:
            value, gradient = self._linearized(position(steps))
            return min((value - first) / self._unit, 1e10), gradient @ axes / self._unit

        def limits(steps: Floats) -> tuple[Floats, Floats, np.ndarray]:
            """What must not be above zero, its slopes, and whether it must be zero."""
            at = start + axes @ steps
            parts = [(box.low - at, -axes, False), (at - box.high, axes, False)]
            if native := self._constraints:
                values, slopes = self.rows(native, position(steps))
                equal = np.isin(np.arange(native.rows), native.equalities)
                parts.append((values, slopes @ axes, equal))  # type: ignore[arg-type]
            if held:
                values, slopes = self.rows(held.native, position(steps))
                parts.append((values[[held.row]] - held.value, slopes[[held.row]] @ axes, True))
            kinds = np.concatenate([np.broadcast_to(equal, len(v)) for v, _, equal in parts])
            return np.concatenate([p[0] for p in parts]), np.vstack([p[1] for p in parts]), kinds

        origin = np.zeros(axes.shape[1])
        _, normals, is_equality = limits(origin)
        lengths = np.linalg.norm(normals, axis=1)
        moves, lengths = lengths > 0, np.where(lengths > 0, lengths, 1e-7)
        conditions = [
            {
                "type": kind,
                "fun": lambda steps, rows=rows: -(limits(steps)[0] / lengths)[rows],
                "jac": lambda steps, rows=rows: -(limits(steps)[1] / lengths[:, None])[rows],
            }
            for kind, rows in (("eq", moves & is_equality), ("ineq", moves & ~is_equality))
            if rows.any()
        ]
        options = {"maxiter": _STEPS, "ftol": _NEGLIGIBLE}
        found = minimize(
            rise, origin, jac=True, method="SLSQP", constraints=conditions, options=options
        )
        excesses = limits(found.x)[0] / lengths
        if not (np.where(is_equality, np.abs(excesses), excesses) <= _MET).all():
            return Bottom(math.inf, start), True
        # After a long way, the coordinates no longer suit the valley, and it may stop too soon.
        has_converged = bool(found.success and np.linalg.norm(found.x) < 3)
        return Bottom(self._linearized(position(found.x))[0], position(found.x)), has_converged


def input_slopes(space: Space, inputs: Floats) -> Floats:
    """How fast each continuous input changes with its position."""
    box = space.box
    open_slopes = np.hypot(box.unit, inputs - box.centre)
    return np.where(box.log, inputs, np.where(box.unit > 0, open_slopes, 1.0)) * (box.step == 0)
