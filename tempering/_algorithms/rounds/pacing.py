"""How much work a replica does in a round, in nominal nanoseconds: a share of its work so far.

Short rounds exchange often and end a small job soon. Long ones hide the cost of reaching an actor.
"""

from tempering._algorithms.rounds.progress import Progress
from tempering._core.native import CALL_COST

FIRST_WORK, _GROWTH, MOST_WORK = 3e5, 1 / 4, 5e7
# Past that, rounds grow more slowly until they hide a network's delay. Longer ones stream later.
_LATE_GROWTH, _LONGEST_WORK = 1 / 8, 5e8
# A gentle start doubles its work so many times before it reaches that of a usual first round.
_SHORT_ROUNDS = 6
# The rates for a Python function, where the first round makes this many calls for each coordinate.
_FIRST_CALLS, _GROWTH_OF_CALLS, MOST_WORK_OF_CALLS = 4, 1 / 16, 2_500 * CALL_COST
# With a vectorized function a descent cannot run far past its round, so a round holds at least so
# many of its steps. More let it learn the curvature, and exchange less often.
_FIRST_STEPS_IN_BATCHES = 20
# The coordinator's time grows with the ladder, so past this width the longest round grows with it,
# by at most this factor.
_WIDE, _MOST_STRETCH = 170, 8


def batched_round_work(progress: Progress, width: int, calls_a_step: float) -> float:
    """The same for a vectorized function. A step of a descent is the work of so many calls."""
    grown = min(_GROWTH * progress.work / width, MOST_WORK_OF_CALLS)
    return max(_FIRST_STEPS_IN_BATCHES * calls_a_step * CALL_COST, grown)


def round_work(
    progress: Progress, width: int, called: int | None, seconds: float | None, gently: bool = False
) -> float:
    """`called` is the number of coordinates of a Python function, or None for compiled code.

    With `gently` the first rounds are very short, so that a callback sees the early bests.
    """
    done, stretch = progress.work / width, min(max(width / _WIDE, 1), _MOST_STRETCH)
    if called is not None:
        first = _FIRST_CALLS * (called + 2) * CALL_COST
        return max(first, min(_GROWTH_OF_CALLS * done, stretch * MOST_WORK_OF_CALLS))
    work = max(min(_GROWTH * done, MOST_WORK), min(_LATE_GROWTH * done, stretch * _LONGEST_WORK))
    if seconds is not None and progress.seconds > 0:
        work = min(work, done * (seconds / progress.seconds - 1))
    if gently and progress.rounds < _SHORT_ROUNDS:
        return min(max(work, FIRST_WORK), FIRST_WORK * 2.0 ** (progress.rounds - _SHORT_ROUNDS))
    return max(work, FIRST_WORK)
