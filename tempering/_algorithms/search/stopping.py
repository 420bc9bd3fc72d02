"""When a job ends. Apart from `stop.seconds`, nothing here depends on the clock."""

import math

from tempering._algorithms.rounds.progress import Progress
from tempering._algorithms.search.state import SearchState
from tempering._core.result import StopReason

# Evaluations for each coordinate that must pass without a gain before a job has converged: of a
# formula, of a function with a gradient, and of one without. More is surer, and slower.
_PATIENCE, _PATIENCE_WITH_GRADIENT, _PATIENCE_WITHOUT = 20_000, 1_000, 3_000
# For a formula that wait is kept between these amounts of work, some 0.1 s and 60 s of one core.
_LEAST_WORK, _MOST_WORK = 1e8, 6e10
# If this many random starts all ended at the best, a tenth of the wait is enough.
_CONFIRMATIONS = 10
# If fewer than two did, the wait for a function is this many times as long.
_UNCONFIRMED = 3
# In few dimensions, a function with no gradient gets this many calls, for fresh populations.
_LEAST_CALLS = 15_000
# The wait is also this many times what it took to get to the best.
_STALENESS = 2
# A job with no good value fails after this much work, or this many failed calls of a function.
_HOPELESS_WORK, _HOPELESS_CALLS = 5e8, 1_000
# One with no feasible point fails after this much, or this much for each evaluation that it has.
_INFEASIBLE_WORK, _WORK_OF_A_TRY = 3e9, 1e3
# It fails after this many failed evaluations if the same rows of the data spoil them all.
_FAILURES_BEFORE_BLAME = 1_000


def stop_reason(state: SearchState, size: int) -> StopReason | None:
    """`size` is the number of unknowns."""
    stop, progress = state.spec.stop, state.progress
    limits: dict[StopReason, bool] = {
        "target": progress.best_value <= state.target,
        "evaluations": state.evaluations_left <= state.reserved,
        "steps": stop.steps is not None and state.steps >= stop.steps,
        "seconds": stop.seconds is not None and progress.seconds >= stop.seconds,
    }
    reason = next((reason for reason, reached in limits.items() if reached), None)
    if progress.best is None:
        called_enough = state.offers.calls_python and progress.failures >= _HOPELESS_CALLS
        hopeless = called_enough or progress.work >= _patience_for_a_start(state)
        blamed = progress.failures >= _FAILURES_BEFORE_BLAME and state.undefined_rows
        return "error" if reason or hopeless or blamed else None
    if stop.evaluations is stop.steps is stop.seconds is stop.target is None:
        return "converged" if has_converged(state, size) else None
    return reason


def _patience_for_a_start(state: SearchState) -> float:
    """A feasible point may be hard to find, so the search for one gets the job's whole budget."""
    stop = state.spec.stop
    if not state.offers.constrained:
        return _HOPELESS_WORK
    if stop.seconds is not None:
        return math.inf
    # Testing a constraint is no evaluation, so another limit might never be reached.
    return max(_INFEASIBLE_WORK, _WORK_OF_A_TRY * (stop.evaluations or 0))


def has_converged(state: SearchState, size: int) -> bool:
    progress = state.progress
    stale, stale_work = (
        progress.evaluations - progress.gained_at,
        progress.work - progress.gained_at_work,
    )
    if stale_work < _STALENESS * progress.gained_at_work:
        return False
    eagerness = 10 if state.fresh_hits() >= _CONFIRMATIONS else 1
    if state.offers.calls_python:
        is_exact = state.offers.gradient and not state.offers.differenced
        patience = _PATIENCE_WITH_GRADIENT if is_exact else _PATIENCE_WITHOUT
        # Until a second search agrees with the best, other funnels get longer to show themselves.
        patience *= 1 if state.fresh_hits() >= 2 else _UNCONFIRMED
        calls = max(patience * size, 0 if state.offers.gradient else _LEAST_CALLS)
        return stale * eagerness >= calls or stale_work >= _MOST_WORK
    patient = stale * eagerness >= _PATIENCE * size and stale_work >= _LEAST_WORK
    return patient or stale_work * eagerness >= _MOST_WORK


def staleness(progress: Progress) -> str:
    return (
        f"The best was reached within {progress.gained_at:,} evaluations, "
        f"and {progress.evaluations - progress.gained_at:,} more found nothing better."
    )


def evidence(progress: Progress, fresh_hits: int) -> str:
    """Why a job that converged is believed to have."""
    if fresh_hits == 0:
        agreement = "No descent from a random point ended there, so a longer search may still help."
    elif fresh_hits == 1:
        agreement = "1 descent from a random point ended at the same value."
    else:
        agreement = f"{fresh_hits:,} descents from random points ended at the same value."
    return f"{staleness(progress)} {agreement}"
