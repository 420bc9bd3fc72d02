"""Putting a trial's parameters into a command's arguments."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from tempering._spec import Parameter

OPTION = re.compile(r"--?[A-Za-z][\w.-]*")


def fill_command(
    command: Sequence[str], declared: Collection[str], parameters: Mapping[str, Any]
) -> list[str]:
    """Replace each `{name}`. Other braces stay, as in an awk program; `{{name}}` gives `{name}`.

    An argument that names an inactive parameter is left out, and so is the option before a bare
    `{name}`. The whole argument `{name?--switch}` is passed only if the parameter is true, and
    `{*name}` gives an argument for each element of a list.
    """
    names = "|".join(map(re.escape, declared))
    placeholder = re.compile(rf"\{{(\{{(?:{names})\}})\}}|\{{({names})\}}")
    filled: list[str] = []
    for before, argument in zip(["", *command], command, strict=False):
        if switch := re.fullmatch(rf"\{{({names})\?(.+)\}}", argument):
            filled += [switch[2]] if parameters.get(switch[1]) else []
            continue
        spread = re.fullmatch(rf"\{{\*({names})\}}", argument)
        used = [spread[1]] if spread else [name for _, name in placeholder.findall(argument)]
        if not all(name in parameters for name in used if name):
            if (spread or placeholder.fullmatch(argument)) and OPTION.fullmatch(before):
                filled.pop()
        elif spread:
            items = parameters[spread[1]]
            filled += map(_argument, items if isinstance(items, list) else [items])
        else:
            filled.append(placeholder.sub(lambda m: m[1] or _argument(parameters[m[2]]), argument))
    return filled


def with_whole_numbers(
    declared: Mapping[str, Parameter], parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """Turn the values of parameters that take only whole steps into integers: 48, and not 48.0."""
    found = dict(parameters)
    for name, value in parameters.items():
        step = declared[name].step
        if (
            step
            and step.is_integer()
            and not (declared[name].bounds[0] % 1).any()
            and np.max(np.abs(value)) < 1e18
        ):
            found[name] = np.asarray(value).astype(int).tolist()
    return found


def _argument(value: Any) -> str:
    # argparse takes `-5e-05` for an option, but knows `-0.00005` for a number.
    if isinstance(value, float) and value < 0:
        return np.format_float_positional(value, trim="0")
    return as_text(value)


def as_text(value: Any) -> str:
    """Text as it is; anything else as JSON, in which a number keeps all its digits."""
    return value if isinstance(value, str) else json.dumps(value)
