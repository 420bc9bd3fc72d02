"""The values that a fit reports beside its parameters."""

from collections.abc import Collection

from tempering._compiler.formulas import program
from tempering._compiler.formulas.graph import Graph
from tempering._compiler.formulas.names import Names, located
from tempering._core.errors import SpecError
from tempering._objectives.models.scope import names_read, narrowed, parsed
from tempering._spec.model import Spec


def derived_program(
    spec: Spec, chosen: Collection[str] | None = None
) -> tuple[program.Program, list[tuple[int, ...]]]:
    """A row for each element of each derived value, or of each `chosen` one, and their shapes.

    Each may use earlier ones.
    """
    objective = spec.objective
    formulas = {
        name: (f"objective.derived.{name}", text) for name, text in objective.derived.items()
    }
    for field, text in formulas.values():
        if states := names_read(spec, [(field, text)]) & {
            *(objective.ode.rates if objective.ode else ())
        }:
            raise SpecError(field, f"cannot use the state {min(states)!r}, which changes with time")
    read = names_read(spec, formulas.values())
    names, nodes = Names(narrowed(spec, read, objective.table), Graph()), []
    for name, (field, text) in formulas.items():
        with located(field, text):
            nodes += names.numbers([*parsed(field, text)])
        if name not in spec.parameters:
            names.known.setdefault(name, nodes[-1])
    nodes = [n for name, n in zip(formulas, nodes, strict=True) if chosen is None or name in chosen]
    with located("objective.derived", ""):
        made = program.comparisons(names.graph, nodes, names.dimensions)
    return made, [node.shape for node in nodes]
