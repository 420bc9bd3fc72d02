"""The priors as the sampler sees them, where some parameters have a coordinate for their value.

Those are the parameters whose prior is hierarchical or diffuse. Each has a *guide*, a centre and a
precision that say roughly what the data alone make of its natural value. Any guide is exact.

A hierarchical parameter's coordinate is its distance from where prior and guide together put it, in
their joint deviation. With a precision of 0 that is the `z` of `mu + tau*z`. With strong data it is
the parameter itself, which then suits better. A diffuse one's natural value is the guide's centre
plus the hyperbolic sine of its coordinate, which draws in a tail of thousands of decades.

Each program reads four runs of numbers: the coordinates, with all other parameters as inputs; the
guides' centres; their precisions; and a function's gradient by the inputs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas import program
from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.names import Names, located
from tempering._compiler.formulas.special_functions import softplus
from tempering._objectives.models.priors import Prior, prior_names, priors_of
from tempering._objectives.models.scope import has_priors
from tempering._objectives.models.standard_forms import (
    LinkFunction,
    StandardForm,
    is_diffuse,
    is_hierarchical,
    standard_form,
)
from tempering._spec.model import Spec

COORDINATES, CENTRES, PRECISIONS, GRADIENT, RUNS = range(5)


class Standardized(NamedTuple):
    """For each number of the parameters, what its coordinate is."""

    chosen: np.ndarray
    """Whether it has a coordinate in place of its value."""
    links: np.ndarray
    stretched: np.ndarray
    """Whether that goes through the hyperbolic sine."""


class _Placement:
    """The map between one parameter and its coordinate."""

    def __init__(self, names: Names, prior: Prior) -> None:
        self.prior, self.form = prior, standard_form(prior.distribution)
        self.is_stretched = self.form.has_shapes and is_diffuse(prior.distribution)
        self._centre, precision = (_run(names, prior.name, run) for run in (CENTRES, PRECISIONS))
        spread = self.form.spread
        self._narrowing = 1 + precision * spread * spread
        self._shift = precision * spread * (self._centre - self.form.centre) / self._narrowing

    def placed(self, coordinate: Array) -> tuple[Array, Array]:
        """The parameter's value, and the negative log density of its coordinate."""
        form: StandardForm = self.form
        if self.is_stretched:
            natural = self._centre + coordinate.apply("sinh")
            log_cosh = softplus(2 * coordinate) - coordinate - np.log(2)
            effect, log_slope = form.effect(natural), log_cosh - form.spread.log()
        else:
            effect = self._shift + coordinate / self._narrowing.sqrt()
            natural, log_slope = form.centre + form.spread * effect, -self._narrowing.log() / 2
        value, energy = form.value(natural), form.energy(effect, natural) - log_slope
        (least, most), (low, high) = self.prior.distribution.support, self.prior.bounds
        if (low > least).any():
            energy = energy.only_if(value >= self.prior.known(low))
        if (high < most).any():
            energy = energy.only_if(value <= self.prior.known(high))
        return value, energy

    def coordinate(self, effect: Array, natural: Array) -> Array:
        if self.is_stretched:
            return (natural - self._centre).apply("arcsinh")
        return (effect - self._shift) * self._narrowing.sqrt()


def _run(names: Names, name: str, run: int) -> Array:
    shape, first = tuple(names.spec.parameters[name].shape), run * names.dimensions
    node = names.graph.node("input", shape, (), first + names.offsets[name])
    return Array(names.graph, node).apply("detach")


def _placements(names: Names) -> Iterator[tuple[Prior, _Placement | None]]:
    for prior in priors_of(names):
        given, (low, high) = prior.distribution, prior.bounds
        is_fixed = (low == high).any()
        is_cut_off = (low > 0).all() and (given.support[1] > 1 or (high != 1).all())
        is_needed = is_hierarchical(given) or (is_diffuse(given) and not is_cut_off)
        yield prior, _Placement(names, prior) if is_needed and not is_fixed else None


def standardized(spec: Spec) -> Standardized:
    names = prior_names(spec)
    size = names.dimensions
    found = Standardized(
        np.zeros(size, bool), np.full(size, LinkFunction.IDENTITY), np.zeros(size, bool)
    )
    for prior, placement in _placements(names) if has_priors(spec) else ():
        if placement:
            at = names.offsets[prior.name] + np.arange(np.prod(prior.parameter.shape, dtype=int))
            found.chosen[at], found.links[at] = True, placement.form.link
            found.stretched[at] = placement.is_stretched
    return found


def _total(each: Array) -> Array:
    return each.like(each.graph.reduce("add", each.node, range(len(each.node.shape))))


def _placed(spec: Spec) -> tuple[Names, dict[str, Array], Array]:
    """The value of every parameter, and the energy of all the priors."""
    names = prior_names(spec)
    values = {name: Array(names.graph, names.input(name)) for name in spec.parameters}
    total = Array(names.graph, 0.0)
    for prior, placement in _placements(names):
        if placement:
            values[prior.name], energy = placement.placed(prior.value)
            names.known[prior.name] = values[prior.name].node
        else:
            energy = prior.distribution.energy(prior.value)
        total += _total(energy + prior.mass().log())
    return names, values, total


def _single_value(names: Names, value: Array) -> program.Program:
    with located("parameters", ""):
        return program.single_value(names.graph, value.node, names.dimensions)


def _all_values(names: Names, values: dict[str, Array]) -> program.Program:
    nodes = [value.apply("detach").node for value in values.values()]
    with located("parameters", ""):
        return program.comparisons(names.graph, nodes, names.dimensions)


def energy_by_coordinates(spec: Spec) -> program.Program:
    """The negative log density of the declared priors."""
    names, _, total = _placed(spec)
    return _single_value(names, total)


def inputs_by_coordinates(spec: Spec) -> program.Program:
    return _all_values(*_placed(spec)[:2])


def chain_rule(spec: Spec) -> program.Program:
    """A function whose gradient by the coordinates is that of one with the given gradient."""
    names, values, _ = _placed(spec)
    terms = (_total(value * _run(names, name, GRADIENT)) for name, value in values.items())
    return _single_value(names, sum(terms, Array(names.graph, 0.0)))


def coordinates_by_inputs(spec: Spec) -> program.Program:
    """The inverse of `inputs_by_coordinates`."""
    names = prior_names(spec)
    found = {name: _run(names, name, COORDINATES) for name in spec.parameters}
    for prior, placement in _placements(names):
        if placement:
            natural = placement.form.natural(prior.value)
            found[prior.name] = placement.coordinate(placement.form.effect(natural), natural)
    return _all_values(names, found)


def coordinates_by_quantiles(spec: Spec) -> program.Program:
    """It reads a share in place of each parameter that has a prior. Others pass through."""
    names = prior_names(spec)
    found = {name: _run(names, name, COORDINATES) for name in spec.parameters}
    for prior, placement in _placements(names):
        if placement:
            effect, natural = placement.form.quantile(*prior.chances(found[prior.name]))
            found[prior.name] = placement.coordinate(effect, natural)
            value = placement.form.value(natural)
        else:
            value = found[prior.name] = prior.quantile(found[prior.name])
        names.known[prior.name] = value.apply("detach").node
    return _all_values(names, found)
