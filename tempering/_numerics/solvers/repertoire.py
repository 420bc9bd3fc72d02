"""Learning which kinds of kick lead lower for the work that they take, and how hard to kick."""

import math

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers import kicks
from tempering._numerics.solvers.problem import NOT_A_FIT, Problem
from tempering._numerics.solvers.random import uniform
from tempering._numerics.solvers.walker import Walker

# The share of sized kicks that should leave the basin. More wastes fewer, but lands higher.
_ESCAPES = 0.6
# How much of a kind's record survives each of its hops. Less adapts sooner, but noisily.
_MEMORY = 0.99
# Every kind keeps this share of the best kind's work, in case its time comes.
_LEAST_SHARE = 0.1


class Repertoire(Record):
    """Each array has an entry for each kind of kick."""

    priors: Floats
    sizes: Floats
    tries: Floats
    wins: Floats
    costs: Floats
    chances: Floats


def repertoire_for(problem: Problem) -> Repertoire:
    priors = np.ones(kicks.KINDS)
    priors[kicks.RESCALE] = 3.0 * (problem.loss != NOT_A_FIT)
    # A flight on differences would cost more than the descent after it.
    priors[kicks.LANGEVIN] = problem.has_gradient and problem.domain.continuous > 0
    # Nor does a trust region measure the softness that a flight needs.
    priors[kicks.LANGEVIN] *= not problem.by_magnitudes
    has_rows = np.any(problem.domain.row != np.arange(problem.inputs.size))
    priors[kicks.RESEAT] = problem.has_gradient and has_rows
    # Far from a fit, or where points collide, a few huge gradients drown any trend.
    priors[kicks.TREND] = priors[kicks.LANGEVIN] and problem.loss == NOT_A_FIT and not has_rows
    return Repertoire(
        priors=priors,
        sizes=np.full(kicks.KINDS, 0.05),
        tries=np.zeros(kicks.KINDS),
        wins=np.zeros(kicks.KINDS),
        costs=np.zeros(kicks.KINDS),
        chances=np.zeros(kicks.KINDS),
    )


@part
def choose(repertoire: Repertoire, walker: Walker, alone: bool) -> int:
    """Give each kind a share of the work that follows its wins for that work."""
    chances, costs, priors = repertoire.chances, repertoire.costs, repertoire.priors
    work, wins, tries, top, total = 1.0, 1.0, 1.0, 0.0, 0.0
    for kind in range(kicks.KINDS):
        work, wins = work + costs[kind], wins + repertoire.wins[kind]
        tries += repertoire.tries[kind]
    for kind in range(kicks.KINDS):
        borrows = kind in (kicks.DIFFERENCE, kicks.CROSS)
        usable = priors[kind] > 0 and not (borrows and (alone or walker.peers.shape[0] < 2))
        # One imagined win at the average rate gives an untried kind its chance.
        chances[kind] = usable * (repertoire.wins[kind] + 1) / (costs[kind] + work / wins)
        top = max(top, chances[kind])
    for kind in range(kicks.KINDS):
        if chances[kind] > 0:
            share = priors[kind] * max((chances[kind] / top) ** 2, _LEAST_SHARE)
            total += share * (repertoire.tries[kind] + 1) / (costs[kind] + work / tries)
        chances[kind] = total
    drawn, kind = uniform(walker.stream) * total, 0
    while kind < kicks.KINDS - 1 and chances[kind] < drawn:
        kind += 1
    return kind


@part
def learn(repertoire: Repertoire, kind: int, escaped: bool, won: bool, work: float) -> None:
    repertoire.tries[kind] = _MEMORY * repertoire.tries[kind] + 1
    repertoire.wins[kind] = _MEMORY * repertoire.wins[kind] + won
    repertoire.costs[kind] = _MEMORY * repertoire.costs[kind] + work
    rate = max(1 / math.sqrt(repertoire.tries[kind]), 0.1)
    size = repertoire.sizes[kind] * math.exp(rate * (_ESCAPES - escaped))
    repertoire.sizes[kind] = min(max(size, 1e-7), 0.5)
