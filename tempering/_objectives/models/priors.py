"""Priors: their checks, their density once bounds have truncated them, and draws from them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas import program
from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.distributions import Distribution, LogNormal, Uniform
from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.graph import Graph, broadcast
from tempering._compiler.formulas.names import Names, located
from tempering._core.errors import SpecError
from tempering._objectives.models.scope import (
    distribution_in,
    has_priors,
    names_read,
    narrowed,
    parsed,
)
from tempering._objectives.models.standard_forms import is_diffuse, is_hierarchical, standard_form
from tempering._objectives.models.terms import distribution_of
from tempering._spec.model import Parameter, Spec

# Trials that have no bound keep within the prior's quantiles of this chance.
TRIAL_TAIL = 1e-3
_NO_CHANCE = "gives no chance to the values between the bounds"


class Prior(NamedTuple):
    name: str
    parameter: Parameter
    value: Array
    distribution: Distribution

    def cut(self, upper: bool) -> tuple[Array, Array]:
        """The tail's chances at the lower and at the upper bound."""
        low, high = self.parameter.low, self.parameter.high
        least, most, given = *self.distribution.support, self.distribution
        ends = [self.value.like(float(upper)), self.value.like(float(not upper))]
        if low is not None and low > least:
            ends[0] = given.tail(self.value.like(low - given.whole), upper)
        if high is not None and high < most:
            ends[1] = given.tail(self.value.like(high), upper)
        return ends[0], ends[1]

    def mass(self) -> Array:
        """The chance between the bounds, from whichever tail keeps more of its digits."""
        (below, up_to), (above, beyond) = self.cut(False), self.cut(True)
        return (below < 0.5).choose(up_to - below, above - beyond)

    def chances(self, share: Array) -> tuple[Array, Array]:
        """Those below and above the value at this share of the way between the bounds."""
        (below, _), (_, beyond) = self.cut(False), self.cut(True)
        return below + share * self.mass(), beyond + (1 - share) * self.mass()

    def quantile(self, share: Array) -> Array:
        (below, above), given = self.chances(share), self.distribution
        is_low = self.cut(False)[0] < 0.5
        found = is_low.choose(given.quantile(below), given.upper_quantile(above))
        low, high = self.parameter.low, self.parameter.high
        found = found if low is None else found.apply("maximum", low)
        return found if high is None else found.apply("minimum", high)


def priors_of(names: Names) -> Iterator[Prior]:
    earlier: set[str] = set()
    for name, parameter in names.spec.parameters.items():
        if text := parameter.prior:
            field = f"parameters.{name}.prior"
            with located(field, text):
                *steps, call = parsed(field, text)
                if not distribution_in(call):
                    raise FormulaError("should be a distribution, such as 'normal(0, 5)'")
                if (
                    later := names_read(names.spec, [(field, text)])
                    & names.offsets.keys() - earlier
                ):
                    raise FormulaError(f"{min(later)!r} should be declared before {name!r}")
                value, given = names.input(name), distribution_of(names, steps, call)
                if broadcast([value, *(arg.node for arg in given.args)]) != value.shape:
                    raise ShapeError(f"its arguments do not fit the shape {list(value.shape)}")
                yield Prior(name, parameter, Array(names.graph, value), given)
        earlier.add(name)


def prior_names(spec: Spec) -> Names:
    """A prior may use parameters and constants, and neither columns nor `let`."""
    return Names(narrowed(spec, set(), {}), Graph())


def complete_priors(spec: Spec, for_trials: bool) -> None:
    """Check the priors, and give each parameter the bounds that its prior implies."""
    for name, parameter, value, given in priors_of(prior_names(spec)) if has_priors(spec) else ():
        field = f"parameters.{name}.prior"
        if parameter.choices or parameter.permutation or parameter.step or parameter.when:
            raise SpecError(field, "does not go with `choices`, `permutation`, `step` or `when`")
        if parameter.type == "int" and not given.whole:
            raise SpecError(field, 'with type = "int" it should be a distribution of whole numbers')
        parameter.type = "int" if given.whole else "float"
        least, most = _support(given)
        low, high = parameter.low, parameter.high
        if (low is not None and low > most) or (high is not None and high < least):
            raise SpecError(field, _NO_CHANCE)
        if math.isfinite(least):
            parameter.low = least if parameter.low is None else max(least, parameter.low)
        if math.isfinite(most):
            parameter.high = most if parameter.high is None else min(most, parameter.high)
        prior = Prior(name, parameter, value, given)
        mass, inside = prior.mass().node.value, prior.quantile(value.like(0.5))
        if is_diffuse(given) and mass is not None and (mass > 0).all():
            inside = value.like(0.5)  # Its median may round to an end of the range.
        middle = given.energy(inside)
        if middle.node.value is not None and not np.isfinite(middle.node.value).all():
            has_none = mass is not None and (mass <= 0).any()
            raise SpecError(
                field, _NO_CHANCE if has_none else "has an argument that is out of range"
            )
        if for_trials:
            _bound_for_trials(field, prior)


def _support(given: Distribution) -> tuple[float, float]:
    least, most = given.support
    first, last = given.args[0].node.value, given.args[-1].node.value
    if isinstance(given, Uniform):
        least = least if first is None else float(first.min())
        most = most if last is None else float(last.max())
    elif given.arguments[0] == "n" and first is not None:
        most = float(first.max())
    return least, most


def _bound_for_trials(field: str, prior: Prior) -> None:
    parameter, is_log = prior.parameter, isinstance(prior.distribution, LogNormal)
    low, high = (
        prior.quantile(prior.value.like(p)).node.value for p in (TRIAL_TAIL, 1 - TRIAL_TAIL)
    )
    if low is None or high is None:
        raise SpecError(field, "for trials, its arguments should be numbers")
    if parameter.low is None or (is_log and parameter.low == 0):
        parameter.low = float(low.min())
    if parameter.high is None:
        parameter.high = float(high.max())
    parameter.scale = "log" if is_log else parameter.scale


def energy_program(spec: Spec) -> program.Program:
    """The negative log density of all the declared priors together.

    A job that samples takes a hierarchical prior for that of its effect, as if the model were
    written as `mu + tau*z`. Otherwise its search would find only the collapse of `tau` to zero.
    """
    names = prior_names(spec)
    total = Array(names.graph, 0.0)
    for prior in priors_of(names):
        if spec.sample and is_hierarchical(prior.distribution):
            form = standard_form(prior.distribution)
            natural = form.natural(prior.value)
            energy = form.energy(form.effect(natural), natural)
        else:
            energy = prior.distribution.energy(prior.value)
        each = (energy + prior.mass().log()).node
        total += names.graph.reduce("add", each, range(len(each.shape)))
    with located("parameters", ""):
        return program.single_value(names.graph, total.node, names.dimensions)


def draw_program(spec: Spec) -> program.Program:
    """The inputs at given quantiles of the declared priors. Other inputs pass through unchanged."""
    names = prior_names(spec)
    drawn = {name: names.graph.apply("detach", names.input(name)) for name in spec.parameters}
    for prior in priors_of(names):
        found = prior.quantile(prior.value.like(drawn[prior.name])).apply("detach")
        names.known[prior.name] = drawn[prior.name] = found.node
    with located("parameters", ""):
        return program.comparisons(names.graph, [*drawn.values()], names.dimensions)
