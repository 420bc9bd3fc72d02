"""The replicas' side of sampling. Each order carries one whole ladder."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tempering._algorithms.rounds.orders import Found, MoveOrder, ReevaluationOrder, Replica, Report
from tempering._algorithms.rounds.workspaces import Workspaces
from tempering._algorithms.sampling.coordinates import coordinates_of, encode_rows, flat
from tempering._algorithms.sampling.density import (
    HEAD,
    LIKELIHOOD,
    PRIOR,
    TRAVELLING,
    Density,
    draw_priors,
    evaluate_states,
    states_for,
)
from tempering._algorithms.sampling.modes import Mode, mode_near
from tempering._algorithms.sampling.orders import ModesOrder, ModesReport, ScanOrder, ScanReport
from tempering._algorithms.sampling.reference import reference_of
from tempering._algorithms.sampling.scans import Scans, advance
from tempering._algorithms.search.evaluator import Evaluator
from tempering._algorithms.search.runner import BoxRunner
from tempering._compiler.formulas import compile_program
from tempering._core.native import Floats, Native
from tempering._core.threads import one_blas_thread
from tempering._numerics.jit.function import bind
from tempering._numerics.solvers.constraints import constraints_of
from tempering._numerics.solvers.domain import domain_of
from tempering._objectives.kinds import offers
from tempering._objectives.models.priors import draw_program
from tempering._spec import Spec

_PRIOR_DRAWS = 100
# A minimum on a bound is tried this far inside, as the logarithm of a share of the range.
_INWARD = (25.0, 16.0, 8.0, 4.0, 2.0, 1.0)


class SamplingRunner:
    def __init__(self, spec: Spec, function: Any = None) -> None:
        self._search = BoxRunner(spec, function)
        evaluator = self._search.evaluator
        objective, quantiles = None, Native(address=0)
        if offers(spec).composite:
            from tempering._objectives.models.compiled import CompiledModel

            objective = CompiledModel(spec, "density").native
        if evaluator.priors:
            quantiles = compile_program(draw_program(spec))
        make = partial(ThreadSampler, evaluator, objective, quantiles)
        self._samplers = Workspaces(make, lambda sampler: sampler.problem)

    def advance(self, order: MoveOrder | ReevaluationOrder | ModesOrder | ScanOrder) -> Report:
        if not isinstance(order, ModesOrder | ScanOrder):
            return self._search.advance(order)
        report = self._samplers.carry_out(order, ThreadSampler.advance)
        if report.interruption:
            self.halt()
        return report

    def halt(self) -> None:
        self._search.halt()
        self._samplers.halt()


class ThreadSampler:
    """The buffers that one thread samples in."""

    def __init__(self, evaluator: Evaluator, objective: Native | None, quantiles: Native) -> None:
        self._space = space = evaluator.space
        problem, self._callback = evaluator.for_thread()
        self.problem = problem
        size, box = space.size, space.box
        plain = dict.fromkeys(("step", "log", "unit", "ordering"), np.zeros(size))
        problem.domain = domain_of(box._asdict() | plain | {"low": box.least, "high": box.most})
        problem.constraints = constraints_of(evaluator.constraints, problem.domain)
        priors, problem.priors = problem.priors, bind(Native(address=0), size)
        problem.best_value = -np.inf
        problem.extras.profiled = np.zeros(0, int)
        if objective:
            problem.objective = bind(objective, size, problem.extras)
            problem.cost = objective.cost
        self.density = Density(
            problem=problem,
            priors=priors,
            quantiles=bind(quantiles, size),
            coordinates=coordinates_of(space),
            **{name: np.zeros(size) for name in ("inputs", "slopes", "rises", "best_inputs")},  # type: ignore[arg-type]
        )

    def advance(self, order: ModesOrder | ScanOrder) -> Report:
        density, problem, callback = self.density, self.problem, self._callback
        problem.stopped, problem.allowed_evaluations = False, order.evaluations
        problem.evaluations = problem.failures = density.calls = 0
        problem.work = problem.constraints.work = 0.0
        density.best_value = order.best_value
        if callback:
            callback.deadline, callback.exception = time.monotonic() + order.seconds, None
        replica = replace(order.replica, stream=order.replica.stream.copy())
        best, interruption = None, None
        with one_blas_thread(), np.errstate(all="ignore"):
            report = (
                self._scan(order, replica)
                if isinstance(order, ScanOrder)
                else self._modes(order, replica)
            )
        if density.best_value < order.best_value:
            inputs = density.best_inputs.copy()
            position = self._space.position(self._space.parameters(inputs))
            best = Found(density.best_value, position, inputs)
        if callback:
            interruption, callback.interruption = callback.interruption, None
        overhead = density.calls * (200 + self._space.size * (30 + self._space.size))
        return replace(
            report,
            work=problem.work + problem.constraints.work + overhead,
            evaluations=problem.evaluations,
            failures=problem.failures,
            best=best,
            exception=callback.exception if callback else None,
            halted=problem.halted,
            interruption=interruption,
        )

    def _log_density(self, points: Floats) -> tuple[Floats, Floats | None]:
        size = self._space.size
        states = states_for(len(points), size)
        states[:, HEAD : HEAD + size] = points
        evaluate_states(self.density, states)
        parts = states[:, HEAD:].reshape(-1, 4, size)
        gradients = parts[:, 1 + PRIOR] + parts[:, 1 + LIKELIHOOD]
        values = states[:, PRIOR] + states[:, LIKELIHOOD]
        return values, gradients if self.problem.has_gradient else None

    def _modes(self, order: ModesOrder, replica: Replica) -> ModesReport:
        stream = replica.stream
        count = 0 if flat(self.density.coordinates).any() else _PRIOR_DRAWS
        drawn = np.zeros((count, self._space.size))
        draw_priors(self.density, stream, drawn)
        modes = [self._mode(inputs, stream) for inputs in order.minima]
        if all(mode and mode.is_peak for mode in modes):
            modes += [self._mode(inputs, stream) for inputs in order.passed]
        return ModesReport(replica, modes=list(filter(None, modes)), prior=drawn)

    def _mode(self, inputs: Floats, stream: Any) -> Mode | None:
        coordinates, box = self.density.coordinates, self._space.box
        alike = np.tile(inputs, (16, 1))
        encode_rows(coordinates, alike, stream)
        alike = np.nan_to_num(alike, nan=0.0, posinf=_INWARD[0], neginf=-_INWARD[0])
        is_real = (box.step == 0) & (box.least < box.most)
        widths = np.where(is_real, 0.0, alike.std(axis=0))
        start = np.where(is_real, alike[0], alike.mean(axis=0))
        if (on_bound := is_real & self._is_on_bound(inputs)).any():
            # In these coordinates the mode lies well inside.
            tried = np.where(on_bound, np.outer(_INWARD, np.sign(start)), start)
            start = tried[self._log_density(tried)[0].argmax()]
        # A minimum on the edge of the constraints may have been rounded to the wrong side of it.
        random = np.random.default_rng(stream.tolist())
        for spread in (0, *np.geomspace(1e-12, 1, 25)):
            shifts = random.normal(size=(16 if spread else 1, start.size))
            tried = start + spread * shifts * is_real * (1 + np.abs(start))
            if (heights := self._log_density(tried)[0]).max() > -np.inf:
                mode = mode_near(self._log_density, tried[heights.argmax()], widths)
                return mode if np.isfinite(mode.log_mass) else None
        return None

    def _is_on_bound(self, inputs: Floats) -> np.ndarray:
        box = self._space.box
        gap = np.minimum(inputs - box.least, box.most - inputs)
        return np.asarray(gap <= 1e-12 * np.abs(inputs))

    def _scan(self, order: ScanOrder, replica: Replica) -> ScanReport:
        settings, schedule = order.settings, order.settings.schedule
        size, count, rungs = self._space.size, order.scans, schedule.steps.size
        states = states_for(rungs, size)
        states[:, TRAVELLING : HEAD + size] = order.states
        scans = Scans(
            density=self.density,
            reference=reference_of(settings.reference),
            stream=replica.stream,
            weights=schedule.weights(),
            posterior=schedule.posterior,
            steps=order.steps.copy(),
            states=states,
            proposal=states_for(1, size)[0],
            momentum=np.zeros(len(settings.axes)),
            force=np.zeros(size),
            draws=np.zeros((count, size)),
            gaps=np.zeros((count, 2 * (schedule.reference_leg.size - 1))),
            accepted=np.zeros(rungs),
            refused=np.zeros(rungs - 1),
            compared=np.zeros(rungs - 1),
            **{name: getattr(settings, name) for name in ("axes", "scales", "jumps")},
            **{name: getattr(order, name) for name in ("first", "adapting", "tries")},
        )
        advance(scans)
        names = ("steps", "accepted", "refused", "compared", "trips", "divergences", "met")
        return ScanReport(
            replica,
            states=states[:, TRAVELLING : HEAD + size].copy(),
            draws=scans.draws[: scans.done],
            gaps=scans.gaps[: scans.done],
            tried=scans.done * scans.tries,
            **{name: getattr(scans, name) for name in names},
        )
