"""What a spec says of users' code and of trials: its checks, and the files that it names."""

import difflib
import os
import re

from tempering._spec.errors import SpecError
from tempering._spec.files import FILES_BYTES, check_files, read_files, sent_name
from tempering._spec.model import Objective, Spec
from tempering._spec.parameters import dimensions
from tempering._spec.sources import Sources
from tempering._spec.warm_start import load_warm_start

# Of one trial, so many are kept and judged; its own value is its last, however many came before.
INTERMEDIATE_VALUES = 1000
# Every candidate is a whole point, and hundreds are weighed for each trial.
TRIAL_DIMENSIONS = 2000


def is_trials(spec: Spec) -> bool:
    """Whether evaluations are chosen and stored one by one, or run inside the compiled moves."""
    objective = spec.objective
    formulas = (objective.expression, objective.model, objective.per_row, objective.linear)
    return not objective.cheap and all(formula is None for formula in formulas)


def load_trial_fields(spec: Spec, sources: Sources) -> None:
    """Check what concerns code and trials, and put the content of their files into the spec."""
    objective = spec.objective
    if objective.command is not None:
        _check_command(spec, objective.command)
    if objective.python is not None or objective.command is not None:
        objective.files = read_files(objective.files, _source_file(objective, sources), sources)
        check_files(objective.files)
    if is_trials(spec):
        _check_search(spec)
        load_warm_start(spec, sources)
    elif spec.is_set("warm_start"):
        raise SpecError("warm_start", "is for trials; give the parameters a `start` instead")
    elif name := next(filter(objective.is_set, ("timeout", "resources", "early_stopping")), None):
        raise SpecError(f"objective.{name}", "is for trials, so it does not go with `cheap`")


def _source_file(objective: Objective, sources: Sources) -> str | None:
    """The file that holds the code itself, if it is at hand and not yet in the spec."""
    sent = objective.files if isinstance(objective.files, dict) else {}
    named = [_python_file(objective.python)] if objective.python is not None else []
    # A command's program or script is the first of its arguments to name a file of the folder.
    named += [name for name in objective.command or [] if sent_name(name) == os.path.normpath(name)]
    for name in named:
        if sent_name(name) in sent:
            return None
        if name in sources.attached:
            return name
        if sources.folder and os.path.isfile(path := sources.folder / name):
            return name if path.stat().st_size <= FILES_BYTES else None
    if objective.python and objective.python.startswith(f"{named[0]}:"):
        if sources.folder:
            raise SpecError("objective.python", f"there is no file {named[0]} in {sources.folder}")
        if not os.path.isabs(named[0]):
            raise SpecError("objective.python", f"send the content of {named[0]!r} in `files`")
    return None


def _python_file(reference: str) -> str:
    source, _, name = reference.rpartition(":")
    dotted = name if source.endswith(".py") else f"{source}.{name}"
    if not all(part.isidentifier() for part in dotted.split(".")):
        cause = f"{reference!r:.100} is neither `file.py:function` nor `package.module:function`"
        raise SpecError("objective.python", cause)
    return source if source.endswith(".py") else source.replace(".", "/") + ".py"


def _check_command(spec: Spec, command: list[str]) -> None:
    if not command or not command[0]:
        raise SpecError("objective.command", "should begin with a program")
    for argument in command:
        if "\0" in argument:
            raise SpecError("objective.command", "an argument cannot hold a null character")
        # Braces deeper inside an argument, or far from any name, may be another language's own.
        bare = re.fullmatch(r"(?:[\w.+-]+=)?\{(\w{1,100})\}", argument)
        if bare and bare[1] not in spec.parameters:
            for near in difflib.get_close_matches(bare[1], spec.parameters, 1, 0.7):
                cause = f"{{{bare[1]}}} is not a parameter; did you mean {{{near}}}?"
                raise SpecError("objective.command", cause)


def _check_search(spec: Spec) -> None:
    if spec.method.rungs:
        cause = "trials have a ladder of their own; listed rungs need a formula or `cheap = true`"
        raise SpecError("method.rungs", cause)
    choices = sum(len(parameter.choices or []) for parameter in spec.parameters.values())
    if (size := dimensions(spec.parameters) + choices) > TRIAL_DIMENSIONS:
        cause = f"trials take at most {TRIAL_DIMENSIONS:,} numbers and choices, not {size:,}"
        raise SpecError("parameters", cause)
