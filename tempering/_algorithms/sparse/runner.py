"""Carries out the orders of a sparse fit, on whatever thread or actor it is given to."""

import math
from dataclasses import replace

import numpy as np

from tempering._algorithms.rounds.orders import Found, MoveOrder, MoveReport, Place, Report
from tempering._algorithms.rounds.workspaces import Workspaces
from tempering._algorithms.sparse.answer import EXACT
from tempering._algorithms.sparse.chain import SupportChain
from tempering._algorithms.sparse.design import design_of, fit, fit_work
from tempering._algorithms.sparse.tableau import (
    RESOLUTION,
    Tableau,
    filled_slots,
    rebuild,
    tableau_for,
)
from tempering._numerics.jit.record import Integers
from tempering._numerics.moves import MOVES
from tempering._objectives.kinds.linear import chosen_count
from tempering._spec.model import Spec

# A round lasts at least this many times as long as its set-up. More wastes less of a short round,
# and exchanges less often.
_LEAST_ROUND = 4


class SparseRunner:
    """`advance` depends on nothing but its order: each round rebuilds its fit from the position."""

    def __init__(self, spec: Spec, function: None = None) -> None:
        self.spec, self.design = spec, design_of(spec)
        self._tableaus = Workspaces(
            lambda: tableau_for(self.design, chosen_count(spec)), lambda tableau: tableau
        )

    def advance(self, order: MoveOrder) -> Report:
        if 0 in (order.work, order.evaluations):
            return MoveReport(order.replica)
        return self._tableaus.carry_out(order, self._move)

    def _move(self, tableau: Tableau, order: MoveOrder) -> MoveReport:
        replica = order.replica
        # Finding a start takes one evaluation, and so does each step.
        starting = int(replica.place.value == math.inf)
        chain = self._chain(tableau, order, min(order.steps, order.evaluations - starting))
        MOVES[order.move].kernel().advance(chain)
        here, best = self._found(chain.support), self._found(chain.best_support)
        evaluations = starting + chain.steps
        return MoveReport(
            replica=replace(
                replica,
                place=Place(here.position, here.value) if here else replica.place,
                stream=chain.stream,
                steps=replica.steps + chain.steps,
                memories={order.move: chain.memory},
            ),
            work=chain.tableau.work,
            evaluations=evaluations,
            failures=0 if best else evaluations,
            best=best if best and best.value < order.best_value else None,
            accepted=chain.accepted,
            halted=chain.tableau.halted,
        )

    def halt(self) -> None:
        self._tableaus.halt()

    def _chain(self, tableau: Tableau, order: MoveOrder, allowed_steps: int) -> SupportChain:
        design, replica = self.design, order.replica
        self._seat(tableau, replica.place)
        support = filled_slots(tableau.chosen)
        # Pivots find the value by subtraction, which loses the digits of a close fit.
        tableau.value = fit(design, support)[1]
        tableau.work += 3 * fit_work(design, support.size)
        enough = order.target / design.unit if design.unit else -math.inf
        if not order.best_value <= EXACT * design.unit:
            enough = max(enough, RESOLUTION)
        return SupportChain(
            tableau=tableau,
            temperature=replica.temperature,
            step=order.step,
            tolerance=(order.settings or {}).get("tolerance", math.nan)
            / (math.sqrt(design.unit) or 1.0),
            allowed_steps=allowed_steps,
            allowed_work=max(order.work, _LEAST_ROUND * tableau.work),
            enough=enough,
            stream=replica.stream.copy(),
            memory=replica.memories.get(order.move, {}),
            support=support,
            best_support=support,
        )

    def _seat(self, tableau: Tableau, place: Place) -> None:
        """Give the tableau the columns of a place; of a start, the largest."""
        sizes = np.abs(place.position)
        support = np.flatnonzero(sizes > 0)
        if support.size > tableau.chosen.size:
            support = support[np.argsort(-(sizes / self.design.scales)[support], kind="stable")]
        rebuild(tableau, support)

    def _found(self, support: Integers) -> Found | None:
        """The fit by some columns in the data's units, unless it overflows there."""
        coefficients, value = fit(self.design, support)
        with np.errstate(all="ignore"):
            position = np.where(coefficients == 0, 0.0, coefficients * self.design.scales)
        value *= self.design.unit
        finite = math.isfinite(value) and np.isfinite(position).all()
        return Found(value, position, position) if finite else None
