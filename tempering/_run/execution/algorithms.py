"""The algorithms that run in rounds, and which of them a job gets."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from tempering._algorithms.discrete.structure import discrete_ladder, structure_of
from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.rounds.loop import OrderRunner, RoundLoop
from tempering._algorithms.search.ladder import box_ladder
from tempering._algorithms.sparse.ladder import sparse_ladder
from tempering._objectives.kinds import offers
from tempering._objectives.kinds.vectorized import pointwise
from tempering._run.execution.batches import BatchLoop, BatchRunner
from tempering._run.execution.opening import OpeningRunner
from tempering._spec import Spec


class Registration(NamedTuple):
    """The classes are named and not imported, because they load Numba."""

    suits: Callable[[Spec], bool]
    ladder: Callable[[Spec], list[RungConfig]]
    algorithm: str
    """An `Algorithm`, which is made from the spec and its ladder."""
    runner: str
    """An `OrderRunner`, which is made from the spec and the function that `solve` was given."""


def _sampling_ladder(spec: Spec) -> list[RungConfig]:
    """Each replica first searches, and then samples."""
    return [replace(rung, moves=rung.moves | {"sample": 1.0}) for rung in box_ladder(spec)]


ALGORITHMS = [
    Registration(
        suits=lambda spec: spec.objective.ode is not None and spec.sample is not None,
        ladder=_sampling_ladder,
        algorithm="tempering._algorithms.sampling.refinement:RefiningSampling",
        runner="tempering._algorithms.sampling.refinement:RefiningSamplingRunner",
    ),
    Registration(
        suits=lambda spec: spec.objective.ode is not None,
        ladder=box_ladder,
        algorithm="tempering._algorithms.search.refinement:RefiningSearch",
        runner="tempering._algorithms.search.refinement:RefiningRunner",
    ),
    Registration(
        suits=lambda spec: spec.sample is not None,
        ladder=_sampling_ladder,
        algorithm="tempering._algorithms.sampling.algorithm:Sampling",
        runner="tempering._algorithms.sampling.runner:SamplingRunner",
    ),
    Registration(
        suits=lambda spec: offers(spec).columns,
        ladder=sparse_ladder,
        algorithm="tempering._algorithms.sparse.search:SparseSearch",
        runner="tempering._algorithms.sparse.runner:SparseRunner",
    ),
    Registration(
        suits=lambda spec: structure_of(spec) is not None,
        ladder=discrete_ladder,
        algorithm="tempering._algorithms.discrete.search:DiscreteSearch",
        runner="tempering._algorithms.discrete.runner:DiscreteRunner",
    ),
    Registration(
        suits=lambda spec: True,
        ladder=box_ladder,
        algorithm="tempering._algorithms.search.search:Optimization",
        runner="tempering._algorithms.search.runner:BoxRunner",
    ),
]
"""A job gets the first that suits it."""


def _chosen(spec: Spec) -> Registration:
    return next(entry for entry in ALGORITHMS if entry.suits(spec))


def ladder_of(spec: Spec) -> list[RungConfig]:
    return _chosen(spec).ladder(spec)


def open_loop(spec: Spec, job_id: str, checkpoint: bytes | None = None) -> RoundLoop:
    """The coordinator's side of a job whose spec has a seed, at its start or at a checkpoint."""
    entry = _chosen(spec)
    algorithm = resolve_name(entry.algorithm)(spec, entry.ladder(spec))
    # A noisy function's best is known only from a last round of repeats, which keeps its own time.
    seconds = None if spec.objective.noisy else spec.stop.seconds
    loop = BatchLoop if spec.objective.vectorized else RoundLoop
    return loop(algorithm, job_id, checkpoint, seconds)


def open_runner(spec: Spec, function: Any = None) -> OrderRunner:
    """The replicas' side of a job."""
    if spec.objective.vectorized:
        return BatchRunner(resolve_name(_chosen(spec).runner)(spec, pointwise(spec, function)))
    make: Callable[[], OrderRunner] = partial(resolve_name(_chosen(spec).runner), spec, function)
    # A user's module is imported in the caller's thread, as its author would expect.
    return make() if offers(spec).calls_python else OpeningRunner(make)


def import_algorithms() -> None:
    """Do the slow imports now, while a coordinator has nothing else to do."""
    for entry in ALGORITHMS:
        resolve_name(entry.algorithm)
