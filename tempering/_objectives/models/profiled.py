"""Which parameters a model sets to their best values itself, at each evaluation of a search."""

import numpy as np

from tempering._objectives.models.programs import ModelPrograms
from tempering._objectives.models.scope import has_normal_noise, names_read
from tempering._spec.model import Spec
from tempering._spec.space import Space


def noise_levels(spec: Spec, space: Space, programs: ModelPrograms) -> np.ndarray:
    """The levels of normal noise whose best values follow from the residuals alone."""
    levels = {part.terms.noise for part in programs.parts} - programs.coordinates_read()
    return _unbound(spec, space, levels)


def nested_parameters(spec: Spec, space: Space, programs: ModelPrograms) -> np.ndarray:
    """Those that statements read, and the equations do not. Kinks would stall their steps."""
    if not (programs.equations and has_normal_noise(spec)):
        return np.zeros(0, int)
    read = programs.coordinates_read() - programs.read_by_equations()
    return _unbound(spec, space, read - {*np.flatnonzero(space.box.periodic).tolist()})


def within_logarithms(programs: ModelPrograms) -> list[int]:
    """The coordinates that lognormal statements read."""
    parts = [part for part in programs.parts if part.terms.statement.distribution == "lognormal"]
    return [j for part in parts for j in part.coordinates_read()]


def _unbound(spec: Spec, space: Space, among: set[int]) -> np.ndarray:
    """The continuous ones that no prior, penalty or constraint bears on, in order."""
    texts = [*spec.constraints, *(p.prior for p in spec.parameters.values() if p.prior)]
    bound, coordinates = names_read(spec, [("", text) for text in texts]), range(space.size)
    free = (
        j
        for name, parameter in spec.parameters.items()
        if name not in bound and not parameter.prior and not spec.objective.l1
        for j in coordinates[space.slices[name]]
    )
    return np.array(sorted(j for j in free if j in among and not space.box.step[j]), np.int64)
