"""The exchanges of one round: which replicas meet, and what their values are compared by."""

import math

import numpy as np

from tempering._algorithms.ladder.exchange import batch_variance, exchange_probability, neighbours
from tempering._algorithms.rounds.orders import FRESH, Place, Replica
from tempering._algorithms.search.state import SearchState
from tempering._numerics.moves import MOVES, Temperature


def exchange(state: SearchState) -> None:
    method, replicas, turn = state.spec.method, state.replicas, state.progress.exchanges
    if method.exchange_every and state.steps < method.exchange_every * (turn + 1):
        return
    for colder, warmer in neighbours(state.width, turn) if method.exchange else ():
        cold, warm = replicas[colder], replicas[warmer]
        if _comparable(cold, warm):
            chance = _chance(state, cold.place, warm.place, cold.temperature, warm.temperature)
            swapped = state.random.random() < chance
            if swapped:
                cold.place, warm.place = warm.place, cold.place
            state.swaps.count(colder, chance, swapped)
    state.progress.exchanges += 1


def hand_best_to_descent(state: SearchState) -> None:
    """In a long round the best may be passed on the way, far from the cold end."""
    method, best, coldest = state.spec.method, state.progress.best, state.replicas[0]
    if not best or not best.value < coldest.place.value or coldest.place.sample > 0:
        return
    config = state.ladder[0]
    descends = config.temperature == 0 and math.isnan(config.acceptance)
    exchanges = method.exchange and not method.exchange_every and state.width > 1
    scheduled = any(MOVES[move].temperature is Temperature.SCHEDULED for move in config.moves)
    if descends and exchanges and not scheduled:
        held = (replica.place for replica in state.replicas if replica.place.value == best.value)
        place = next(held, Place(best.position, best.value))
        if not (state.reevaluator or method.threshold or method.radius) or _chance(
            state, coldest.place, place, 0.0, 0.0
        ):
            coldest.place = place


def _chance(state: SearchState, cold: Place, warm: Place, colder: float, warmer: float) -> float:
    method, values, variance = state.spec.method, (cold.value, warm.value), 0.0
    if method.radius and 0 in (colder, warmer):
        inputs = state.space.inputs(np.array([cold.position, warm.position]))
        if np.linalg.norm(inputs, axis=1).max() > method.radius:
            return 0.0
    # Against a descent only the order matters, and `threshold` is in the user's units.
    if state.logarithmic and 0 not in (colder, warmer):
        values = math.log(max(cold.value, 1e-320)), math.log(max(warm.value, 1e-320))
    if state.reevaluator:
        variance = batch_variance(cold, warm) + 2 * state.reevaluator.variance
    return exchange_probability(*values, colder, warmer, variance, method.threshold)


def _comparable(cold: Replica, warm: Replica) -> bool:
    """Whether both have a temperature, and values that are not of different fixed samples."""
    one, other = cold.place, warm.place
    return (
        max(one.value, other.value) < math.inf
        and not math.isnan(cold.temperature + warm.temperature)
        and (one.sample == other.sample or FRESH in (one.sample, other.sample))
    )
