"""How much work a replica does in a round, in nominal nanoseconds: a share of its work so far.

Short rounds exchange often and end a small job soon. Long ones hide the cost of reaching an actor.
"""

import math
from typing import NamedTuple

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
# Once rounds overlap, a replica may be at least so many of them ahead of the slowest. With fewer,
# a fast node cannot make up for a slow one.
_LEAST_LEAD = 3
# The rounds by which an order is planned ahead hold at most this share of the work so far.
_MOST_STALE = 1 / 4


class Overlap(NamedTuple):
    rounds: int
    """How many may be under way at once, or 0 if each round waits for the one before."""
    work: float
    work_left: float
    """What a replica can still do within `stop.seconds`."""


def overlap(progress: Progress, width: int, seconds: float | None) -> Overlap:
    """The pace of compiled code, once a job is so long that a few rounds' delay does not matter.

    The slowest of many replicas is further behind than the slowest of few, so the lead grows with
    the logarithm of the width.
    """
    done, stretch = progress.work / width, _stretch(width)
    lead = min(int(_MOST_STALE * done / MOST_WORK), max(_LEAST_LEAD, math.ceil(math.log2(width))))
    if lead < _LEAST_LEAD or width == 1:
        return Overlap(0, 0.0, 0.0)
    left = done * (seconds / progress.seconds - 1) if seconds and progress.seconds else math.inf
    return Overlap(lead + 1, min(_MOST_STALE * done / lead, stretch * _LONGEST_WORK), left)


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
    done, stretch = progress.work / width, _stretch(width)
    if called is not None:
        first = _FIRST_CALLS * (called + 2) * CALL_COST
        return max(first, min(_GROWTH_OF_CALLS * done, stretch * MOST_WORK_OF_CALLS))
    work = max(min(_GROWTH * done, MOST_WORK), min(_LATE_GROWTH * done, stretch * _LONGEST_WORK))
    if seconds is not None and progress.seconds > 0:
        work = min(work, done * (seconds / progress.seconds - 1))
    if gently and progress.rounds < _SHORT_ROUNDS:
        return min(max(work, FIRST_WORK), FIRST_WORK * 2.0 ** (progress.rounds - _SHORT_ROUNDS))
    return max(work, FIRST_WORK)


def _stretch(width: int) -> float:
    return min(max(width / _WIDE, 1), _MOST_STRETCH)
