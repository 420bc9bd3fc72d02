"""Which elements of a model's arrays belong to which named groups, as `top[run]` says."""

from collections.abc import Iterator, Sequence

from tempering._compiler.formulas.syntax import Step
from tempering._objectives.models.scope import equation_formulas, parsed, statements
from tempering._spec.model import Spec

NamesByAxis = list[list[str] | None]

# These functions give one number, or leave each element in its place.
KEEPING_PLACES = frozenset(
    {"abs", "exp", "expit", "log", "log10", "log2", "logit", "sqrt", "max", "mean", "min", "sum"}
)


def element_names(spec: Spec) -> dict[str, NamesByAxis]:
    """For each array of parameters or derived values that has any, the names along its axes."""
    objective = spec.objective
    if not objective.groups:
        return {}
    offered: dict[tuple[str, int], list[list[str]]] = {}
    for formula in (*statements(spec), *objective.let.items(), *equation_formulas(spec)):
        for array, axis, key in _subscripts(parsed(*formula)):
            if array in spec.parameters and key in objective.groups:
                axes = len(spec.parameters[array].shape)
                offered.setdefault((array, axis % axes), []).append(objective.groups[key])
    found: dict[str, NamesByAxis] = {}
    for (array, axis), lists in offered.items():
        # Two columns may give one element different names, and then neither is shown.
        longest = max(lists, key=len)
        if all(names == longest[: len(names)] for names in lists):
            found.setdefault(array, [None] * len(spec.parameters[array].shape))[axis] = longest
    for name, text in objective.derived.items():
        if name not in spec.parameters and (names := _inherited(spec, text, found)):
            found[name] = names
    return found


def _subscripts(steps: Sequence[Step]) -> Iterator[tuple[str, int, str]]:
    """Yield each array that a bare name indexes, the axis, and that name."""
    stack: list[str | None] = []
    for step in steps:
        first = len(stack) - step.operands
        if step[:2] == ("operator", "index") and (array := stack[first]):
            keys = [key for key in stack[first + 1 :] if key not in ("None", "newaxis")]
            from_end = keys.index("...") if "..." in keys else len(keys)
            for at, key in enumerate(keys):
                if key:
                    yield array, at if at < from_end else at - len(keys), key
        stack[first:] = [
            step.value if step.kind == "name" else "..." if step.value is ... else None
        ]


def _inherited(spec: Spec, text: str, found: dict[str, NamesByAxis]) -> NamesByAxis | None:
    """The names of a formula that works element by element on vectors with the same names."""
    let, waiting, read = spec.objective.let, [text], set[str]()
    while waiting:
        for step in parsed("objective.derived", waiting.pop()):
            is_call = step.kind == "call" and step.value not in KEEPING_PLACES
            if is_call or (step.kind == "operator" and step.value in ("index", "@")):
                return None
            if step.kind == "name" and step.value not in read:
                read.add(step.value)
                waiting += [let[step.value]] if step.value in let else []
    parameters, constants = spec.parameters, spec.objective.constants
    arrays = [found.get(name) for name in read if name in parameters and parameters[name].shape]
    has_others = any(n in spec.objective.table or isinstance(constants.get(n), list) for n in read)
    if has_others or not arrays or any(names != arrays[0] for names in arrays):
        return None
    return arrays[0] if arrays[0] and len(arrays[0]) == 1 else None
