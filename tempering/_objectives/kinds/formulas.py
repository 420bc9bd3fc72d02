"""The formulas of a spec: where they are, which names they use, and their machine code."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, cast
from weakref import WeakValueDictionary

from tempering._compiler.formulas import compile_program
from tempering._compiler.formulas.names import located, position_in
from tempering._compiler.formulas.syntax import parse
from tempering._compiler.formulas.translation import constraints_program
from tempering._core.native import Native
from tempering._objectives.kinds.kind import kind_of, offers
from tempering._objectives.kinds.output_constraints import with_outputs
from tempering._objectives.models.derived import derived_program
from tempering._objectives.models.priors import energy_program
from tempering._objectives.models.scope import equation_formulas, has_priors, statements
from tempering._spec.model import Spec

if TYPE_CHECKING:
    from tempering._objectives.models.compiled import CompiledModel

FORMULA_FIELDS = ("data", "columns", "sheet", "decimal", "groups", "l1", "compile")
"""The fields of `objective` that every kind with a formula takes."""

_in_use: WeakValueDictionary[int, Native] = WeakValueDictionary()
"""Machine code by the id of its spec, so that a job's result reuses the code of its search."""


def formulas(spec: Spec) -> Iterator[tuple[str, str]]:
    """The field and text of each formula, in the order in which they can use one another."""
    objective, kind = spec.objective, kind_of(spec)
    yield from ((f"objective.let.{name}", text) for name, text in objective.let.items())
    yield from (*equation_formulas(spec), *statements(spec))
    yield from ((f"objective.derived.{name}", text) for name, text in objective.derived.items())
    if kind.program and not objective.model:
        yield f"objective.{kind.name}", getattr(objective, kind.name)
    yield from ((f"constraints[{number}]", text) for number, text in enumerate(spec.constraints))


def free_names(spec: Spec) -> dict[str, tuple[str, str]]:
    """The names that only a column or a built-in can explain, each with where it first stands."""
    ode, free = spec.objective.ode, {}
    defined = {*spec.parameters, *spec.objective.constants, *(ode.rates if ode else ())}
    for field in ("time", "group") if ode else ():
        if (name := getattr(ode, field)) is not None:
            free[name] = f"objective.ode.{field}", ""
    for field, text in formulas(spec):
        with located(field, text):
            steps = parse(text)
        for step in steps:
            if step.kind == "name" and step.value not in defined and step.value not in free:
                free[step.value] = field, position_in(text, step.position)
        defined.add(field.removeprefix("objective.let.").removeprefix("objective.derived."))
    return free


def check_formulas(spec: Spec) -> None:
    """Translate every formula, which finds its faults, without making machine code."""
    if offers(spec).composite:
        kind_of(spec).check_composite(spec)
    elif program := kind_of(spec).program:
        with located("objective", ""):
            program(spec).check_cost()
    if spec.objective.derived:
        derived_program(spec)
    if spec.constraints:
        with located("constraints", ""):
            constraints_program(with_outputs(spec)).check_cost()


def compile_objective(spec: Spec, batches: bool = False) -> Native:
    """A formula's value, or a fit's `(model - left side) / sigma`, with no sign, loss or penalty.

    With `batches`, a function of data also gets its twin, which reads rows picked at will.
    """
    native, program = _in_use.get(id(spec)), kind_of(spec).program
    assert program is not None
    if native is None or (batches and not native.batch_address):
        composite = kind_of(spec).composite if offers(spec).composite else None
        native = composite(spec) if composite else compile_program(program(spec), batches)
        # Holding the spec keeps its id from passing to another.
        native = _in_use[id(spec)] = replace(native, owner=(native.owner, spec))
    return native


def compile_priors(spec: Spec) -> Native | None:
    """The negative log density of the declared priors, which is added to what is minimized."""
    return compile_program(energy_program(spec)) if has_priors(spec) else None


def compiled_model(spec: Spec) -> "CompiledModel":
    """The model behind the function of a composite objective."""
    return cast("tuple[CompiledModel, Spec]", compile_objective(spec).owner)[0]
