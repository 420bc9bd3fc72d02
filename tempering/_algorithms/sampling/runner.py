"""The replicas' side of sampling. Each order carries one whole ladder."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tempering._algorithms.rounds.orders import Found, MoveOrder, ReevaluationOrder, Replica, Report
from tempering._algorithms.rounds.workspaces import Workspaces
from tempering._algorithms.sampling.density import HEAD, TOUCHED, states_for
from tempering._algorithms.sampling.images import images
from tempering._algorithms.sampling.orders import (
    ModesOrder,
    ModesReport,
    ScanOrder,
    ScanReport,
    SurveyOrder,
    SurveyReport,
)
from tempering._algorithms.sampling.parametrization import Parametrization
from tempering._algorithms.sampling.reference import reference_of
from tempering._algorithms.sampling.scans import Scans, advance
from tempering._algorithms.sampling.survey import ModeSurvey
from tempering._algorithms.sampling.symmetry import agree
from tempering._algorithms.sampling.target import Target, TargetCode
from tempering._algorithms.search.evaluator import Evaluator
from tempering._algorithms.search.runner import BoxRunner
from tempering._core.native import Floats
from tempering._core.threads import one_blas_thread
from tempering._spec import Spec

SamplingOrder = SurveyOrder | ModesOrder | ScanOrder

_PRIOR_DRAWS = 100
# The swap of one draw in so many is tested, which takes two evaluations.
_SWAPS_TO_A_TEST = 24
# A Hamiltonian path has at most so many steps. Among like blocks, so many steps within the
# reference follow it.
_MOST_STEPS, _MOST_STEPS_AMONG_BLOCKS, _ADDED_RENEWALS = 24, 4, 10
# In a scan, a rung redraws this share of the like blocks, of which at most so many count. A ladder
# whose scan is only a few calls of a function redraws fewer.
_REDRAWS, _FEW_REDRAWS, _MOST_BLOCKS = 0.75, 0.05, 8


class SamplingRunner:
    def __init__(self, spec: Spec, function: Any = None) -> None:
        self._search = BoxRunner(spec, function)
        evaluator = self._search.evaluator
        make = partial(ThreadSampler, evaluator, TargetCode.of(evaluator))
        self._samplers = Workspaces(make, lambda sampler: sampler.problem)

    def advance(self, order: MoveOrder | ReevaluationOrder | SamplingOrder) -> Report:
        if not isinstance(order, SamplingOrder):
            return self._search.advance(order)
        report = self._samplers.carry_out(order, ThreadSampler.advance)
        if report.interruption:
            self.halt()
        return report

    def halt(self) -> None:
        self._search.halt()
        self._samplers.halt()


class ThreadSampler:
    """Carries out orders in the buffers of one thread."""

    def __init__(self, evaluator: Evaluator, code: TargetCode) -> None:
        self._target = Target(evaluator, code)
        self._space, self.problem = evaluator.space, self._target.problem

    def advance(self, order: SamplingOrder) -> Report:
        density, problem, callback = self._target.density, self.problem, self._target.callback
        problem.stopped, problem.allowed_evaluations = False, order.evaluations
        problem.evaluations = problem.failures = density.calls = 0
        problem.work = problem.constraints.work = 0.0
        density.best_value = order.best_value
        if callback:
            callback.deadline, callback.exception = time.monotonic() + order.seconds, None
        replica = replace(order.replica, stream=order.replica.stream.copy())
        best, interruption = None, None
        with one_blas_thread(), np.errstate(all="ignore"):
            report = self._carry_out(order, replica)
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

    def _carry_out(self, order: SamplingOrder, replica: Replica) -> Report:
        target = self._target
        if isinstance(order, SurveyOrder):
            if order.best is None:
                return SurveyReport(replica)
            chosen, mode = ModeSurvey(target, replica.stream).parametrization(order)
            others, chosen.unsampled = images(target, order.best, chosen.families)
            return SurveyReport(replica, parametrization=chosen, mode=mode, images=others)
        target.use(order.parametrization)
        if isinstance(order, ScanOrder):
            return self._scan(order, replica)
        prior = target.prior_draws(_PRIOR_DRAWS * (order.reference is None), replica.stream)
        return ModesReport(
            replica, modes=ModeSurvey(target, replica.stream).modes(order), prior=prior
        )

    def _scan(self, order: ScanOrder, replica: Replica) -> ScanReport:
        settings, schedule = order.settings, order.settings.schedule
        size, count, rungs = self._space.size, order.scans, schedule.steps.size
        states = states_for(rungs, size)
        states[:, TOUCHED : HEAD + size] = order.states
        shared = ("axes", "scales", "jumps", "fitted", "walks", "renewals")
        scans = Scans(
            density=self._target.density,
            reference=reference_of(settings.reference),
            stream=replica.stream,
            weights=schedule.weights(),
            posterior=schedule.posterior,
            steps=order.steps.copy(),
            states=states,
            proposal=states_for(1, size)[0],
            momentum=np.zeros(len(settings.axes)),
            force=np.zeros(size),
            points=np.zeros((count, size)),
            gaps=np.zeros((count, 2 * (rungs - 1))),
            log_weights=np.zeros(count),
            accepted=np.zeros(rungs),
            refused=np.zeros(rungs - 1),
            compared=np.zeros(rungs - 1),
            undefined_at=np.zeros(size),
            **self._moves(order),
            **{name: getattr(settings, name) for name in shared},
            **{name: getattr(order, name) for name in ("first", "adapting", "tries")},
        )
        advance(scans)
        points = swapped = scans.points[: scans.done]
        if families := order.parametrization.families:
            random = np.random.default_rng(replica.stream.tolist())
            for family in families:
                swapped = family.shuffled(swapped, random)
        counts = ("steps", "accepted", "refused", "compared", "trips", "prior_trips", "met")
        troubles = ("divergences", "undefined", "undefined_at")
        return ScanReport(
            replica,
            states=states[:, TOUCHED : HEAD + size].copy(),
            points=points,
            draws=self._target.inputs_of(swapped),
            is_symmetric=self._is_symmetric(order.parametrization, points, swapped),
            gaps=scans.gaps[: scans.done],
            log_weights=scans.log_weights[: scans.done],
            tried=scans.done * scans.tries,
            **{name: getattr(scans, name) for name in (*counts, *troubles)},
        )

    def _moves(self, order: ScanOrder) -> dict[str, Any]:
        """The fields of `Scans` that depend on whether there are like blocks.

        A block that the data do not need makes the posterior wide in some places and very narrow
        in others. No one metric suits that, so paths are kept short and other moves do more.
        """
        chosen, schedule = order.parametrization, order.settings.schedule
        blocks, size = sum(len(family.blocks) for family in chosen.families), self._space.size
        is_hard = bool(blocks) and schedule.steps.size > 2
        redraws = _REDRAWS if self.problem.has_gradient or schedule.posterior else _FEW_REDRAWS
        return {
            "most_steps": _MOST_STEPS_AMONG_BLOCKS if is_hard else _MOST_STEPS,
            "added_renewals": _ADDED_RENEWALS * (is_hard and self.problem.has_gradient),
            "newcomers": np.zeros((2, size))
            if chosen.newcomers is None
            else chosen.newcomers.copy(),
            "redraws": 0.0 if chosen.newcomers is None else redraws * min(blocks, _MOST_BLOCKS),
        }

    def _is_symmetric(self, chosen: Parametrization, points: Floats, swapped: Floats) -> bool:
        if not chosen.families:
            return True
        self._target.use(replace(chosen, families=[]))
        tested = np.flatnonzero((points != swapped).any(axis=1))[::_SWAPS_TO_A_TEST]
        before, after = (self._target.log_parts(rows[tested]) for rows in (points, swapped))
        return agree(before, after) or self.problem.stopped
