"""What each replica is asked to do in the next round."""

import math
from typing import TYPE_CHECKING

import numpy as np

from tempering._pacing import MOST_WORK
from tempering._replica import Order

if TYPE_CHECKING:
    from tempering._search import Search

UNLIMITED = 2**62
# Random points that each replica values, to choose temperatures for samplers that were given none.
_SURVEY = 16
_DESCENDING = ("hop", "dive", "proximal")


def next_orders(search: "Search", work: float) -> list[Order]:
    stop, goal, auditor = search.spec.stop, _goal(search), search.auditor
    plan = _plan(search, work, goal)
    allowances = _allowances(search, [work for _, work in plan])
    seconds = math.inf if stop.seconds is None else stop.seconds - search.tally.seconds
    minima = search.minima.plain() if any(move in _DESCENDING for move, _ in plan) else None
    orders = []
    for rung, (replica, (move, work)) in enumerate(zip(search.replicas, plan, strict=True)):
        setting, sample = search.ladder[rung], auditor.sample(search, rung) if auditor else None
        order = Order(
            replica=replica.remembering(move),
            move=move,
            step=setting.step,
            acceptance=setting.acceptance,
            steps=goal - replica.steps,
            work=work,
            evaluations=allowances[rung],
            seconds=seconds,
            survey=_SURVEY if search.runs else 1,
            target=-math.inf if sample else search.target,
            best_value=auditor.lowest_value if auditor and sample else search.tally.best_value,
            peers=_peers(search, rung) if move == "hop" else None,
            minima=(search.no_minima if sample else minima) if move in _DESCENDING else None,
            settings=setting.fields.get(move),
            sample=sample,
            path=search.watch.path_wanted(search) if rung == search.watch.rung else None,
        )
        orders.append(order)
    return orders


def _plan(search: "Search", work: float, goal: int) -> list[tuple[str, float]]:
    plan = search.mix.plan(work)
    if search.auditor and "hop" in search.ladder[0].moves and not search.replicas[0].place.settled:
        plan[0] = "hop", work  # What an audit has handed over is yet to be polished.
    if search.spec.method.exchange_every and search.tally.best:
        plan = [(move, MOST_WORK) for move, _ in plan]
    return [(m, w * (r.steps < goal)) for (m, w), r in zip(plan, search.replicas, strict=True)]


def _goal(search: "Search") -> int:
    """The count of steps at which each rung waits for the others."""
    every = search.spec.method.exchange_every
    due = every * (search.tally.exchanges + 1) if every else UNLIMITED
    return min(due, search.spec.stop.steps or UNLIMITED)


def _allowances(search: "Search", works: list[float]) -> list[int]:
    """Share out the evaluations that are left, so that no order of running can exceed them."""
    if search.spec.stop.evaluations is None:
        return [UNLIMITED] * search.width
    left, total = min(search.evaluations_for_moves(), 2**50), sum(works) or 1.0
    shares = [int(left * (work / total) * (1 - 1e-12)) for work in works]
    shares[works.index(max(works))] += left - sum(shares)
    return shares


def _peers(search: "Search", rung: int) -> np.ndarray | None:
    """The positions of the coldest replica and of a rung's neighbours."""
    near = sorted({0, *range(max(rung - 2, 0), min(rung + 3, search.width))})
    places = [search.replicas[other].place for other in near]
    found = [place.position for place in places if place.value < math.inf]
    return np.array(found) if found and search.spec.method.exchange else None
