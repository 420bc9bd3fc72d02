"""What a finished search says of how far its best can be trusted."""

import numpy as np

from tempering._algorithms.search.state import SearchState
from tempering._algorithms.search.stopping import evidence
from tempering._compiler.formulas import call
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._numerics.solvers.minima import MOST_TIES, ties_with_best
from tempering._objectives.fit_report.findings import Findings, examine, named
from tempering._objectives.fit_report.formula_fit import fit_of_formula
from tempering._objectives.fit_report.solver_check import check_solutions
from tempering._objectives.fit_report.undefined_rows import undefined_beside
from tempering._objectives.kinds import compile_objective
from tempering._objectives.models.scope import has_priors

# In widths of the box: how near a bound is on it, and how far apart equal minima must lie.
_ON_BOUND = 1e-9
_APART = 0.01
# A parameter with no bound is tried this many times further out, and so many parameters at most.
_FAR, _MOST_PROBED = 1e3, 1000


def judge(state: SearchState, result: Result, findings: Findings) -> None:
    """Add standard errors, warnings and the evidence of convergence to a result.

    `findings` are what a replica found out about a Python function.
    """
    best, space = state.progress.best, state.space
    assert best is not None and result.best is not None
    box = space.box
    width, active = box.high - box.low, np.zeros(space.size, bool)
    for name in result.best.parameters:
        active[space.slices[name]] = True
    check_solutions(state.spec, space, result)
    if state.is_statistical and not state.offers.calls_python:
        findings = examine(fit_of_formula(state.spec, space, best.inputs))
    findings.add_figures(result, space)
    errors, warnings = findings.errors, list(findings.warnings)
    if errors is None and (
        names := named(space, active & ~space.ordered & (_spread_of_ties(state) > _APART * width))
    ):
        warnings.append(
            f"The objective does not determine {names}: {MOST_TIES} or more different points share "
            f"the best value."
        )
    runaway = active & _runaway(state, errors)
    if names := named(space, runaway):
        result.warnings.append(
            f"The best runs away in {names}: it is no worse much further out, so there may be no "
            f"minimum. Give bounds, or a `start` of the right size."
        )
    if names := named(space, active & ~runaway & ~space.ordered & _on_bound(state, errors)):
        result.warnings.append(f"The best lies on a bound of {names}; a wider box may hold better.")
    result.warnings += warnings
    if state.offers.rows:
        result.warnings += undefined_beside(state.spec, space, best.position)
    if result.stop_reason == "converged":
        result.evidence = evidence(state.progress, state.fresh_hits())


def _is_one_formula(state: SearchState) -> bool:
    """Whether the objective's own function gives the whole value."""
    offers = state.offers
    return offers.gradient and not (offers.calls_python or offers.rows or has_priors(state.spec))


def _runaway(state: SearchState, errors: Floats | None) -> np.ndarray:
    """The coordinates that lack a bound, and that the search has taken far toward it."""
    best, box = state.progress.best, state.space.box
    assert best is not None
    away = best.inputs - box.centre
    reach = np.where(away > 0, box.most - box.centre, box.centre - box.least)
    unbounded = np.isinf(np.where(away < 0, *state.space.bounds))
    unbounded &= (box.unit > 0) & (np.abs(away) > box.unit)
    found = unbounded & (np.abs(away) > 0.5 * reach)
    if errors is not None:
        return np.asarray(
            found | unbounded & (np.abs(away) > _FAR * box.unit) & ~(errors < abs(away))
        )
    probed = np.flatnonzero(unbounded & ~found)[:_MOST_PROBED]
    if probed.size and _is_one_formula(state) and not state.offers.constrained:
        native = compile_objective(state.spec)
        for j in probed:
            further = best.inputs.copy()
            further[j] += _FAR * away[j]
            found[j] = state.sign * call(native, further)[0][0] <= best.value
    return np.asarray(found)


def _on_bound(state: SearchState, errors: Floats | None) -> np.ndarray:
    """A coordinate that is merely small beside its box is not on a bound, if that can be told."""
    best, box = state.progress.best, state.space.box
    assert best is not None
    width = box.high - box.low
    gap = np.minimum(best.position - box.low, box.high - best.position)
    near = (width > 0) & ~box.choice & (gap <= _ON_BOUND * width) & ((box.step == 0) | (width > 1))
    near &= ~box.periodic
    bounds = np.where(best.inputs - box.least < box.most - best.inputs, box.least, box.most)
    if errors is not None:
        return np.asarray(near & ~((gap > 0) & (np.abs(best.inputs - bounds) > 2 * errors)))
    if (near & (gap > 0)).any() and _is_one_formula(state):
        native = compile_objective(state.spec)
        at_bounds = state.sign * call(native, np.where(near, bounds, best.inputs))[0][0]
        if best.value + _ON_BOUND * abs(best.value) < at_bounds < np.inf:
            return np.asarray(near & (gap == 0))
    return np.asarray(near)


def _spread_of_ties(state: SearchState) -> Floats:
    table = state.minima
    tied = ties_with_best(table, state.progress.best_value) if table.count else 0
    return (
        np.ptp(table.positions[:tied], axis=0) if tied >= MOST_TIES else np.zeros(state.space.size)
    )
