"""Putting a trial's parameters into a command's arguments."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

OPTION = re.compile(r"--?[A-Za-z][\w.-]*")


def fill_command(
    command: Sequence[str], declared: Collection[str], parameters: Mapping[str, Any]
) -> list[str]:
    """Replace each `{name}`. Other braces stay, as in an awk program; `{{name}}` gives `{name}`.

    An argument that names an inactive parameter is left out, and so is the option before a bare
    `{name}`.
    """
    names = "|".join(map(re.escape, declared))
    placeholder = re.compile(rf"\{{(\{{(?:{names})\}})\}}|\{{({names})\}}")
    filled: list[str] = []
    for before, argument in zip(["", *command], command, strict=False):
        if all(name in parameters for _, name in placeholder.findall(argument) if name):
            filled.append(placeholder.sub(lambda m: m[1] or as_text(parameters[m[2]]), argument))
        elif placeholder.fullmatch(argument) and OPTION.fullmatch(before):
            filled.pop()
    return filled


def as_text(value: Any) -> str:
    """Text as it is; anything else as JSON, in which a number keeps all its digits."""
    return value if isinstance(value, str) else json.dumps(value)
