"""A short ladder inside one kernel, whose rungs exchange after every sweep.

Each state stays in its *lane* of memory, and an exchange swaps the temperatures of two lanes. The
ends of the range of temperatures tune themselves to set rates of uphill changes. A large problem
would need more rungs to span that range than it can afford. Its ladder spans a part of the range,
and slides from the hot end to the cold, in cycles of growing length.
"""

import math

import numpy as np

from tempering._algorithms.ladder.round_trips import ends_round_trip
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Indices, Integers, Record, Singles, Words
from tempering._numerics.solvers.random import uniform

EXPONENTIALS = 4096
"""Changes are compared with so many ready random numbers, which are renewed a few at a time."""
_RENEWED = 4
# For so many sweeps the ladder spans the whole range, to find its ends.
_WARM_UP = 48
# Each cycle is this much longer than the last. It stays at the hot end for its first part, and
# reaches the cold end before its last. Its final sweeps are much colder, to settle each state.
_GROWTH, _HOT_PART, _COLD_PART, _SETTLING = 2.0, 0.03, 0.05, 4
_ends_round_trip = part(ends_round_trip)


class Tuning(Record):
    """What a ladder carries from one round to the next, beside its states."""

    lanes: Integers
    """The lane at each rung, coldest first."""
    log_cold: float
    log_hot: float
    cold_updates: int = 0
    hot_updates: int = 0
    sweeps: int = 0
    cycle_start: int = _WARM_UP
    cycle_length: int
    penalty: float
    """The weight of a violation of the constraints."""
    temperatures: Floats
    """These, and `touched`, are by lane. The counts after them are by rung."""
    touched: Integers
    attempts: Integers
    trades: Integers
    accepted: Floats
    round_trips: int = 0


class Ladder(Record):
    tuning: Tuning
    cold_rate: float
    hot_rate: float
    """The uphill changes in a sweep that the two ends are tuned to accept."""
    log_scale: float
    span: float
    """The share of the range that the ladder spans at a time."""
    exchanges: bool
    proposals: int
    """In a whole sweep of one lane."""
    granted: int = 0
    """In this sweep, which the limit on evaluations may cut short."""
    values: Floats
    uphill: Floats
    """The uphill changes that each lane accepted in the last sweep."""
    stream: Words
    exponentials: Singles
    lowest: float = math.inf
    best: Indices
    """The state that had the `lowest` value of this round."""
    place: float = 0.0
    """Where the coldest rung is in the range."""
    allowed_work: float = 0.0
    allowed_evaluations: int = 0
    allowed_sweeps: int = 0
    halted: bool = False
    work: float = 0.0
    evaluations: int = 0


def new_tuning(count: int, scale: float, cycle_length: int) -> Tuning:
    return Tuning(
        lanes=np.arange(count),
        log_cold=math.log(scale / 10),
        log_hot=math.log(scale),
        cycle_length=cycle_length,
        penalty=scale,
        temperatures=np.full(count, scale),
        touched=np.zeros(count, np.int64),
        attempts=np.zeros(count - 1, np.int64),
        trades=np.zeros(count - 1, np.int64),
        accepted=np.zeros(count),
    )


@part
def renew_exponentials(ladder: Ladder) -> None:
    for at in range(ladder.exponentials.size):
        ladder.exponentials[at] = -math.log(uniform(ladder.stream))


@part
def scrambled(seed: np.uint64) -> np.uint64:
    """The next of some cheap random numbers, of which only the upper bits are good."""
    return seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@part
def fresh_seed(ladder: Ladder) -> np.uint64:
    return np.uint64(uniform(ladder.stream) * 2.0**62)


@part
def place_of(seed: np.uint64) -> np.uint64:
    """A place among the exponentials, which have room for a vector beyond it."""
    return seed >> np.uint64(52)


