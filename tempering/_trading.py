"""The exchanges of one round: which replicas meet, and what their values are compared by."""

import math
from typing import TYPE_CHECKING

import numpy as np

from tempering._exchange import batch_variance, exchange_probability, neighbours
from tempering._replica import FRESH, Place, Replica

if TYPE_CHECKING:
    from tempering._search import Search

# These follow a course of their own, which being handed the best would cut short.
_WANDERING = ("adavar", "annealed")


def exchange(search: "Search") -> None:
    method, replicas, turn = search.spec.method, search.replicas, search.tally.exchanges
    if method.exchange_every and search.steps < method.exchange_every * (turn + 1):
        return
    for colder, warmer in neighbours(search.width, turn) if method.exchange else ():
        cold, warm = replicas[colder], replicas[warmer]
        if _comparable(cold, warm):
            chance = _chance(search, cold.place, warm.place, cold.temperature, warm.temperature)
            traded = search.random.random() < chance
            if traded:
                cold.place, warm.place = warm.place, cold.place
            search.traffic.count(colder, chance, traded)
    search.tally.exchanges += 1


def hand_best_to_descent(search: "Search") -> None:
    """In a long round the best may be passed on the way, far from the cold end."""
    method, best, coldest = search.spec.method, search.tally.best, search.replicas[0]
    if not best or not best.value < coldest.place.value or coldest.place.sample > 0:
        return
    setting = search.ladder[0]
    descends = setting.temperature == 0 and math.isnan(setting.acceptance)
    exchanges = method.exchange and not method.exchange_every and search.width > 1
    if descends and exchanges and not any(move in _WANDERING for move in setting.moves):
        held = (replica.place for replica in search.replicas if replica.place.value == best.value)
        place = next(held, Place(best.position, best.value))
        if not (search.auditor or method.threshold or method.radius) or _chance(
            search, coldest.place, place, 0.0, 0.0
        ):
            coldest.place = place


def _chance(search: "Search", cold: Place, warm: Place, colder: float, warmer: float) -> float:
    method, values, variance = search.spec.method, (cold.value, warm.value), 0.0
    if method.radius and 0 in (colder, warmer):
        inputs = search.space.inputs(np.array([cold.position, warm.position]))
        if np.linalg.norm(inputs, axis=1).max() > method.radius:
            return 0.0
    if search.logarithmic:
        values = math.log(max(cold.value, 1e-320)), math.log(max(warm.value, 1e-320))
    if search.auditor:
        variance = batch_variance(cold, warm) + 2 * search.auditor.variance
    return exchange_probability(*values, colder, warmer, variance, method.threshold)


def _comparable(cold: Replica, warm: Replica) -> bool:
    """Whether both have a temperature, and values that are not of different fixed samples."""
    one, other = cold.place, warm.place
    return (
        max(one.value, other.value) < math.inf
        and not math.isnan(cold.temperature + warm.temperature)
        and (one.sample == other.sample or FRESH in (one.sample, other.sample))
    )
