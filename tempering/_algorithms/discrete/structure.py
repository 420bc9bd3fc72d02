"""Whether a job is discrete, and the model in which a change to it costs least."""

import math
from contextlib import suppress
from typing import NamedTuple, cast
from weakref import finalize

import numpy as np

from tempering._algorithms.discrete.forms import (
    Polynomial,
    QuadraticAssignment,
    Tour,
    ordering_form,
    polynomial,
    suits_single_precision,
)
from tempering._algorithms.discrete.nodes import Unsuited
from tempering._algorithms.discrete.penalties import Penalized, penalized
from tempering._algorithms.discrete.terms import Sum, Tabulation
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
# That ladder may miss the optimum under penalties, so it then gets only jobs below this size.
_FEWEST_PENALIZED_BITS = 8
# A variable with more values than this is more like a real, and is left to that ladder too.
_MOST_VALUES = 256
# A term may read so many spins.
_MOST_SPINS = 8

Form = Polynomial | Tour | QuadraticAssignment | Circuit | Penalized
_MOVES = {
    Polynomial: "spins",
    Tour: "tour",
    QuadraticAssignment: "assignment",
    Circuit: "circuit",
    Penalized: "repairs",
}


class Structure(NamedTuple):
    forms: dict[str, Form]
    """By their moves. A polynomial with penalties has a second one, for its repairs."""

    @property
    def move(self) -> str:
        return next(iter(self.forms))

    @property
    def penalties(self) -> Penalized | None:
        return cast(Penalized | None, self.forms.get("repairs"))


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
        _known[id(spec)] = _structure(spec)
        finalize(spec, _known.pop, id(spec), None)
    return _known[id(spec)]


def discrete_ladder(spec: Spec) -> list[RungConfig]:
    structure = structure_of(spec)
    assert structure is not None
    ladder = [RungConfig({structure.move: 1.0}, temperature=math.inf)] * ladder_width(spec)
    if structure.penalties:
        # Single flips stay on every second replica, since they find a feasible point sooner.
        ladder[::2] = [RungConfig({"repairs": 1.0}, temperature=math.inf)] * len(ladder[::2])
    elif takes_sqp(spec):
        # Single changes are slow to cross narrow constraints, which branch and bound does well.
        branching = RungConfig({"sqp": 1.0}, acceptance=acceptance_of(1, 1))
        ladder[1::2] = [branching] * (len(ladder) // 2)
    return ladder


def _structure(spec: Spec) -> Structure | None:
    space = Space(spec.parameters)
    box, size, sign = space.box, space.size, 1.0 if spec.direction == "minimize" else -1.0
    wide, is_free = (box.high >= _MOST_VALUES) & ~space.ordered, not offers(spec).constrained
    is_binary = is_free and box.high.max() <= 1 and not space.orderings
    bits = np.log2(box.high + 1).sum()
    if wide.any() or bits < (_FEWEST_PENALIZED_BITS if is_binary else _FEWEST_BITS):
        return None
    names, value = Names(spec, Graph()), kind_of(spec).graph
    assert value is not None
    result, penalties = value(names), None
    form: Form | None = None
    with suppress(Unsuited, FormulaError):
        if is_free and box.ordering[0] == size:
            terms = Tabulation(lambda _: np.arange(size, dtype=float), size, 2).terms(result)
            form = ordering_form(terms, size, sign)
        elif is_binary:
            ends = space.inputs(np.array([box.low, box.high])).T
            form, penalties = _binary(
                Tabulation(ends.__getitem__, 2, _MOST_SPINS).terms(result), size, sign
            )
    if bits < _FEWEST_BITS and penalties is None:
        return None
    with suppress(Unsuited, FormulaError):
        form = form or Wiring(size).circuit(result, sign, constraint_nodes(names))
    forms = [each for each in (form, penalties) if each is not None]
    return Structure({_MOVES[type(each)]: each for each in forms}) if forms else None


def _binary(terms: Sum, size: int, sign: float) -> tuple[Polynomial | None, Penalized | None]:
    spins = polynomial(terms, size, sign)
    penalties = penalized(polynomial(terms, size, sign, cancelled=0.0))
    # Beside repairs, single flips need only see the penalties.
    return spins if penalties or suits_single_precision(spins) else None, penalties
