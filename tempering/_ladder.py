"""The rungs of a job: those that its spec lists, or the ladder that builds itself."""

import math

from tempering._default_ladder import DEFAULT_WIDTH, acceptance_of, default_rung
from tempering._setting import Setting
from tempering._spec import Rung, Spec

_SAMPLERS = ("ld", "mala", "walk")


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
    return [default_rung(index, width, has_gradient(spec)) for index in range(width)]


def _listed(rung: Rung, index: int, width: int) -> Setting:
    temperature, acceptance = rung.temperature, math.nan
    if temperature is None:
        temperature = math.nan if rung.move in _SAMPLERS else 0.0
        if rung.move not in ("gd", *_SAMPLERS) and (index > 0 or width == 1):
            acceptance = acceptance_of(index, width - 1)
    step = math.nan if rung.step is None else rung.step
    return Setting({rung.move: 1.0}, temperature, acceptance, step, rung.start)
