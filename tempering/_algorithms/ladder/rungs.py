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


def ladder_width(spec: Spec) -> int:
    method = spec.method
    if method.replicas == "cluster":
        return max(DEFAULT_WIDTH, os.cpu_count() or 1)
    default = BATCH_WIDTH if spec.objective.vectorized else DEFAULT_WIDTH
    return len(method.rungs) if method.rungs else method.replicas or default


def batch_count(width: int) -> int:
    """The groups in which a ladder of this width calls a vectorized function."""
    return max(width // BATCH_WIDTH, 1)


def orders_at_once(spec: Spec) -> int:
    """How many threads or actors a round can keep busy."""
    return batch_count(ladder_width(spec)) if spec.objective.vectorized else ladder_width(spec)
