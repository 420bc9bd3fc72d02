"""The `derived` values of a job that samples, at each of its draws."""

import math
from collections.abc import Iterator

import numpy as np

from tempering._compiler.formulas import call_each, compile_program
from tempering._core import limits
from tempering._core.cached import cached_property
from tempering._core.native import Floats, Native
from tempering._objectives.models.derived import derived_program
from tempering._spec import Spec
from tempering._spec.parameters import dimensions


def most_draws(spec: Spec) -> int:
    """How many draws a job may store, over all its ladders."""
    assert spec.sample
    wanted = max(limits.DRAWS, 8 * spec.sample.effective)
    return min(wanted, limits.DRAW_NUMBERS // dimensions(spec.parameters))


class DerivedDraws:
    """They are not stored, since they follow from the parameters' draws."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._most = spec, 2 * limits.DRAW_NUMBERS // most_draws(spec)
        given = spec.objective.derived
        self._shapes: dict[str, tuple[int, ...]] = {}
        left = self._most
        for name, shape in zip(given, derived_program(spec)[1] if given else (), strict=True):
            if name not in spec.parameters and math.prod(shape) <= left:
                self._shapes[name], left = shape, left - math.prod(shape)

    @cached_property
    def _native(self) -> Native:
        return compile_program(derived_program(self._spec, self._shapes)[0])

    def at(self, inputs: Floats) -> dict[str, Floats]:
        """Each value at each row of inputs."""
        sizes = [math.prod(shape) for shape in self._shapes.values()]
        if not sizes:
            return {}
        table, ends = call_each(self._native, inputs)[0], np.cumsum(sizes)
        return {
            name: table[:, end - size : end].reshape(len(inputs), *shape)
            for (name, shape), size, end in zip(self._shapes.items(), sizes, ends, strict=True)
        }

    def omissions(self) -> Iterator[str]:
        for name in self._spec.objective.derived:
            if name in self._spec.parameters:
                yield f"The derived value {name} has no draws, because a parameter has its name."
            elif name not in self._shapes:
                yield (
                    f"The derived value {name} has no draws, because the derived values of a draw "
                    f"may be {self._most:,} numbers at most. Compute it from the other draws."
                )
