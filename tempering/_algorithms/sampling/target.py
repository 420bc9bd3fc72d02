"""The posterior as Python code asks about it: densities, draws, and changes of coordinates."""

from typing import NamedTuple

import numpy as np

from tempering._algorithms.sampling import density as kernels
from tempering._algorithms.sampling.coordinates import coordinates_of, encode_rows, flat
from tempering._algorithms.sampling.density import HEAD, LIKELIHOOD, PRIOR, Density, states_for
from tempering._algorithms.sampling.parametrization import Parametrization
from tempering._algorithms.sampling.swaps import ordering_of, put_rows_in_order
from tempering._algorithms.search.evaluator import Evaluator
from tempering._compiler.formulas import call, compile_program
from tempering._core.native import Floats, Native
from tempering._numerics.jit.function import bind
from tempering._numerics.jit.record import Words
from tempering._numerics.solvers.constraints import constraints_of
from tempering._numerics.solvers.domain import domain_of
from tempering._objectives.kinds import offers
from tempering._objectives.models import prior_coordinates
from tempering._objectives.models.prior_coordinates import CENTRES, PRECISIONS, RUNS, Standardized

_ABSENT = Native(address=0)


class TargetCode(NamedTuple):
    """The machine code that all threads of a job share. `Density` explains the fields."""

    standardized: Standardized
    objective: Native | None
    energy: Native
    quantiles: Native
    to_inputs: Native = _ABSENT
    chain_rule: Native = _ABSENT
    from_inputs: Native = _ABSENT

    @classmethod
    def of(cls, evaluator: Evaluator) -> "TargetCode":
        spec, objective = evaluator.spec, None
        if offers(spec).composite:
            from tempering._objectives.models.compiled import CompiledModel

            objective = CompiledModel(spec, "density").native
        standardized = prior_coordinates.standardized(spec)
        if not evaluator.priors:
            return cls(standardized, objective, _ABSENT, _ABSENT)
        quantiles = compile_program(prior_coordinates.coordinates_by_quantiles(spec))
        if not standardized.chosen.any():
            return cls(standardized, objective, evaluator.priors, quantiles)
        return cls(
            standardized,
            objective,
            compile_program(prior_coordinates.energy_by_coordinates(spec)),
            quantiles,
            compile_program(prior_coordinates.inputs_by_coordinates(spec)),
            compile_program(prior_coordinates.chain_rule(spec)),
            compile_program(prior_coordinates.coordinates_by_inputs(spec)),
        )


class Target:
    """It holds the buffers of one thread. Points and inputs come as rows of an array."""

    def __init__(self, evaluator: Evaluator, code: TargetCode) -> None:
        self.space, self.standardized, self._code = evaluator.space, code.standardized, code
        problem, self.callback = evaluator.for_thread()
        size, box = self.space.size, self.space.box
        plain = dict.fromkeys(("step", "log", "unit", "ordering", "periodic"), np.zeros(size))
        problem.domain = domain_of(box._asdict() | plain | {"low": box.least, "high": box.most})
        problem.constraints = constraints_of(evaluator.constraints, problem.domain)
        priors, problem.priors = problem.priors, bind(_ABSENT, size)
        problem.best_value = -np.inf
        problem.extras.profiled = np.zeros(0, int)
        if code.objective:
            problem.objective = bind(code.objective, size, problem.extras)
            problem.cost = code.objective.cost
        functions = ("energy", "quantiles", "to_inputs", "chain_rule")
        self.density = Density(
            problem=problem,
            priors=priors,
            arguments=np.zeros(RUNS * size),
            coordinates=coordinates_of(self.space, code.standardized.chosen),
            ordering=ordering_of([], np.zeros(size), np.ones(size)),
            **{name: bind(getattr(code, name), size) for name in functions},  # type: ignore[arg-type]
            **{name: np.zeros(size) for name in ("inputs", "slopes", "rises", "best_inputs")},  # type: ignore[arg-type]
        )
        self.problem = problem

    def use(self, chosen: Parametrization) -> None:
        runs = self.density.arguments.reshape(RUNS, -1)
        runs[CENTRES], runs[PRECISIONS] = chosen.centres, chosen.precisions
        self.density.coordinates.cuts[:] = chosen.cuts
        self.density.ordering = ordering_of(chosen.families, chosen.usual, chosen.widths)

    def _evaluated(self, points: Floats) -> Floats:
        states = states_for(*points.shape)
        states[:, HEAD : HEAD + self.space.size] = points
        kernels.evaluate_states(self.density, states)
        return states

    def log_parts(self, points: Floats) -> Floats:
        """The log prior and the log likelihood, as two columns."""
        return self._evaluated(points)[:, [PRIOR, LIKELIHOOD]]

    def log_density(self, points: Floats) -> tuple[Floats, Floats | None]:
        states = self._evaluated(points)
        parts = states[:, HEAD:].reshape(-1, 4, self.space.size)
        gradients = parts[:, 1 + PRIOR] + parts[:, 1 + LIKELIHOOD]
        values = states[:, PRIOR] + states[:, LIKELIHOOD]
        return values, gradients if self.problem.has_gradient else None

    def at_inputs(self, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """The log likelihood, the search's log prior, and the gradient of the first."""
        answers = np.zeros((len(inputs), 2 + self.space.size))
        kernels.evaluate_inputs(self.density, np.ascontiguousarray(inputs), answers)
        return -answers[:, 0], -answers[:, 1], -answers[:, 2:]

    def inputs_of(self, points: Floats) -> Floats:
        rows = np.array(points, order="C")
        kernels.decode_rows(self.density, rows)
        return rows

    def points_of(self, inputs: Floats, count: int, stream: Words) -> Floats:
        """Some of the points that give these inputs. They are infinite on a bound."""
        if self._code.from_inputs.address:
            arguments = np.append(inputs, self.density.arguments[inputs.size :])
            inputs = call(self._code.from_inputs, arguments)[0]
        rows = np.tile(inputs, (count, 1))
        encode_rows(self.density.coordinates, rows, stream)
        return rows

    def in_order(self, points: Floats, stream: Words) -> Floats:
        rows = np.array(points, order="C")
        put_rows_in_order(self.density.ordering, rows, stream)
        return rows

    def prior_draws(self, count: int, stream: Words) -> Floats:
        """There are none if a prior is flat."""
        drawn = np.zeros((count * (not flat(self.density.coordinates).any()), self.space.size))
        kernels.draw_priors(self.density, stream, drawn)
        return drawn
