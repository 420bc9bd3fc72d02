"""What a rung is set to do."""

import math
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Setting:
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
