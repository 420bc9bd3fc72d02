"""What each replica is asked to do in the next round."""

import math
from collections.abc import Sequence

import numpy as np

from tempering._algorithms.rounds.orders import UNLIMITED, MoveOrder, Place
from tempering._algorithms.rounds.pacing import MOST_WORK
from tempering._algorithms.search.state import SearchState
from tempering._numerics.moves import MOVES

# Random points that each replica values, to choose temperatures for samplers that were given none.
_SURVEY = 16


def next_orders(state: SearchState, work: float) -> list[MoveOrder]:
    stop, goal, reevaluator = state.spec.stop, _goal(state), state.reevaluator
    plan = _plan(state, work, goal)
    left = None if stop.evaluations is None else state.evaluations_for_moves()
    allowances = shares_of(left, [work for _, work in plan])
    places = [replica.place for replica in state.replicas]
    seconds = math.inf if stop.seconds is None else stop.seconds - state.progress.seconds
    minima = state.minima.plain() if any(MOVES[move].lists_minima for move, _ in plan) else None
    orders = []
    for rung, (replica, (move, work)) in enumerate(zip(state.replicas, plan, strict=True)):
        config = state.ladder[rung]
        sample = reevaluator.sample(state, rung) if reevaluator else None
        order = MoveOrder(
            replica=replica.remembering(move),
            move=move,
            step=config.step,
            acceptance=config.acceptance,
            steps=goal - replica.steps,
            work=work,
            evaluations=allowances[rung],
            seconds=seconds,
            survey=survey_size(state),
            target=-math.inf if sample else state.target,
            best_value=reevaluator.lowest_value
            if reevaluator and sample
            else state.progress.best_value,
            peers=peers_of(state, places, rung) if MOVES[move].reads_peers else None,
            minima=(state.no_minima if sample else minima) if MOVES[move].lists_minima else None,
            settings=config.fields.get(move),
            sample=sample,
            path=state.collector.path_wanted(state) if rung == state.collector.rung else None,
        )
        orders.append(order)
    return orders


def _plan(state: SearchState, work: float, goal: int) -> list[tuple[str, float]]:
    plan = state.mix.plan(work, state.age)
    if state.reevaluator and not state.replicas[0].place.settled:
        # The point that a re-evaluation has handed over is yet to be polished.
        polishing = (move for move in state.ladder[0].moves if MOVES[move].polishes)
        plan[0] = next(((move, work) for move in polishing), plan[0])
    if state.spec.method.exchange_every and state.progress.best:
        plan = [(move, MOST_WORK) for move, _ in plan]
    return [(m, w * (r.steps < goal)) for (m, w), r in zip(plan, state.replicas, strict=True)]


def _goal(state: SearchState) -> int:
    """The count of steps at which each rung waits for the others."""
    every = state.spec.method.exchange_every
    due = every * (state.progress.exchanges + 1) if every else UNLIMITED
    return min(due, state.spec.stop.steps or UNLIMITED)


def survey_size(state: SearchState) -> int:
    return _SURVEY if state.tuned else 1


def shares_of(evaluations: int | None, works: list[float]) -> list[int]:
    """Share out the evaluations that are left, so that no order of running can exceed them."""
    if evaluations is None:
        return [UNLIMITED] * len(works)
    left, total = min(evaluations, 2**50), sum(works) or 1.0
    shares = [int(left * (work / total) * (1 - 1e-12)) for work in works]
    shares[works.index(max(works))] += left - sum(shares)
    return shares


def peers_of(state: SearchState, places: Sequence[Place], rung: int) -> np.ndarray | None:
    """The positions of the coldest replica and of a rung's neighbours."""
    near = sorted({0, *range(max(rung - 2, 0), min(rung + 3, state.width))})
    found = [places[other].position for other in near if places[other].value < math.inf]
    return np.array(found) if found and state.spec.method.exchange else None
