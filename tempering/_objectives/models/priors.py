"""Priors: their checks, their density once bounds have truncated them, and draws from them."""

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
from tempering._core.native import Floats
from tempering._objectives.models.scope import (
    distribution_in,
    has_priors,
    names_read,
    narrowed,
    parsed,
)
from tempering._objectives.models.standard_forms import is_diffuse, is_hierarchical, standard_form
from tempering._objectives.models.terms import distribution_of
from tempering._spec.bounds import numbers_of, stated
from tempering._spec.model import Parameter, Spec

# Trials that have no bound keep within the prior's quantiles of this chance.
TRIAL_TAIL = 1e-3
_NO_CHANCE = "gives no chance to the values between the bounds"


class Prior(NamedTuple):
    name: str
    parameter: Parameter
    value: Array
    distribution: Distribution

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each has no axes if all elements share it, and is infinite where it is missing."""
        return numbers_of(self.parameter.low, "low"), numbers_of(self.parameter.high, "high")

    def known(self, numbers: np.ndarray) -> Array:
        return Array(self.value.graph, self.value.graph.constant(numbers))

    def cut(self, upper: bool) -> tuple[Array, Array]:
        """The tail's chances at the lower and at the upper bound."""
        low, high = self.bounds
        least, most, given = *self.distribution.support, self.distribution
        return (
            self._tail(low - given.whole, low > least, upper, float(upper)),
            self._tail(high, high < most, upper, float(not upper)),
        )

    def _tail(self, bound: Floats, cuts: np.ndarray, upper: bool, uncut: float) -> Array:
        """`cuts` marks the elements whose bound lies within the distribution's support."""
        if not cuts.any():
            return self.value.like(uncut)
        # An infinite bound would spoil the derivatives, even in the branch that is not taken.
        chance = self.distribution.tail(self.known(np.where(cuts, bound, bound[cuts][0])), upper)
        return chance if cuts.all() else self.known(cuts).choose(chance, uncut)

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
        for bound, op in zip(self.bounds, ("maximum", "minimum"), strict=True):
            found = found.apply(op, self.known(bound)) if np.isfinite(bound).any() else found
        return found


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
        prior = Prior(name, parameter, value, given)
        low, high = prior.bounds
        if (low > most).any() or (high < least).any():
            raise SpecError(field, _NO_CHANCE)
        if (low.ndim or high.ndim) and (low == high).any() and not given.whole:
            cause = "has no density for an element that equal bounds fix; make that one a constant"
            raise SpecError(field, cause)
        is_narrowed = np.isfinite(low) & (low < least) | np.isfinite(high) & (high > most)
        if parameter.periodic and is_narrowed.any():
            raise SpecError(field, "should cover the whole period, from `low` to `high`")
        parameter.low = stated(np.maximum(low, least))
        parameter.high = stated(np.minimum(high, most))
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
    least, most = prior.bounds
    is_open = np.isinf(least) | (is_log & (least == 0))
    parameter.low = stated(np.where(is_open, low if least.ndim else low.min(), least))
    parameter.high = stated(np.where(np.isinf(most), high if most.ndim else high.max(), most))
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
