"""The rungs of a job: those that its spec lists, or the ladder that builds itself."""

import math
from dataclasses import dataclass, field
from typing import Any

from tempering._spec import Rung, Spec

# Fixed, because the result may not depend on the machine.
DEFAULT_WIDTH = 4
# The share of uphill hops that the coolest and the warmest tempered rung accept.
_COOLEST, _WARMEST = 0.08, 0.3
_SAMPLERS = ("ld", "mala", "walk")


@dataclass(frozen=True)
class Setting:
    """A rung, with NaN for whatever tunes itself."""

    moves: dict[str, float]
    """The rung's moves, each with its share of the work until one proves better."""
    temperature: float = 0.0
    acceptance: float = math.nan
    step: float = math.nan
    start: dict[str, Any] = field(default_factory=dict)


def ladder_width(spec: Spec) -> int:
    method = spec.method
    return len(method.rungs) if method.rungs else method.replicas or DEFAULT_WIDTH


def calls_python(spec: Spec) -> bool:
    return spec.objective.expression is None and spec.objective.model is None


def has_gradient(spec: Spec) -> bool:
    return not calls_python(spec) or spec.objective.gradient


def is_fit(spec: Spec) -> bool:
    """Whether the job minimizes a sum of losses, which is never negative."""
    return spec.objective.model is not None and spec.direction == "minimize"


def tempers_logarithm(spec: Spec) -> bool:
    """The minima of a fit differ by factors, so the default ladder compares their logarithms."""
    return is_fit(spec) and not spec.method.rungs


def build_ladder(spec: Spec) -> list[Setting]:
    width = ladder_width(spec)
    if spec.method.rungs:
        return [_listed(rung, index, width) for index, rung in enumerate(spec.method.rungs)]
    return [_default(index, width, has_gradient(spec)) for index in range(width)]


def _acceptance(index: int, tempered: int) -> float:
    share = (index - 1) / (tempered - 1) if tempered > 1 else 0.5
    return float(_COOLEST * (_WARMEST / _COOLEST) ** share)


def _listed(rung: Rung, index: int, width: int) -> Setting:
    temperature, acceptance = rung.temperature, math.nan
    if temperature is None:
        temperature = math.nan if rung.move in _SAMPLERS else 0.0
        if rung.move not in ("gd", *_SAMPLERS) and (index > 0 or width == 1):
            acceptance = _acceptance(index, width - 1)
    step = math.nan if rung.step is None else rung.step
    return Setting({rung.move: 1.0}, temperature, acceptance, step, rung.start)


def _default(index: int, width: int, gradient: bool) -> Setting:
    """Descent at the cold end, fresh starts at the hot end, and tempered hops between."""
    fresh = 0 if width < 3 else 1 + width // 16
    tempered = width - 1 - fresh
    if index > tempered:
        return Setting({"dive": 1.0}, temperature=math.inf)
    if index == 0 and width > 1:
        mix = {"hop": 0.5, "dive": 1.0, "evolve": 0.1, "sweep": 0.05}
        return Setting(mix if gradient else {"hop": 0.3, "evolve": 0.5, "sweep": 0.5})
    mix = {"hop": 1.0 if gradient else 0.3}
    if (tempered - index) % 4 == 0 or width == 1:
        mix["evolve"] = 0.1 if gradient else 4.0
    return Setting(mix, acceptance=_acceptance(index, tempered))
