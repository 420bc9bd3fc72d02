"""One descent of a fit by trials: a trust region that moves with its best trial."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials.residual_model import ResidualModel, ResidualRecords
from tempering._core.native import Floats

# The first, the greatest and the least radius, in shares of the ranges.
FIRST_RADIUS, _MOST_RADIUS, _LEAST_RADIUS = 0.1, 1.0, 1e-9
# A model whose points all score this much is sound: if it errs, the region is too large.
SOUND = 0.1
# Shares of the gain that was foretold: below the first a step is poor, and above the second good.
_POOR, _GOOD = 0.1, 0.7
# The region is at most this many times narrower in a coordinate that the residuals feel strongly.
_NARROWEST = 1e-6


class ForetoldStep(NamedTuple):
    """What a model foretold of a step. The length is in shares of the ranges."""

    value: float
    gain: float
    length: float
    is_sound: bool


@dataclass
class TrialDescent:
    centre: int
    free: NDArray[np.bool_]
    widths: Floats
    """The shape of the region, which is narrow where the residuals change fast."""
    radius: float = FIRST_RADIUS
    doubts_model: bool = False
    """The next trial should improve the model, and not take its advice."""
    values: list[float] = field(default_factory=list)
    """The centre's value after each of this descent's trials."""

    @property
    def has_shrunk(self) -> bool:
        return self.radius < _LEAST_RADIUS

    def model(self, records: ResidualRecords) -> ResidualModel:
        reach = np.maximum(self.radius * self.widths, _LEAST_RADIUS)
        return ResidualModel(records, self.centre, self.free, reach)

    def learn(self, records: ResidualRecords, result: int, step: ForetoldStep | None) -> None:
        """Take in a step's result or, with no `step`, that of a trial that improves the model."""
        value = records.values[result]
        if value < records.values[self.centre]:
            self.centre = result
        self.values.append(float(records.values[self.centre]))
        if step is None:
            self.doubts_model = False
            self.radius *= 0.5 if value == math.inf else 1
            return
        ratio = (step.value - value) / step.gain
        if ratio > _GOOD:
            self.radius = min(max(self.radius / 2, 2 * step.length), _MOST_RADIUS)
        elif ratio > _POOR:
            self.radius = max(self.radius / 2, step.length)
        elif step.is_sound or value == math.inf:
            self.radius = max(step.length / 2, self.radius / 10)
        else:
            self.radius, self.doubts_model = max(0.8 * step.length, self.radius / 2), True
        self._reshape(self.model(records))

    def _reshape(self, model: ResidualModel) -> None:
        feel = np.linalg.norm(model.slopes, axis=0) / model.reach
        if len(model.cover.chosen) == feel.size and feel.all():
            wanted = np.clip(np.median(feel) / feel, _NARROWEST, 1.0)
            self.widths = np.sqrt(self.widths * wanted)
