"""When a job ends. Apart from `stop.seconds`, nothing here depends on the clock."""

from tempering._ladder import calls_python, has_gradient
from tempering._result import StopReason
from tempering._spec import Spec
from tempering._tally import Tally

# Evaluations for each coordinate that must pass without a gain before a job has converged: of a
# formula, of a function with a gradient, and of one without. More is surer, and slower.
_PATIENCE, _PATIENCE_WITH_GRADIENT, _PATIENCE_WITHOUT = 20_000, 1_000, 3_000
# For a formula that wait is kept between these amounts of work, some 0.1 s and 60 s of one core.
_LEAST_WORK, _MOST_WORK = 1e8, 6e10
# If this many random starts all ended at the best, a tenth of the wait is enough.
_CONFIRMATIONS = 10
# The wait is also this many times what it took to get to the best.
_STALENESS = 2
# A job with no good value fails after this much work, or this many failed calls of a function.
_HOPELESS_WORK, _HOPELESS_CALLS = 5e8, 1_000


def stop_reason(
    spec: Spec, tally: Tally, size: int, target: float, steps: int, fresh_hits: int
) -> StopReason | None:
    """`steps` is the count of the rung that has taken fewest."""
    stop = spec.stop
    limits: dict[StopReason, bool] = {
        "target": tally.best_value <= target,
        "evaluations": stop.evaluations is not None and tally.evaluations >= stop.evaluations,
        "steps": stop.steps is not None and steps >= stop.steps,
        "seconds": stop.seconds is not None and tally.seconds >= stop.seconds,
    }
    reason = next((reason for reason, reached in limits.items() if reached), None)
    if tally.best is None:
        called_enough = calls_python(spec) and tally.failures >= _HOPELESS_CALLS
        return "error" if reason or called_enough or tally.work >= _HOPELESS_WORK else None
    if stop.evaluations is stop.steps is stop.seconds is stop.target is None:
        return "converged" if _has_converged(spec, tally, size, fresh_hits) else None
    return reason


def _has_converged(spec: Spec, tally: Tally, size: int, fresh_hits: int) -> bool:
    stale, stale_work = tally.evaluations - tally.gained_at, tally.work - tally.gained_at_work
    if stale_work < _STALENESS * tally.gained_at_work:
        return False
    eagerness = 10 if fresh_hits >= _CONFIRMATIONS else 1
    if calls_python(spec):
        patience = _PATIENCE_WITH_GRADIENT if has_gradient(spec) else _PATIENCE_WITHOUT
        return stale * eagerness >= patience * size or stale_work >= _MOST_WORK
    patient = stale * eagerness >= _PATIENCE * size and stale_work >= _LEAST_WORK
    return patient or stale_work * eagerness >= _MOST_WORK


def staleness(tally: Tally) -> str:
    return (
        f"The best was reached within {tally.gained_at:,} evaluations, "
        f"and {tally.evaluations - tally.gained_at:,} more found nothing better."
    )


def evidence(tally: Tally, fresh_hits: int) -> str:
    """Why a job that converged is believed to have."""
    if fresh_hits == 0:
        agreement = "No descent from a random point ended there, so a longer search may still help."
    elif fresh_hits == 1:
        agreement = "1 descent from a random point ended at the same value."
    else:
        agreement = f"{fresh_hits:,} descents from random points ended at the same value."
    return f"{staleness(tally)} {agreement}"
