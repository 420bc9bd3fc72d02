"""Checks of an update to a job of trials that has begun."""

import ast
from collections.abc import Mapping
from typing import Any

from tempering._core.errors import SpecError, suggestion
from tempering._objectives.checking.loading import check_spec
from tempering._spec.changes import Update
from tempering._spec.membership import as_in_trials, fault_of_values
from tempering._spec.model import Parameter, Spec
from tempering._spec.trial_fields import WarmStart
from tempering._spec.validation import validate_section

NUMERIC_FIELDS = ("low", "high", "step", "scale", "type", "prior", "periodic")


def checked_update(spec: Spec, update: Update) -> dict[str, Any]:
    """Check an update against a job's spec, and return what its `JobChange` says of parameters."""
    edits = update.parameters
    fields = {
        "parameters": spec.parameters | {n: _merged(spec, n, given) for n, given in edits.items()},
        "parallel": update.parallel or spec.parallel,
        "stop": update.stop or spec.stop,
        # Earlier results that no longer fit are left out later, and do not hold up a change.
        "warm_start": WarmStart(),
    }
    checked = check_spec(spec.model_copy(update=fields)).parameters
    assumed, warnings = {}, []
    for name, given in edits.items():
        assert given is not None
        if name not in spec.parameters:
            assumed[name] = _earlier_value(spec, name, checked[name], given)
            _check_signature(spec, name)
            warnings += _doubts_about_command(spec, name)
        elif checked[name].shape != spec.parameters[name].shape:
            cause = "cannot change, since no earlier trial would count; warm-start a new job"
            raise SpecError(f"parameters.{name}.shape", cause)
        elif "when" in given and given.get("start") is not None:
            assumed[name] = _earlier_value(spec, name, checked[name], given)
        elif "start" not in given:
            start = spec.parameters[name].start
            checked[name].start = None if fault_of_values(checked, {name: start}) else start
    parameters = {name: checked[name] for name in edits}
    return {"parameters": parameters, "assumed": assumed, "warnings": warnings}


def _merged(spec: Spec, name: str, given: Mapping[str, Any] | None) -> Parameter:
    """The parameter with the given fields. It keeps its others as far as they still apply."""
    if given is None:
        cause = "cannot be removed; hold it still with equal bounds or with one choice"
        raise SpecError(f"parameters.{name}", cause)
    kept = spec.parameters.get(name, Parameter()).model_dump(exclude_defaults=True)
    kept.pop("start", None)  # It is put back later, if it still fits.
    if given.get("choices") is not None:
        kept = {field: value for field, value in kept.items() if field not in NUMERIC_FIELDS}
    elif given.get("low") is not None and given.get("high") is not None:
        kept.pop("choices", None)
    return validate_section(Parameter, kept | dict(given), ("parameters", name))


def _earlier_value(spec: Spec, name: str, parameter: Parameter, given: Mapping[str, Any]) -> Any:
    """The parameter's `start`, in the form in which a trial has it."""
    if parameter.start is None and not ("start" in given and None in (parameter.choices or [])):
        hint = suggestion(name, spec.parameters)
        cause = "is required for a new parameter: earlier trials are taken to have had it"
        raise SpecError(f"parameters.{name}.start", cause + hint)
    return as_in_trials(parameter, parameter.start)


def _check_signature(spec: Spec, name: str) -> None:
    """Refuse a parameter that the job's function plainly lacks: every later trial would fail."""
    source, _, function = (spec.objective.python or "").rpartition(":")
    files = spec.objective.files if isinstance(spec.objective.files, dict) else {}
    text = files.get(source if source.endswith(".py") else source.replace(".", "/") + ".py")
    try:
        module = ast.parse(text) if isinstance(text, str) else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return
    bindings = [node for node in ast.walk(module) if _binds(node, function)] if module else []
    if len(bindings) != 1 or not isinstance(found := bindings[0], ast.FunctionDef):
        return
    taken = [argument.arg for argument in (*found.args.args, *found.args.kwonlyargs)]
    if not (found.decorator_list or found.args.kwarg or name in taken):
        cause = f"{spec.objective.python} has no such argument, only {', '.join(taken)}"
        advice = "A job keeps its code, so submit the new code with this job as `warm_start.job`"
        raise SpecError(f"parameters.{name}", f"{cause}. {advice}")


def _binds(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.Name):
        return node.id == name and isinstance(node.ctx, ast.Store)
    if isinstance(node, ast.alias):
        return (node.asname or node.name) in (name, "*")
    return getattr(node, "name", None) == name


def _doubts_about_command(spec: Spec, name: str) -> list[str]:
    forms = f"{{{name}}}", f"{{*{name}}}", f"{{{name}?"
    command = spec.objective.command
    if not command or any(form in argument for form in forms for argument in command):
        return []
    return [f"the command has no {{{name}}}, so it gets {name} only in TEMPERING_PARAMETERS"]
