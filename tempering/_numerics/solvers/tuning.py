"""A step size that tunes itself, for the moves whose rung gives none."""

import math

from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Record
from tempering._numerics.solvers.problem import Problem
from tempering._numerics.solvers.walker import Walker


class Pace(Record):
    step: float = math.nan
    """In widths of the box."""
    updates: int = 0


@part
def reach(problem: Problem, walker: Walker, j: int) -> float:
    """The unit of a coordinate: the user's own under a given step, and else the box's width."""
    scale = float(problem.domain.scale[j])
    return scale if math.isnan(walker.step) or scale == 0 else 1.0


@part
def step_size(walker: Walker, pace: Pace) -> float:
    return pace.step if math.isnan(walker.step) else walker.step


@part
def tune(pace: Pace, chance: float, wanted: float, most: float) -> None:
    """Steer the chance of acceptance. The changes fade, so a sampler stays exact in the limit."""
    pace.updates += 1
    pace.step = min(pace.step * math.exp((chance - wanted) / (1 + pace.updates / 50) ** 0.6), most)


@part
def chance(log_ratio: float) -> float:
    """Metropolis's chance of acceptance; none for a ratio that is NaN."""
    return 1.0 if log_ratio >= 0 else math.exp(log_ratio) if log_ratio < 0 else 0.0
