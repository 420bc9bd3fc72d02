"""`command`: a program that is run for each trial and prints its value."""

import difflib
import os
import re

from tempering._core.errors import SpecError
from tempering._objectives.kinds.kind import FIT_FIELDS, ObjectiveKind, Offers
from tempering._spec.environment import ENVIRONMENT_FIELDS
from tempering._spec.files import check_files, find_source, read_files, sent_name
from tempering._spec.model import Spec
from tempering._spec.sources import Sources


def _load(spec: Spec, sources: Sources) -> None:
    objective, command = spec.objective, spec.objective.command or []
    check_command(spec, command)
    _check_choices(spec)
    # The program or script is the first of the arguments that names a file of the spec's folder.
    names = [name for name in command if sent_name(name) == os.path.normpath(name)]
    _, source = find_source(names, objective.files, sources)
    objective.files = read_files(objective.files, source, sources)
    check_files(objective.files)


def check_command(spec: Spec, command: list[str]) -> None:
    if not command or not command[0]:
        raise SpecError("objective.command", "should begin with a program")
    for argument in command:
        if "\0" in argument:
            raise SpecError("objective.command", "an argument cannot hold a null character")
        # Braces deeper inside an argument, or far from any name, may be another language's own.
        bare = re.fullmatch(r"(?:[\w.+-]+=)?\{\*?(\w{1,100})(?:\?-.*)?\}", argument)
        if bare and bare[1] not in spec.parameters:
            for near in difflib.get_close_matches(bare[1], spec.parameters, 1, 0.7):
                cause = f"{{{bare[1]}}} is not a parameter; did you mean {{{near}}}?"
                raise SpecError("objective.command", cause)


def _check_choices(spec: Spec) -> None:
    """A choice becomes an argument, which the operating system ends at a null character."""
    for name, parameter in spec.parameters.items():
        for number, choice in enumerate(parameter.choices or []):
            items = choice if isinstance(choice, list) else [choice]
            if any(isinstance(item, str) and "\0" in item for item in items):
                cause = "holds a null character, which no argument of a command can"
                raise SpecError(f"parameters.{name}.choices[{number}]", cause)


KIND = ObjectiveKind(
    name="command",
    offers=lambda spec: Offers(
        trials=True, runs_code=True, residuals=spec.objective.returns == "residuals"
    ),
    takes=(
        *FIT_FIELDS,
        *ENVIRONMENT_FIELDS,
        "metric",
        "timeout",
        "early_stopping",
        "resources",
        "files",
        "outputs",
        "keep",
    ),
    load=_load,
)
