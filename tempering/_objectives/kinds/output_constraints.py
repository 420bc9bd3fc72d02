"""Constraints that name a trial's values, and so can be judged only once it has run."""

from tempering._compiler.formulas.names import located
from tempering._compiler.formulas.syntax import parse
from tempering._core.errors import SpecError
from tempering._spec.model import Parameter, Spec
from tempering._spec.value_names import declared_names


def with_outputs(spec: Spec) -> Spec:
    """The spec with the values that its constraints name as further parameters, after its own."""
    named = _named_outputs(spec)
    parameters = spec.parameters | dict.fromkeys(named, Parameter())
    return spec.model_copy(update={"parameters": parameters}) if named else spec


def split_constraints(spec: Spec) -> tuple[Spec, Spec]:
    """A spec with the constraints on parameters alone, and one with the others."""
    late, let = set(_named_outputs(spec)), {}
    for name, text in spec.objective.let.items():
        if _names_in("", text) & late:
            late.add(name)
        else:
            let[name] = text
    after = [text for text in spec.constraints if late and _names_in("", text) & late]
    before = [text for text in spec.constraints if text not in after]
    objective = spec.objective.model_copy(update={"let": let})
    return (
        spec.model_copy(update={"constraints": before, "objective": objective}),
        with_outputs(spec).model_copy(update={"constraints": after}),
    )


def _named_outputs(spec: Spec) -> list[str]:
    if not (declared := declared_names(spec)):
        return []
    objective, used = spec.objective, set()
    texts = {f"objective.let.{name}": text for name, text in objective.let.items()}
    texts |= {f"constraints[{number}]": text for number, text in enumerate(spec.constraints)}
    for field, text in texts.items():
        used |= _names_in(field, text) & {*declared}
        for name in used & {*spec.parameters, *objective.constants, *objective.let}:
            cause = f"{name!r} is a value that trials give, and also a parameter or another name"
            raise SpecError(field, f"{cause}; rename one")
    return [name for name in declared if name in used]


def _names_in(field: str, text: str) -> set[str]:
    with located(field, text):
        return {step.value for step in parse(text) if step.kind == "name"}
