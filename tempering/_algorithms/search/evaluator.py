"""A job's objective and constraints in the form that kernels call."""

from typing import Any

import numpy as np

from tempering._algorithms.ladder.rungs import foresees
from tempering._algorithms.search.ladder import draws_batches, tempers_logarithm
from tempering._compiler.formulas import compile_constraints
from tempering._core.losses import LOSSES
from tempering._core.native import CALL_COST, Native
from tempering._numerics.jit.function import Extras, bind, flag_of
from tempering._numerics.solvers.constraints import constraints_of
from tempering._numerics.solvers.domain import Domain, domain_of
from tempering._numerics.solvers.problem import Problem
from tempering._numerics.solvers.rows import LIKELIHOOD, NOT_A_FIT, Batch
from tempering._numerics.solvers.trail import no_trail
from tempering._objectives.kinds import compile_objective, is_statistical, offers
from tempering._objectives.kinds.callback import Callback, VectorFunction
from tempering._objectives.kinds.formulas import compile_priors
from tempering._objectives.models.scope import has_normal_noise
from tempering._spec import Spec
from tempering._spec.space import Space

# Past this many parameters, a fit's Gauss-Newton matrix costs more than it saves.
_MOST_FOR_CURVATURE = 100
# A composite model adds up only the entries that each row touches, so it affords more.
_MOST_FOR_COMPOSITE = 400
# A replica gives a vectorized function at most so many points at once.
_MOST_FORESEEN = 512


class Evaluator:
    """The machine code or the Python function of one job. Its threads share it."""

    def __init__(self, spec: Spec, function: Any = None) -> None:
        self.spec, self.function, self.space = spec, function, Space(spec.parameters)
        batches = draws_batches(spec, self.space.size)
        self.objective = compile_objective(spec, batches=batches) if function is None else None
        self.constraints, self.priors = compile_constraints(spec), compile_priors(spec)
        if isinstance(function, VectorFunction):
            self.constraints = function.constraints

    def for_thread(self) -> tuple[Problem, Callback | None]:
        """New buffers to evaluate in and, for a Python function, the callback that serves them."""
        problem = self._problem()
        problem.extras.halted = flag_of(problem, "halted")
        if self.function is None:
            return problem, None
        callback = Callback(self.function, self.space, self.spec.objective.gradient)
        problem.objective.address = callback.serve(problem)
        return problem, callback

    def _problem(self) -> Problem:
        spec, size, offered = self.spec, self.space.size, offers(self.spec)
        native = self.objective or Native(address=0, cost=CALL_COST)
        objective, domain = spec.objective, domain_of(self.space.box._asdict())
        # Levenberg-Marquardt stalls at the kinks of a penalty.
        most = _MOST_FOR_COMPOSITE if offered.composite else _MOST_FOR_CURVATURE
        has_curvature = is_statistical(spec) and (offered.residuals or offered.composite)
        curved = size if has_curvature and size <= most and not objective.l1 else 0
        extras = Extras(curvature=np.zeros((curved, curved)), profiled=np.zeros(0, int))
        loss = list(LOSSES).index(objective.loss) if offered.residuals else NOT_A_FIT
        cost = native.cost + 40 + size + offered.rows * native.rows * (size + curved**2 / 2) / 8
        return Problem(
            objective=bind(native, size, extras),
            priors=bind(self.priors or Native(address=0), size),
            constraints=constraints_of(self.constraints, domain),
            domain=domain,
            sign=1.0 if spec.direction == "minimize" else -1.0,
            has_rows=offered.rows,
            batch=Batch(),
            loss=LIKELIHOOD if offered.likelihood else loss,
            loss_scale=objective.loss_scale,
            l1=objective.l1,
            logarithmic=tempers_logarithm(spec),
            has_gradient=offered.gradient,
            extras=extras,
            is_quadratic=has_normal_noise(spec) and not self.priors,
            by_magnitudes=bool(curved and objective.ode) and _is_mostly_logarithmic(domain),
            precision=offered.accuracy.precision,
            cost=cost,
            value_cost=cost if self.function else 40 + size + 0.6 * native.cost,
            inputs=np.zeros(size),
            probe=np.zeros(size),
            gradient=np.zeros(size),
            curvature=extras.curvature,
            best_position=np.zeros(size),
            best_inputs=np.zeros(size),
            trail=no_trail(size),
            foreseen=np.zeros((_MOST_FORESEEN * foresees(spec), size)),
        )


def _is_mostly_logarithmic(domain: Domain) -> bool:
    return 0 < domain.continuous <= 2 * int(np.count_nonzero(domain.log & (domain.scale > 0)))
