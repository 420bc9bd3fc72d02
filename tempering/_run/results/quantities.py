"""What can be profiled: the continuous parameters and the derived values, number by number."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas import compile_program
from tempering._core.errors import SpecError, suggestion
from tempering._core.native import Native
from tempering._objectives.models.derived import derived_program
from tempering._run.results.fitted import FittedJob


class Quantity(NamedTuple):
    label: str
    place: int
    """Its coordinate or, if it is derived, its row of the `formulas`."""
    formulas: Native | None = None


def _free_coordinates(fitted: FittedJob) -> np.ndarray:
    """Whether each coordinate is active, continuous and not fixed by its bounds."""
    space, free = fitted.space, np.zeros(fitted.space.size, bool)
    for name in fitted.best.parameters:
        free[space.slices[name]] = True
    return np.asarray(free & (space.box.low < space.box.high) & (space.box.step == 0))


def quantities(fitted: FittedJob, names: str | Iterable[str] | None) -> list[Quantity]:
    """The name of an array stands for its elements. By default there are all that can be had."""
    space, free = fitted.space, _free_coordinates(fitted)
    known = {space.label(j): Quantity(space.label(j), j) for j in np.flatnonzero(free).tolist()}
    asked = None if names is None else [names] if isinstance(names, str) else list(names)
    derived = fitted.spec.objective.derived
    if derived and (asked is None or any(str(n).partition("[")[0] in derived for n in asked)):
        program, shapes = derived_program(fitted.spec)
        native, row = compile_program(program), 0
        for name, shape in zip(derived, shapes, strict=True):
            for offset, index in enumerate(np.ndindex(*shape)):
                label = f"{name}{list(index) or ''}"
                known.setdefault(label, Quantity(label, row + offset, native))
            row += math.prod(shape)
    if asked is None:
        return list(known.values())
    chosen: dict[str, Quantity] = {}
    for name in asked:
        if not isinstance(name, str):
            raise SpecError("names", "should be a list of the names of parameters")
        wanted = name.replace(" ", "")
        found = {
            label: each
            for label, each in known.items()
            if wanted in (label.replace(" ", ""), label.replace(" ", "").partition("[")[0])
        }
        if not found and name in fitted.spec.parameters:
            cause = "is fixed, inactive or not continuous, so it has no profile"
            raise SpecError("names", f"{name!r} {cause}")
        if not found:
            near = suggestion(name, [*known, *derived])
            raise SpecError("names", f"{name!r} is no fitted parameter or derived value{near}")
        chosen |= found
    return list(chosen.values())