@part
def begin_sweep(ladder: Ladder) -> bool:
    """Set the temperatures and the number of proposals, unless the round is over."""
    tuning, count = ladder.tuning, ladder.values.size
    proposals = min(ladder.proposals, (ladder.allowed_evaluations - ladder.evaluations) // count)
    over = ladder.work >= ladder.allowed_work or tuning.sweeps >= ladder.allowed_sweeps
    if over or ladder.halted or proposals <= 0:
        return False
    ladder.granted = proposals
    ladder.evaluations += proposals * count
    ladder.work += 50 * count
    span, chill, ladder.place = 1.0, 0.0, 0.0
    if ladder.span < 1 and tuning.sweeps >= _WARM_UP:
        if tuning.sweeps >= tuning.cycle_start + tuning.cycle_length:
            tuning.cycle_start = tuning.sweeps
            tuning.cycle_length = int(tuning.cycle_length * _GROWTH)
        left = tuning.cycle_start + tuning.cycle_length - tuning.sweeps
        height = (left / tuning.cycle_length - _COLD_PART) / (1 - _COLD_PART - _HOT_PART)
        span, chill = ladder.span, 2.0 * (left <= _SETTLING)
        ladder.place = (1 - span) * min(max(height, 0.0), 1.0) - chill
    cold, hot = math.exp(tuning.log_cold), math.exp(tuning.log_hot)
    for rung in range(count):
        # Halfway between even and geometric spacing, most rungs are where states freeze.
        share = max(ladder.place, 0.0) + span * rung / (count - 1)
        root = math.sqrt(cold) + share * (math.sqrt(hot) - math.sqrt(cold))
        tuning.temperatures[tuning.lanes[rung]] = root * root / (1 + 2 * chill)
    return True


@part
def _correction(wanted: float, seen: float, updates: int) -> float:
    gain = max(0.4 / (1 + updates / 12), 0.001)
    return gain * (wanted - seen) / ((max(wanted, 0.5) + seen) / 2)


@part
def _tune(ladder: Ladder) -> None:
    tuning = ladder.tuning
    if ladder.place == 0:
        seen = ladder.uphill[tuning.lanes[0]]
        tuning.log_cold += _correction(ladder.cold_rate, seen, tuning.cold_updates)
        tuning.cold_updates += 1
    if ladder.place >= 1 - ladder.span or tuning.sweeps < _WARM_UP:
        seen = ladder.uphill[tuning.lanes[-1]]
        tuning.log_hot += _correction(ladder.hot_rate, seen, tuning.hot_updates)
        tuning.hot_updates += 1
    tuning.log_hot = min(max(tuning.log_hot, ladder.log_scale - 60), ladder.log_scale + 10)
    tuning.log_cold = min(max(tuning.log_cold, tuning.log_hot - 30), tuning.log_hot - 0.4)


@part
def _exchange(ladder: Ladder) -> None:
    tuning = ladder.tuning
    lanes, temperatures = tuning.lanes, tuning.temperatures
    for rung in range(tuning.sweeps % 2, lanes.size - 1, 2):
        cold, warm = lanes[rung], lanes[rung + 1]
        gap = 1 / temperatures[cold] - 1 / temperatures[warm]
        rise = gap * (ladder.values[warm] - ladder.values[cold])
        tuning.attempts[rung] += 1
        if rise <= 0 or rise < ladder.exponentials[int(uniform(ladder.stream) * EXPONENTIALS)]:
            lanes[rung], lanes[rung + 1] = warm, cold
            temperatures[cold], temperatures[warm] = temperatures[warm], temperatures[cold]
            tuning.trades[rung] += 1
    tuning.round_trips += _ends_round_trip(tuning.touched, lanes[0], lanes[-1])


@part
def end_sweep(ladder: Ladder) -> None:
    tuning = ladder.tuning
    for rung in range(tuning.lanes.size):
        tuning.accepted[rung] += ladder.uphill[tuning.lanes[rung]] / ladder.proposals
    _tune(ladder)
    if ladder.exchanges:
        _exchange(ladder)
    for _ in range(_RENEWED):
        at = int(uniform(ladder.stream) * EXPONENTIALS)
        ladder.exponentials[at] = -math.log(uniform(ladder.stream))
    tuning.sweeps += 1
