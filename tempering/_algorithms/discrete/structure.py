"""Whether a job is discrete, and the model in which a change to it costs least."""

import math
from contextlib import suppress
from typing import NamedTuple
from weakref import finalize

import numpy as np

from tempering._algorithms.discrete.forms import (
    Polynomial,
    QuadraticAssignment,
    Tour,
    ordering_form,
    polynomial,
)
from tempering._algorithms.discrete.nodes import Unsuited
from tempering._algorithms.discrete.terms import Tabulation
from tempering._algorithms.discrete.wiring import Circuit, Wiring
from tempering._algorithms.ladder.rungs import RungConfig, ladder_width
from tempering._algorithms.search.default_ladder import acceptance_of
from tempering._algorithms.search.ladder import takes_sqp
from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph
from tempering._compiler.formulas.names import Names
from tempering._compiler.formulas.translation import constraint_nodes
from tempering._objectives.kinds import kind_of, offers
from tempering._spec import Spec
from tempering._spec.space import Space

# A job with fewer points than 2 to this power is left to the usual ladder, which lists its minima.
_FEWEST_BITS = 20
# A variable with more values than this is more like a real, and is left to that ladder too.
_MOST_VALUES = 256
# A term may read so many spins.
_MOST_SPINS = 8

Form = Polynomial | Tour | QuadraticAssignment | Circuit
_MOVES = {Polynomial: "spins", Tour: "tour", QuadraticAssignment: "assignment", Circuit: "circuit"}


class Structure(NamedTuple):
    move: str
    form: Form


_known: dict[int, Structure | None] = {}
"""By the id of a spec, for as long as it lives."""


def structure_of(spec: Spec) -> Structure | None:
    if spec.method.rungs or spec.objective.noisy or spec.objective.l1 or not kind_of(spec).graph:
        return None
    if not all(
        (p.choices or p.step or p.type == "int") and not p.prior for p in spec.parameters.values()
    ):
        return None
    if id(spec) not in _known:
        form = _form(spec)
        _known[id(spec)] = None if form is None else Structure(_MOVES[type(form)], form)
        finalize(spec, _known.pop, id(spec), None)
    return _known[id(spec)]


def discrete_ladder(spec: Spec) -> list[RungConfig]:
    structure = structure_of(spec)
    assert structure is not None
    ladder = [RungConfig({structure.move: 1.0}, temperature=math.inf)] * ladder_width(spec)
    if takes_sqp(spec):
        # Single changes are slow to cross narrow constraints, which branch and bound does well.
        branching = RungConfig({"sqp": 1.0}, acceptance=acceptance_of(1, 1))
        ladder[1::2] = [branching] * (len(ladder) // 2)
    return ladder


def _form(spec: Spec) -> Form | None:
    space = Space(spec.parameters)
    box, size, sign = space.box, space.size, 1.0 if spec.direction == "minimize" else -1.0
    wide = (box.high >= _MOST_VALUES) & ~space.ordered
    if wide.any() or np.log2(box.high + 1).sum() < _FEWEST_BITS:
        return None
    names, value = Names(spec, Graph()), kind_of(spec).graph
    assert value is not None
    result, is_free = value(names), not offers(spec).constrained
    with suppress(Unsuited, FormulaError):
        if is_free and box.ordering[0] == size:
            terms = Tabulation(lambda _: np.arange(size, dtype=float), size, 2).terms(result)
            return ordering_form(terms, size, sign)
        if is_free and box.high.max() <= 1 and not space.orderings:
            ends = space.inputs(np.array([box.low, box.high])).T
            return polynomial(
                Tabulation(ends.__getitem__, 2, _MOST_SPINS).terms(result), size, sign
            )
    with suppress(Unsuited, FormulaError):
        return Wiring(size).circuit(result, sign, constraint_nodes(names))
    return None
