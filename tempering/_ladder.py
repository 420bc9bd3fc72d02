"""The rungs of a job: those that its spec lists, or the ladder that builds itself."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from tempering._default_ladder import DEFAULT_WIDTH, acceptance_of, default_rung
from tempering._setting import Setting
from tempering._spec import Rung, Spec
from tempering._spec.method import SETTINGS

_SAMPLERS = ("ld", "mala", "walk", "sgld", "svrg_ld")
_HOPPING = ("hop", "dive", "sweep", "evolve")
_MINIBATCH = ("sgd", "sgld", "svrg_ld")
# A batch that is left out is this share of the rows, within these bounds. Smaller steps faster, and
# leaves more noise in gradients and exchanges.
_BATCH_SHARE, _LEAST_BATCH, _MOST_BATCH = 0.01, 32, 1024
# The default ladder's first sample of the data has this many rows, or so many for each coordinate.
_FIRST_SAMPLE, _SAMPLE_PER_COORDINATE = 4096, 100
LEAST_SAVING = 8
"""A sample is worth drawing only from data this many times its size."""
# With fewer evaluations than this, each is better spent on all rows.
_FEWEST_FOR_SAMPLES = 1000
# The share of the coldest rung's work that `proximal` starts with, beside a hop's 0.5.
_PROXIMAL_SHARE = 0.3


def ladder_width(spec: Spec) -> int:
    method = spec.method
    if method.replicas == "cluster":
        return max(DEFAULT_WIDTH, os.cpu_count() or 1)
    return len(method.rungs) if method.rungs else method.replicas or DEFAULT_WIDTH


def is_sparse(spec: Spec) -> bool:
    return spec.objective.linear is not None


def has_rows(spec: Spec) -> bool:
    return spec.objective.model is not None or spec.objective.per_row is not None


def data_rows(spec: Spec) -> int:
    return len(next(iter(spec.objective.columns.values()), ()))


def calls_python(spec: Spec) -> bool:
    return spec.objective.expression is None and not has_rows(spec) and not is_sparse(spec)


def has_gradient(spec: Spec) -> bool:
    return not calls_python(spec) or spec.objective.gradient


def is_fit(spec: Spec) -> bool:
    """Whether the job minimizes a sum of losses, which is never negative."""
    return spec.objective.model is not None and spec.direction == "minimize"


def observed_size(spec: Spec) -> float | None:
    """The norm of the column that a fit explains; 0 if that is no plain column, None if no fit."""
    objective, columns = spec.objective, spec.objective.columns
    if not is_fit(spec):
        return None
    observed = np.asarray(columns.get(str(objective.model).partition("~")[0].strip(), 0.0))
    return float(np.linalg.norm(observed / np.asarray(columns.get(objective.sigma or "", 1.0))))


def tempers_logarithm(spec: Spec) -> bool:
    """The minima of a fit differ by factors, so the default ladder compares their logarithms."""
    return is_sparse(spec) or (is_fit(spec) and not spec.method.rungs and not spec.objective.noisy)


def first_sample(spec: Spec, size: int) -> int:
    """The rows on which the default ladder begins, or 0 for all of them."""
    rows, stop = max(_FIRST_SAMPLE, _SAMPLE_PER_COORDINATE * size), spec.stop
    brief = stop.steps is not None or (stop.evaluations or math.inf) < _FEWEST_FOR_SAMPLES
    large = has_rows(spec) and LEAST_SAVING * rows <= data_rows(spec)
    return rows if large and not brief and not spec.method.rungs else 0


def draws_batches(spec: Spec, size: int) -> bool:
    return first_sample(spec, size) > 0 or any(_batch(r, spec) for r in spec.method.rungs or ())


def build_ladder(spec: Spec) -> list[Setting]:
    width = ladder_width(spec)
    if is_sparse(spec):
        from tempering._sparse import sparse_ladder

        return sparse_ladder(spec, width)
    if spec.method.rungs:
        return [_listed(rung, index, spec) for index, rung in enumerate(spec.method.rungs)]
    ladder = [default_rung(index, width, has_gradient(spec)) for index in range(width)]
    if spec.objective.noisy:
        ladder = _through_noise(ladder, spec)
    if spec.objective.l1 and "hop" in ladder[0].moves:
        # Hops do the kicking, and this only settles which coordinates are zero.
        moves = ladder[0].moves | {"proximal": _PROXIMAL_SHARE}
        ladder[0] = replace(ladder[0], moves=moves, fields={"proximal": {"radius": 0.0}})
    return ladder


def _through_noise(ladder: list[Setting], spec: Spec) -> list[Setting]:
    """Descents are lost on random values. A rough formula may still have a smooth part for them."""
    annealed, rungs = Setting({"annealed": 1.0}), range(len(ladder))
    if not calls_python(spec):
        return [annealed if rung % 4 == min(1, rungs[-1]) else ladder[rung] for rung in rungs]
    stepped = any(p.choices or p.step or p.type == "int" for p in spec.parameters.values())
    evolving = Setting({"evolve": 1.0}, acceptance=acceptance_of(1, 1))
    # `annealed` never moves an integer or a choice, and has them from the rungs above.
    period = 4 if stepped else 2
    return [
        evolving if rung % period or (stepped and not rungs[-1]) else annealed for rung in rungs
    ]


def _listed(rung: Rung, index: int, spec: Spec) -> Setting:
    temperature, acceptance, width = rung.temperature, math.nan, ladder_width(spec)
    if rung.move == "svrg_ld" and rung.noise is not None:
        temperature = rung.noise**2 / (2 * rung.step) if rung.step else 0.0
    if temperature is None:
        temperature = math.nan if rung.move in _SAMPLERS else 0.0
        if rung.move in _HOPPING and (index > 0 or width == 1):
            acceptance = acceptance_of(index, width - 1)
    step = math.nan if rung.step is None else rung.step
    fields: dict[str, dict[str, Any]] = {rung.move: _fields(rung, spec)}
    return Setting(
        {rung.move: 1.0}, temperature, acceptance, step, rung.start, fields, _batch(rung, spec)
    )


def _batch(rung: Rung, spec: Spec) -> int:
    if rung.batch or rung.move not in _MINIBATCH:
        return rung.batch or 0
    return min(max(int(_BATCH_SHARE * data_rows(spec)), _LEAST_BATCH), _MOST_BATCH)


def _fields(rung: Rung, spec: Spec) -> dict[str, Any]:
    names = (name for name in SETTINGS[rung.move] if name not in ("step", "temperature"))
    fields = {name: value for name in names if (value := getattr(rung, name)) is not None}
    if batch := _batch(rung, spec):
        fields["batch"] = batch
    if fields.pop("cutoff", None) == "volume":
        fields = {"by_volume": True, "restart": rung.sigma_high is None} | fields
    if "floor" in fields and spec.direction == "maximize":
        fields["floor"] *= -1
    return fields
