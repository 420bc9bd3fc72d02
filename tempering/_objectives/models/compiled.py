"""A model of statements as machine code, with the records that each thread calls it through."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas import call, compile_program
from tempering._core import halting
from tempering._core.forking import fork_safe_lock
from tempering._core.losses import LOSSES
from tempering._core.native import Floats, Native
from tempering._numerics.jit.decorators import entry_address
from tempering._numerics.jit.function import Extras, bind
from tempering._objectives.models import nested, summation
from tempering._objectives.models.binding import slotted_call
from tempering._objectives.models.profiled import nested_parameters, noise_levels, within_logarithms
from tempering._objectives.models.programs import ModelPrograms, StatementProgram
from tempering._objectives.models.scope import is_likelihood
from tempering._objectives.models.summation import (
    ENERGY,
    NEAR_ENERGY,
    NEAR_SHARE,
    NORMAL,
    PLAIN,
    StatementSum,
    Summand,
)
from tempering._objectives.models.terms import Purpose
from tempering._objectives.ode.machine_code import CompiledEquations, solver_address
from tempering._objectives.ode.settings import REFINEMENTS, Settings
from tempering._objectives.ode.solution import Solution
from tempering._spec.model import Spec
from tempering._spec.space import Space

# A loose solution may be off by this many times its tolerance, as the errors of its steps add up.
_ACCUMULATED = 30
# Parameters are nested if a solution costs this many times the sum of the statements, of which
# their steps take several.
_LEAST_SAVING = 3

_compiling = fork_safe_lock()


class RecordedRows(NamedTuple):
    outputs: Floats
    slopes: Floats
    """Those of the first output, with a row for each row of data, if they were asked for."""


@cache
def _summation_address() -> int:
    return entry_address(summation.evaluate, 8)


@cache
def _nested_address() -> int:
    return entry_address(nested.run, 3)


class CompiledModel:
    def __init__(self, spec: Spec, purpose: Purpose) -> None:
        self._spec, self._purpose, self._space = spec, purpose, Space(spec.parameters)
        self.programs = programs = ModelPrograms(spec, purpose)
        self._natives = [compile_program(part.program) for part in programs.parts]
        self._cost = sum(map(_cost_of_rows, programs.parts, self._natives))
        ode, equations = spec.objective.ode, programs.equations
        with _compiling:
            address, self._solver = _summation_address(), solver_address() if equations else 0
            self._nested_fitter = _nested_address() if equations else 0
        self.equations = CompiledEquations(ode, equations) if ode and equations else None
        self._settings = REFINEMENTS[ode.refinement if ode else 0]
        self._nested = self._worth_nesting()
        cost = self._cost + (self.equations.cost if self.equations else 0)
        self.native = Native(address, cost=cost, workspace=self._scratch, owner=self)

    @property
    def has_kinks(self) -> bool:
        """Whether the value has a kink wherever a jump of the rates passes the time of a row."""
        return bool(self.programs.equations and self.programs.equations.has_moving_stops)

    def recorded(self, inputs: Floats, slopes: bool = False) -> list[RecordedRows]:
        """The outputs of each statement for each of its rows. They are NaN if the solver fails."""
        model, summands = self._records(None)
        for summand in summands:
            summand.recorded = np.full((summand.call.outputs, summand.call.rows), np.nan)
            summand.recorded_slopes = np.zeros((summand.call.rows * slopes, self._space.size))
        call(replace(self.native, workspace=lambda _: model.as_scratch()), inputs, slopes)
        return [RecordedRows(each.recorded, each.recorded_slopes) for each in summands]

    def recorded_at(self, points: Floats) -> list[Floats]:
        """The outputs of each statement at many points, by point, output and row."""
        model, summands = self._records(None)
        scratch = model.as_scratch()
        native = replace(self.native, workspace=lambda _: scratch)
        found = [np.full((len(points), s.call.outputs, s.call.rows), np.nan) for s in summands]
        for number, inputs in enumerate(points):
            for summand, outputs in zip(summands, found, strict=True):
                summand.recorded = outputs[number]
            call(native, inputs)
        return found

    def sparse_slopes(self, inputs: Floats) -> list[tuple[Floats, np.ndarray]]:
        """For each statement, the derivatives of its first output by the inputs that a row reads.

        Beside them are the numbers of those inputs: for each row, or one row of them for all.
        """
        model, summands = self._records(None)
        read = [summand.coordinates.T for summand in summands]
        for summand in summands:
            lines = len(summand.coordinates)
            summand.coordinates = np.arange(lines, dtype=np.int32).reshape(lines, 1)
            summand.recorded = np.zeros((1, summand.call.rows))
            summand.recorded_slopes = np.zeros((summand.call.rows, lines))
        model.gradient = np.zeros(max(self._space.size, *(each.shape[1] for each in read)))
        # The gradient is copied out whole, so the inputs must be as long.
        inputs = np.pad(inputs, (0, model.gradient.size - inputs.size))
        call(replace(self.native, workspace=lambda _: model.as_scratch()), inputs, True)
        return [
            (summand.recorded_slopes, at.astype(np.intp))
            for summand, at in zip(summands, read, strict=True)
        ]

    def exact(self, plain_weight: float = 1.0) -> tuple[Native, Floats]:
        """A function for one thread, and the lower triangle in which it leaves its curvature."""
        extras = _extras(curved=self._space.size)
        model, _ = self._records(extras)
        model.plain_weight = plain_weight
        return replace(self.native, workspace=lambda _: model.as_scratch()), extras.curvature

    def value_function(self, settings: Settings | None = None) -> Native:
        """A function for one thread, whose solver may have other settings than the job's."""
        model, _ = self._records(None, settings)
        return replace(self.native, workspace=lambda _: model.as_scratch())

    def solved(self, inputs: Floats, settings: Settings) -> tuple[float, list[Floats]]:
        """The value with squares for its loss, and each statement's first output in each row."""
        model, summands = self._records(None, settings)
        for summand in summands:
            summand.recorded = np.full((1, summand.call.rows), np.nan)
        (value,), _ = call(replace(self.native, workspace=lambda _: model.as_scratch()), inputs)
        return float(value), [summand.recorded[0] for summand in summands]

    def nearness(self, value: float, settings: Settings) -> float:
        """How far off a loose solution's value may safely be, at a best of this value."""
        margin = NEAR_SHARE * abs(value) + NEAR_ENERGY * is_likelihood(self._spec)
        return (margin + self._blur(settings)) / 2

    def _blur(self, settings: Settings) -> float:
        """What the errors of a loose solution may add to the value, where the noise is known."""
        terms = [part.terms for part in self.programs.parts if part.terms.noise < 0]
        squares = sum(each.rows.size * each.size_of_data() ** 2 for each in terms)
        return 2 * (_ACCUMULATED * settings.loose) ** 2 * squares

    def _scratch(self, extras: Extras | None) -> Floats:
        searches = extras is not None and self._purpose == "search"
        if extras and searches and not self._spec.method.rungs:
            extras.profiled = noise_levels(self._spec, self._space, self.programs)
        settings = self._settings
        if self._purpose == "density":
            settings = settings._replace(tight=settings.sampling)
        model, _ = self._records(extras, settings)
        if searches and self._solver and not self._spec.method.rungs:
            model.is_loose, model.blur = True, self._blur(settings)
        if extras and extras.curvature.size and self._nested.size:
            self._nest(model)
        return model.as_scratch()

    def _worth_nesting(self) -> np.ndarray:
        """The nested parameters, if their steps cost little beside a solution of the equations."""
        if self._purpose != "search" or self._spec.method.rungs or not self.equations:
            return np.zeros(0, int)
        found = nested_parameters(self._spec, self._space, self.programs)
        return found if self._cost * _LEAST_SAVING < self.equations.cost else found[:0]

    def _nest(self, model: StatementSum) -> None:
        """Give a search's model a second one, which holds the states still."""
        box, size, coordinates = self._space.box, self._space.size, self._nested
        extras, square = _extras(curved=size), (coordinates.size, coordinates.size)
        extras.profiled = model.extras.profiled
        parts = zip(self.programs.parts, self._natives, strict=True)
        summands = [self._summand(*each, through_states=False) for each in parts]
        inner = self._sum(extras, summands, None)
        inner.vectors = model.vectors
        statements = bind(replace(self.native, workspace=lambda _: inner.as_scratch()), size)
        statements.differentiating = True
        fit = nested.NestedFit(
            statements=statements,
            inner=extras,
            outer=model.extras,
            outer_gradient=model.gradient,
            coordinates=coordinates,
            lowest=box.least[coordinates],
            highest=box.most[coordinates],
            by_factors=box.log[coordinates]
            & np.isin(coordinates, within_logarithms(self.programs)),
            curvature=np.zeros(square),
            system=np.zeros(square),
            **{name: np.zeros(coordinates.size) for name in ("point", "gradient", "step", "fixed")},
        )
        model.nested_fitter, model.nested = self._nested_fitter, fit._address
        model.extras.profiled = np.r_[model.extras.profiled, coordinates]
        vars(model)["held_fit"] = fit

    def _records(
        self, extras: Extras | None, settings: Settings | None = None
    ) -> tuple[StatementSum, list[Summand]]:
        extras, equations = extras or _extras(curved=0), self.equations
        summands = list(map(self._summand, self.programs.parts, self._natives))
        solution = equations.solution(extras, settings or self._settings) if equations else None
        return self._sum(extras, summands, solution), summands

    def _sum(
        self, extras: Extras, summands: list[Summand], solution: Solution | None
    ) -> StatementSum:
        spec, box = self._spec, self._space.box
        model = StatementSum(
            summands=np.array([summand._address for summand in summands]),
            extras=extras,
            size=self._space.size,
            loss=list(LOSSES).index(spec.objective.loss),
            loss_scale=spec.objective.loss_scale,
            is_energy=is_likelihood(spec),
            lowest=np.maximum(box.least[extras.profiled], 1e-150),
            highest=box.most[extras.profiled],
            gradient=np.zeros(self._space.size),
            cost=self._cost,
            solver=self._solver if solution else 0,
            solution=solution._address if solution else 0,
            states=solution.rates.outputs if solution else 0,
            columns=solution.sizes.size if solution else 0,
            vectors=solution.vectors if solution else np.zeros((0, 0)),
        )
        # The record knows these only by their addresses, so it must keep them alive.
        vars(model)["held"] = summands, solution, self._natives
        return model

    def _summand(
        self, part: StatementProgram, native: Native, through_states: bool = True
    ) -> Summand:
        terms, inputs, equations = part.terms, part.inputs, self.programs.equations
        lines, time_of_row = [*inputs.shared[:, None], *inputs.picked], np.zeros(0, int)
        columns = np.zeros(0, int)
        if equations and terms.states:
            observed, layout = equations.observed, equations.layout
            time_of_row, groups = (
                observed.time_of_row[terms.rows],
                observed.group_of_row[terms.rows],
            )
            columns = np.flatnonzero(
                layout.reached[terms.state_numbers].any(axis=0) & through_states
            )
            theirs = layout.coordinates[:, columns][groups]
            lines += [*(theirs[:1] if (theirs == theirs[0]).all() else theirs).T]
        kind = ENERGY
        if terms.is_residual:
            kind = NORMAL if terms.statement.distribution else PLAIN
        return Summand(
            call=slotted_call(native, inputs, len(terms.outputs)),
            kind=kind,
            noise=terms.noise,
            constant=terms.constant,
            first_state=inputs.shared.size + len(inputs.picked),
            states=np.array(terms.state_numbers, int),
            columns=columns,
            time_of_row=time_of_row,
            coordinates=np.array(np.broadcast_arrays(*lines) if lines else np.zeros((0, 1))),
            slopes=np.zeros((len(lines), native.block)),
            weights=np.zeros(native.block),
            recorded=np.zeros((0, 0)),
            recorded_slopes=np.zeros((0, 0)),
        )


def _extras(curved: int) -> Extras:
    """Those of a call that is not a search's. `curved` is the size of the curvature to fill."""
    return Extras(
        curved=curved > 0,
        curvature=np.zeros((curved, curved)),
        profiled=np.zeros(0, int),
        halted=halting.flag(),
    )


def _cost_of_rows(part: StatementProgram, native: Native) -> float:
    lines = part.inputs.shared.size + len(part.inputs.picked) + part.inputs.given
    return 100 + native.cost + native.rows * lines * (1 + lines / 8)
