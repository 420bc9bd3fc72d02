"""`python`: a function that the spec names, and likewise one that is given to `solve`."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tempering._core.errors import SpecError
from tempering._objectives.kinds.kind import FUNCTION_ARGUMENT, ObjectiveKind, Offers
from tempering._spec.environment import ENVIRONMENT_FIELDS
from tempering._spec.files import check_files, find_source, read_files
from tempering._spec.model import Spec
from tempering._spec.sources import Sources

_TRIAL_FIELDS = ("timeout", "early_stopping", "resources", "outputs", "keep", *ENVIRONMENT_FIELDS)
_FUNCTION_FIELDS = (
    "l1",
    "gradient",
    "cheap",
    "returns",
    "derived",
    "absolute_sigma",
    "compile",
    "vectorized",
    *_TRIAL_FIELDS,
)


def _offers(spec: Spec) -> Offers:
    objective = spec.objective
    cheap, residuals = objective.cheap, objective.returns == "residuals"
    differenced = cheap and residuals and not objective.gradient
    return Offers(
        gradient=bool(objective.gradient) or differenced,
        differenced=differenced,
        calls_python=cheap,
        trials=not cheap,
        residuals=residuals,
        likelihood=objective.returns == "negative_log_likelihood",
    )


def load_source(spec: Spec, sources: Sources, kind: str = "python") -> None:
    """Add the file of the function that the field `kind` names to the spec's files."""
    objective, field = spec.objective, f"objective.{kind}"
    reference = getattr(objective, kind)
    name = _file_of(field, reference)
    found, source = find_source([name], objective.files, sources)
    if not found and reference.startswith(f"{name}:"):
        if sources.folder:
            raise SpecError(field, f"there is no file {name} in {sources.folder}")
        if not os.path.isabs(name):
            raise SpecError(field, f"send the content of {name!r} in `files`")
    objective.files = read_files(objective.files, source, sources)
    check_files(objective.files)


def _file_of(field: str, reference: str) -> str:
    source, _, name = reference.rpartition(":")
    dotted = name if source.endswith(".py") else f"{source}.{name}"
    if not all(part.isidentifier() for part in dotted.split(".")):
        cause = f"{reference!r:.100} is neither `file.py:function` nor `package.module:function`"
        raise SpecError(field, cause)
    return source if source.endswith(".py") else source.replace(".", "/") + ".py"


def _function(spec: Spec) -> Callable[..., Any]:
    from tempering._objectives.user_code import load_function

    return load_function(spec)


KIND = ObjectiveKind(
    name="python",
    offers=lambda spec: replace(_offers(spec), runs_code=True),
    takes=(*_FUNCTION_FIELDS, "files"),
    load=load_source,
    function=_function,
)
GIVEN_FUNCTION = ObjectiveKind(name=FUNCTION_ARGUMENT, offers=_offers, takes=_FUNCTION_FIELDS)
