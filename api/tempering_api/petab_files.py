"""The YAML file of a PEtab problem, in place of a spec on the command line."""

import re
from pathlib import Path
from types import ModuleType

import typer

from tempering import Result, Spec, SpecError

# A spec has no such field, and a problem's file is short.
_FORMAT = re.compile(rb"""(?m)^(?:\xef\xbb\xbf)?["']?format_version["']? *:""")
_LONGEST = 2**20


def is_petab(path: Path) -> bool:
    # A pipe could be read only once, so it is left for the reader of specs.
    if path.suffix.lower() not in (".yaml", ".yml") or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return bool(_FORMAT.search(file.read(_LONGEST)))
    except OSError:
        return False


def spec_at(path: Path) -> Spec | Path:
    """The spec of a PEtab problem. Any other file is passed on as it is."""
    return _adapter().load(path) if is_petab(path) else path


def check_parameters_file(problem: Path, output: Path | None) -> None:
    """Refuse before the search what would fail after it."""
    if output and not is_petab(problem):
        raise typer.BadParameter("the spec is not a PEtab problem", param_hint="--parameters")
    if output and (output.is_dir() or not output.parent.is_dir()):
        raise typer.BadParameter(
            "should be a file in a folder that exists", param_hint="--parameters"
        )


def save_parameters(problem: Path, result: Result, output: Path | None) -> None:
    if output and result.best:
        _adapter().write_parameters(problem, result, output)


def _adapter() -> ModuleType:
    try:
        from tempering.integrations import petab
    except ImportError as error:
        raise SpecError("", str(error)) from None
    return petab
