"""`sigma`: a column of the data, or a number or a formula that becomes one."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from tempering._compiler.formulas.graph import Graph
from tempering._compiler.formulas.names import Names, located
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._objectives.models.scope import names_read, narrowed, parsed
from tempering._spec.model import Spec
from tempering._spec.tables.headings import Headings

FIELD = "objective.sigma"


def names_in_sigma(spec: Spec) -> set[str]:
    """The names that `sigma` has if it is a formula. A heading need not make sense as one."""
    try:
        return names_read(spec, [(FIELD, str(spec.objective.sigma))])
    except SpecError:
        return set()


def is_column(spec: Spec, headings: Collection[str]) -> bool:
    sigma = str(spec.objective.sigma)
    try:
        is_name = [step.kind for step in parsed(FIELD, sigma)] == ["name"]
    except SpecError:
        return True
    if is_name:
        others = {*spec.parameters, *spec.objective.constants, *spec.objective.let}
        return sigma in headings or not (sigma in others or "`" in sigma)
    return sigma in headings or (
        bool(names_in_sigma(spec)) and bool(Headings(headings).closest(sigma))
    )


def sigma_column(spec: Spec, columns: Mapping[str, Floats], rows: Sequence[int]) -> Floats:
    """Its value in each row, which is empty where a cell that it reads is."""
    text, read = str(spec.objective.sigma), names_in_sigma(spec)
    if used := read & spec.parameters.keys():
        cause = (
            f"cannot use the parameter {min(used)!r}; to fit the noise, write 'y ~ normal(..., sd)'"
        )
        raise SpecError(FIELD, cause)
    own = {name: column for name, column in columns.items() if name in read}
    with located(FIELD, text):
        (node,) = Names(narrowed(spec, read, own), Graph()).numbers([*parsed(FIELD, text)])
    if node.value is None or node.shape not in ((), (len(rows),)):
        raise SpecError(FIELD, "should give one number for each row")
    values = np.array(np.broadcast_to(node.value, len(rows)))
    empty = np.isnan([*own.values(), 0 * np.arange(len(rows))]).any(axis=0)
    if (wrong := ~empty & ~((values > 0) & (values < np.inf))).any():
        at = int(wrong.argmax())
        raise SpecError(FIELD, f"is {values[at]:g} in row {rows[at]}, and should be above 0")
    return np.where(empty, np.nan, values)
