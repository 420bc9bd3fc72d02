"""The rungs of a job: those that its spec lists, or the ladder that builds itself."""

import math
from dataclasses import replace

from tempering._algorithms.ladder.rungs import RungConfig, ladder_width
from tempering._algorithms.search.default_ladder import acceptance_of, default_rung
from tempering._numerics.moves import MOVES, Temperature
from tempering._objectives.kinds import data_rows, is_fit, offers
from tempering._objectives.models.scope import has_priors
from tempering._spec import Rung, Spec
from tempering._spec.parameters import dimensions
from tempering._spec.space import Space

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
# `sqp` solves dense systems, so it takes only so many variables. The other moves keep this share.
_MOST_FOR_SQP, _BESIDE_SQP = 300, 0.2


def tempers_logarithm(spec: Spec) -> bool:
    """The minima of a fit differ by factors, so the default ladder compares their logarithms."""
    by_default = not spec.method.rungs and not spec.objective.noisy
    return offers(spec).columns or (is_fit(spec) and by_default)


def first_sample(spec: Spec, size: int) -> int:
    """The rows on which the default ladder begins, or 0 for all of them."""
    rows, stop = max(_FIRST_SAMPLE, _SAMPLE_PER_COORDINATE * size), spec.stop
    brief = stop.steps is not None or (stop.evaluations or math.inf) < _FEWEST_FOR_SAMPLES
    large = offers(spec).rows and LEAST_SAVING * rows <= data_rows(spec)
    return rows if large and not brief and not spec.method.rungs else 0


def draws_batches(spec: Spec, size: int) -> bool:
    return first_sample(spec, size) > 0 or any(_batch(r, spec) for r in spec.method.rungs or ())


def box_ladder(spec: Spec) -> list[RungConfig]:
    width = ladder_width(spec)
    if spec.method.rungs:
        return [_listed(rung, index, spec) for index, rung in enumerate(spec.method.rungs)]
    ladder = [default_rung(index, width, offers(spec).gradient) for index in range(width)]
    if spec.objective.noisy:
        ladder = _through_noise(ladder, spec)
    else:
        space = Space(spec.parameters)
        ladder = [_suited(rung, index, spec, space) for index, rung in enumerate(ladder)]
    if spec.objective.l1 and "hop" in ladder[0].moves:
        # Hops do the kicking, and this only settles which coordinates are zero.
        moves = ladder[0].moves | {"proximal": _PROXIMAL_SHARE}
        ladder[0] = replace(ladder[0], moves=moves, fields={"proximal": {"radius": 0.0}})
    return ladder


def takes_sqp(spec: Spec) -> bool:
    offered, parameters = offers(spec), spec.parameters
    smooth = offered.gradient and not (offered.calls_python or offered.rows or spec.objective.l1)
    smooth &= not (offered.composite or has_priors(spec))
    small = dimensions(parameters) <= _MOST_FOR_SQP
    return offered.constrained and smooth and small and not Space(parameters).orderings


def _suited(rung: RungConfig, index: int, spec: Spec, space: Space) -> RungConfig:
    """Orderings and constraints have moves of their own, which come before the usual ones."""
    moves = rung.moves
    if space.orderings:
        moves = {"reorder": max(moves.values())} | ({} if space.ordered.all() else moves)
    elif takes_sqp(spec):
        # The usual moves need no slopes, so one rung in four keeps them for rough constraints.
        kept = moves if index % 4 == min(2, ladder_width(spec) - 1) else {}
        moves = {"sqp": 1.0} | {name: _BESIDE_SQP * share for name, share in kept.items()}
    return replace(rung, moves=moves)


def _through_noise(ladder: list[RungConfig], spec: Spec) -> list[RungConfig]:
    """Descents are lost on random values. A rough formula may still have a smooth part for them."""
    annealed, rungs = RungConfig({"annealed": 1.0}), range(len(ladder))
    if not offers(spec).calls_python:
        return [annealed if rung % 4 == min(1, rungs[-1]) else ladder[rung] for rung in rungs]
    stepped = any(p.choices or p.step or p.type == "int" for p in spec.parameters.values())
    evolving = RungConfig({"evolve": 1.0}, acceptance=acceptance_of(1, 1))
    # `annealed` never moves an integer or a choice, and has them from the rungs above.
    period = 4 if stepped else 2
    return [
        evolving if rung % period or (stepped and not rungs[-1]) else annealed for rung in rungs
    ]


def _listed(rung: Rung, index: int, spec: Spec) -> RungConfig:
    move, acceptance, width = MOVES[rung.move], math.nan, ladder_width(spec)
    given = {name: value for name in move.settings if (value := getattr(rung, name)) is not None}
    temperature = given.pop("temperature", move.implied_temperature(given))
    if temperature is None:
        temperature = math.nan if move.temperature is Temperature.BY_EXCHANGE else 0.0
        if move.temperature is Temperature.BY_ACCEPTANCE and (index > 0 or width == 1):
            acceptance = acceptance_of(index, width - 1)
    step, batch = given.pop("step", math.nan), _batch(rung, spec)
    if batch:
        given["batch"] = batch
    fields = {move.name: move.memory_fields(given, 1.0 if spec.direction == "minimize" else -1.0)}
    return RungConfig({move.name: 1.0}, temperature, acceptance, step, rung.start, fields, batch)


def _batch(rung: Rung, spec: Spec) -> int:
    if rung.batch or MOVES[rung.move].needs != "rows":
        return rung.batch or 0
    return min(max(int(_BATCH_SHARE * data_rows(spec)), _LEAST_BATCH), _MOST_BATCH)
