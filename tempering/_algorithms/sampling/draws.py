"""A job's draws in the user's terms. Reading them from a checkpoint does not load Numba."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from tempering._algorithms.rounds.checkpoints import decode
from tempering._algorithms.sampling.derived import DerivedDraws
from tempering._core.native import Floats
from tempering._spec import Spec
from tempering._spec.choices import array_of_choices
from tempering._spec.results_file import inert
from tempering._spec.space import Space
from tempering._spec.tables.writing import csv_text


def stored_inputs(checkpoint: bytes | None) -> Floats | None:
    """The inputs of each draw, with those of the first ladder first, if there are any yet."""
    stages = decode(checkpoint).get("sampling", {}).get("stages") if checkpoint else None
    if not stages or not (draws := stages[0]["draws"]).size:
        return None
    return np.asarray(draws.reshape(-1, draws.shape[2]))


def stored_draws(spec: Spec, checkpoint: bytes | None) -> dict[str, np.ndarray] | None:
    """If the job samples, a row for each draw of each parameter and then of each derived value."""
    if spec.sample is None:
        return None
    if (inputs := stored_inputs(checkpoint)) is None:
        inputs = np.zeros((0, Space(spec.parameters).size))
    return draws_by_name(spec, inputs)


def draws_by_name(spec: Spec, inputs: Floats) -> dict[str, np.ndarray]:
    space, found = Space(spec.parameters), {}
    for name, parameter in spec.parameters.items():
        own = inputs[:, space.slices[name]]
        if parameter.choices is None:
            found[name] = own.astype(parameter.type).reshape(len(own), *parameter.shape)
        else:
            found[name] = array_of_choices(parameter.choices)[own[:, 0].astype(int)]
    return found | DerivedDraws(spec).at(inputs)


def draws_csv(draws: Mapping[str, np.ndarray]) -> str:
    """A row for each draw, and a column for each number, with headings such as `x[3, 0]`."""
    columns: dict[str, list[Any]] = {}
    for name, rows in draws.items():
        for index in np.ndindex(rows.shape[1:]):
            cells = rows[:, *index].tolist()
            if rows.dtype.kind not in "if":
                cells = [inert(c) if isinstance(c, str) else json.dumps(c) for c in cells]
            columns[inert(f"{name}{list(index) or ''}")] = cells
    return csv_text([list(columns), *zip(*columns.values(), strict=True)])
