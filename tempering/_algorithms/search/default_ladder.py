"""The ladder that builds itself: descent at the cold end, fresh starts at the hot, hops between."""

import math

from tempering._algorithms.ladder.rungs import RungConfig

# The share of uphill hops that the coolest and the warmest tempered rung accept.
_COOLEST, _WARMEST = 0.12, 0.28


def acceptance_of(index: int, tempered: int) -> float:
    share = (index - 1) / (tempered - 1) if tempered > 1 else 0.5
    return float(_COOLEST * (_WARMEST / _COOLEST) ** share)


def default_rung(index: int, width: int, gradient: bool) -> RungConfig:
    fresh = 0 if width < 3 else 1 + width // 16
    tempered = width - 1 - fresh
    if index > tempered:
        return RungConfig({"dive": 1.0} | ({} if gradient else {"differential": 60.0}), math.inf)
    if index == 0 and width > 1:
        mix = {"hop": 0.5, "dive": 1.0, "evolve": 0.1, "sweep": 0.05}
        return RungConfig(mix if gradient else {"hop": 0.3, "evolve": 0.5, "sweep": 0.5})
    mix = {"hop": 1.0 if gradient else 0.3}
    if (tempered - index) % 4 == 0 or width == 1:
        mix["evolve"] = 0.1 if gradient else 4.0
    return RungConfig(mix, acceptance=acceptance_of(index, tempered))
