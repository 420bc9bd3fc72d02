"""`tempering.solve`."""

import os
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal

from tempering._algorithms.rounds.loop import Watcher
from tempering._algorithms.sampling.draws import stored_draws
from tempering._core.attachments import HeldAttachments
from tempering._core.interruption import interruptible
from tempering._core.result import Improvement, Result
from tempering._objectives.checking import load_spec, seeded
from tempering._objectives.kinds import is_trials
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.compiling import compile_kernels
from tempering._run.execution.local import LocalEngine
from tempering._spec import Spec


def solve(
    spec: Spec | Mapping[str, Any] | str | os.PathLike[str],
    *,
    function: Callable[..., Any] | None = None,
    engine: Literal["local", "ray"] = "local",
    on_best: Callable[[Improvement], object] | None = None,
    state: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a job to its end and return its result, also if it failed.

    `spec` is a dictionary, a `Spec` or the path of a file. With `function`, the objective is
    `function(**parameters)`. `on_best` is told of each new best. A bad spec raises `SpecError`.
    Ctrl-C raises `KeyboardInterrupt`, with the result so far as its `result`. With `state`, the job
    is kept in that folder, and the same call carries it on after an interruption or a crash.
    """
    if engine not in ("local", "ray"):
        raise ValueError(f"engine: must be 'local' or 'ray', not {engine!r}")
    if function is not None and not callable(function):
        raise TypeError(f"function: must be callable, not {type(function).__name__}")
    checked = load_spec(spec, function_given=function is not None)
    job_id = uuid.uuid4().hex[:12]
    if engine == "ray" or state is not None:
        folder = None if state is None else Path(state)
        return _stored_solver()(checked, job_id, engine, folder, function, on_best)
    checked = seeded(checked)
    if is_trials(checked):
        from tempering._algorithms.trials import solve_locally

        return solve_locally(checked, job_id, function, on_best)

    def watch(_: object, improvement: Improvement | None) -> bool:
        if improvement and on_best:
            on_best(improvement)
        return True

    return search_locally(checked, job_id, function, watch)


def _stored_solver() -> Callable[..., Result]:
    """What runs a job on Ray or with a store. The services register it in `pyproject.toml`."""
    for entry in entry_points(group="tempering.solvers", name="stored"):
        return entry.load()
    raise ImportError("Ray and `state` need Tempering's services: install Tempering again with pip")


def search_locally(spec: Spec, job_id: str, function: Any, watcher: Watcher) -> Result:
    compile_kernels(spec)  # This comes before the job's clock starts.
    loop = open_loop(spec, job_id)

    def result() -> Result:
        draws = stored_draws(spec, loop.checkpoint()) if spec.sample else None
        return loop.final_result()._with(HeldAttachments(draws=draws))

    with interruptible(result), closing(LocalEngine(spec, function)) as engine:
        loop.run(engine, watcher)
    return result()
