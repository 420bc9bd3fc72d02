"""The hybrid solver of Huang, "Randomization in Statistical Machine Learning", chapter 4.

For a pool S of columns, a proximal bundle method minimises the dual G(y) = G1 + G2 - b.y:

    G1 = the most of y.A_S x - nonzeros(x), with |A_S x - b| <= e and |x| <= M in every entry
    G2 = the sum over the other columns of max(0, M' |a_j.y| - 1), with M' = M / 10

The maximisers form a primal x, and A x - b is a subgradient. A step values G once and fits the
columns of the largest entries of x; the replica moves there if that is better. When G has fallen,
those columns join S.
"""

import math
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tempering._algorithms.sparse.bundle import Bundle
from tempering._algorithms.sparse.chain import SupportChain
from tempering._algorithms.sparse.design import Design, fit, fit_work
from tempering._core.native import Floats
from tempering._numerics.jit.record import Integers

# As in the thesis: M' over M, and M over the size of the warm start.
LEAK, HEADROOM = 0.1, 3.0
# e over the warm start's largest residual. That box is about as wide as the thesis's ball of twice
# the residual's length, which would need a solver for quadratic constraints.
SLACK = 1.1
# After an exact warm start, e is set as if its residuals were this share of the fitted column.
LEAST_RESIDUAL = 0.01
# The pool grows to at most this many times the nonzeros.
POOL = 2
_SOLVER_OPTIONS = {
    # Branching ends after so many nodes, and not after some time, so that a job repeats.
    "node_limit": 50,
    "presolve": False,
    # On these dense problems, sub-searches and strong branching take most of the solver's time.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
# Nominal nanoseconds for the mixed-integer solver: to start, and for each entry of A_S.
_SOLVER_WORK, _ENTRY_WORK = 5e6, 1e5
_POLL_SECONDS = 0.05

T = TypeVar("T")


@dataclass
class Relaxation:
    """What defines G."""

    support: Integers
    """The replica's, when it last left this move. Any other is a new warm start."""
    pool: Integers
    bound: float
    tolerance: float
    start: Floats
    """The warm start, which meets the constraints of G1."""


def advance(chain: SupportChain) -> None:
    tableau, design = chain.tableau, chain.tableau.design
    relaxation, bundle = _recall(chain)
    while chain.steps < chain.allowed_steps and tableau.work < chain.allowed_work:
        if tableau.halted or (chain.steps and tableau.value <= chain.enough):
            break
        chain.steps += 1
        prices = bundle.proposal()
        if not (found := _unless_halted(chain, partial(_maximiser, design, relaxation, prices))):
            break
        primal, worth = found
        slope = np.einsum("j,jk->k", primal, design.columns) - design.fitted
        fell = bundle.learn(prices, (slope * prices).sum() - np.count_nonzero(primal), slope)
        largest = _largest(primal, worth, tableau.chosen.size)
        if (value := fit(design, largest)[1]) < tableau.value:
            tableau.value, relaxation.support = value, np.sort(largest)
            chain.accepted += 1
        room = POOL * tableau.chosen.size - relaxation.pool.size
        if fell and (fresh := largest[~np.isin(largest, relaxation.pool)][:room]).size:
            relaxation.pool = np.union1d(relaxation.pool, fresh)
            bundle.forget()
        entries = relaxation.pool.size * design.fitted.size
        tableau.work += _SOLVER_WORK + _ENTRY_WORK * entries + fit_work(design, largest.size)
    chain.support = chain.best_support = relaxation.support
    chain.memory = {"relaxation": asdict(relaxation), "bundle": asdict(bundle)}


def _unless_halted(chain: SupportChain, solve: Callable[[], T]) -> T | None:
    """The solver cannot be interrupted, so it runs in a thread that a halt leaves behind."""
    threads = ThreadPoolExecutor(1, "l0_dual")
    call = threads.submit(solve)
    threads.shutdown(wait=False)
    while not wait([call], _POLL_SECONDS).done:
        if chain.tableau.halted:
            return None
    return call.result()


def _recall(chain: SupportChain) -> tuple[Relaxation, Bundle]:
    design, support, memory = chain.tableau.design, np.sort(chain.support), chain.memory
    if memory and np.array_equal(memory["relaxation"]["support"], support):
        return Relaxation(**memory["relaxation"]), Bundle(**memory["bundle"])
    start, rows = fit(design, support)[0], design.fitted.size
    miss = np.abs(np.einsum("j,jk->k", start, design.columns) - design.fitted).max()
    tolerance = max(chain.tolerance, miss)
    if math.isnan(chain.tolerance):
        tolerance = SLACK * max(miss, LEAST_RESIDUAL / math.sqrt(rows))
    bound = HEADROOM * np.abs(start).max() or 1.0
    # With this step, the first proposal prices the columns near where they begin to leak.
    step = 1 / (LEAK * bound * tolerance or 1.0) if math.isnan(chain.step) else chain.step
    bundle = Bundle(np.zeros(rows), float(step), np.zeros((0, rows)), np.zeros(0))
    return Relaxation(support, support, float(bound), float(tolerance), start), bundle


def _maximiser(design: Design, relaxation: Relaxation, prices: Floats) -> tuple[Floats, Floats]:
    """The x that attains G1 and G2, and the product of each column with y."""
    worth, leak = np.einsum("jk,k->j", design.columns, prices), LEAK * relaxation.bound
    primal = np.where(leak * np.abs(worth) > 1, leak * np.sign(worth), 0.0)
    if relaxation.pool.size:
        primal[relaxation.pool] = _within_pool(design, relaxation, worth[relaxation.pool])
    return primal, worth


def _within_pool(design: Design, relaxation: Relaxation, worth: Floats) -> Floats:
    """The unknowns are x / M, and for each entry whether it may differ from zero."""
    count, bound, tolerance = worth.size, relaxation.bound, relaxation.tolerance
    one = sparse.identity(count)
    near = LinearConstraint(
        np.pad(bound * design.columns[relaxation.pool].T, [(0, 0), (0, count)]),
        design.fitted - tolerance,
        design.fitted + tolerance,
    )
    # SciPy warns that it hands those options to HiGHS unread. Threads cannot catch warnings safely.
    warnings.filterwarnings("ignore", "Unrecognized options.*mip_(heuristic_run|pscost)")
    solved = milp(
        np.concatenate([-bound * worth, np.ones(count)]),
        integrality=np.repeat([0, 1], count),
        bounds=Bounds(np.repeat([-1, 0], count), 1),
        constraints=[near, LinearConstraint(sparse.bmat([[one, -one], [-one, -one]]), ub=0)],
        options=dict(_SOLVER_OPTIONS),
    )
    if solved.x is None:
        return relaxation.start[relaxation.pool]
    return np.where(solved.x[count:] > 0.5, bound * solved.x[:count], 0.0)


def _largest(primal: Floats, worth: Floats, count: int) -> Integers:
    """Entries outside the pool are equally large, so their products with y rank them."""
    order = np.lexsort((-np.abs(worth), -np.abs(primal)))[:count]
    return order[primal[order] != 0]
