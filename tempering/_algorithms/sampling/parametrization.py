"""What a job learns once about the coordinates that suit its posterior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tempering._algorithms.sampling.swaps import Family
from tempering._core.native import Floats


@dataclass
class Parametrization:
    """It bears only on speed, but for `unsampled`. All arrays have a number for each coordinate."""

    centres: Floats
    precisions: Floats
    """With `centres`, the guides of hierarchical and diffuse priors."""
    families: list[Family]
    usual: Floats
    widths: Floats
    """With `usual`, where the blocks of those families lie when they are in order."""
    cuts: Floats | float = 0.0
    """How far above its lower bound each periodic parameter is cut open."""
    newcomers: Floats | None = None
    """The centres and then the scales of logistic distributions like the priors of the blocks."""
    unsampled: float = 0.0
    """The share of the posterior in orders of components that were too many to become modes."""

    @classmethod
    def plain(cls, size: int) -> "Parametrization":
        return cls(np.zeros(size), np.zeros(size), [], np.zeros(size), np.ones(size))

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Parametrization":
        return replace(cls(**saved), families=[Family(**each) for each in saved["families"]])
