"""What a rung is set to do, and how many rungs a job has."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

from tempering._spec import Spec

# Fixed, because the result may not depend on the machine.
DEFAULT_WIDTH = 4
# So many replicas share each call of a vectorized function. More make each point cheaper, and
# spend more points on the same answer.
BATCH_WIDTH = 32
# Where moves announce whole populations and the differences of a gradient, fewer fill a batch: at
# least the first number, and enough that a gradient from each would be the second number of points.
_FORESEEING_WIDTH, _FORESEEN_POINTS = 8, 56


@dataclass(frozen=True)
class RungConfig:
    """A rung, with NaN for whatever tunes itself."""

    moves: dict[str, float]
    """The rung's moves, each with its share of the work until one proves better."""
    temperature: float = 0.0
    acceptance: float = math.nan
    step: float = math.nan
    start: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Other settings, by move, as fields of its memory."""
    batch: int = 0
    """The rows that a step draws, or 0 if it draws none."""


def foresees(spec: Spec) -> bool:
    """Whether the moves announce many points at once. If not, only a wide ladder fills a batch."""
    objective, method = spec.objective, spec.method
    if not objective.vectorized or method.rungs or method.replicas or spec.sample:
        return False
    # Repairs and penalties move a point after it was announced.
    is_moved = spec.constraints or objective.l1
    is_by_values = not (objective.gradient or objective.noisy or objective.returns == "residuals")
    has_orderings = any(each.permutation for each in spec.parameters.values())
    return is_by_values and not (is_moved or has_orderings)


def _default_width(spec: Spec) -> int:
    if not foresees(spec):
        return BATCH_WIDTH if spec.objective.vectorized else DEFAULT_WIDTH
    declared = spec.parameters.values()
    reals = (p for p in declared if p.type == "float" and not (p.choices or p.step))
    count = sum(int((low < high).sum()) for low, high in (p.bounds for p in reals))
    return min(max(_FORESEEN_POINTS // (1 + count), _FORESEEING_WIDTH), BATCH_WIDTH)


def ladder_width(spec: Spec) -> int:
    method = spec.method
    if method.replicas == "cluster":
        return max(DEFAULT_WIDTH, os.cpu_count() or 1)
    return len(method.rungs) if method.rungs else method.replicas or _default_width(spec)


def batch_count(width: int) -> int:
    """The groups in which a ladder of this width calls a vectorized function."""
    return max(width // BATCH_WIDTH, 1)


def orders_at_once(spec: Spec) -> int:
    """How many threads or actors a round can keep busy."""
    return batch_count(ladder_width(spec)) if spec.objective.vectorized else ladder_width(spec)
