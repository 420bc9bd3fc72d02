"""`tempering.solve`."""

import math
import os
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal

from tempering._algorithms.rounds.deadline import INTERRUPTED_SECONDS
from tempering._algorithms.rounds.loop import RoundLoop, Watcher
from tempering._algorithms.sampling.draws import stored_draws
from tempering._compiler.errors import NotCompilable
from tempering._core import progress_line
from tempering._core.attachments import HeldAttachments
from tempering._core.interruption import interruptible
from tempering._core.result import Improvement, Result
from tempering._objectives.checking import load_spec, seeded, with_own_secrets
from tempering._objectives.kinds import is_trials, offers
from tempering._run.compiled import CompiledFunction, run_compiled
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.compiling import compile_kernels
from tempering._run.execution.local import LocalEngine
from tempering._run.results.local import analysed
from tempering._run.translations import compiled_objective
from tempering._spec import Spec

OnBest = Callable[[Improvement], object]


def solve(
    spec: Spec | Mapping[str, Any] | str | os.PathLike[str],
    *,
    function: Callable[..., Any] | None = None,
    engine: Literal["local", "ray"] = "local",
    on_best: Callable[[Improvement], object] | None = None,
    state: str | os.PathLike[str] | None = None,
) -> Result:
    """Run the job that a spec describes to its end, and return its result.

    Args:
        spec: A dictionary, a `Spec`, or the path of a TOML, YAML or JSON file. It gives the
            `parameters` and the `objective`, and may give `constraints`, `stop`, `seed` and more.
        function: The objective, in place of one in the spec. It is called as
            `function(**parameters)` and returns a number. Each call is a trial that is recorded by
            itself, unless the spec sets `objective.cheap`. A cheap one is compiled if it can be.
        engine: `"local"` runs the job in threads of this process. `"ray"` runs it on the Ray
            cluster that this process is connected to, or on that at `RAY_ADDRESS`, or else on one
            that is started for the job. The same spec and seed give the same result on both.
        on_best: Is called in the caller's thread with each new best, as an `Improvement` that has
            the `value`, the `parameters`, and the `evaluations` and `seconds` so far.
        state: A folder in which the job is kept. The same call carries the job on after an
            interruption or a crash, returns its result once it has ended, and extends it if `stop`
            is later. If the function's code has changed, or it no longer gives the stored best
            value, a new job starts.

    Returns:
        A `Result`, also if the job failed. Its `state` is `"succeeded"` or `"failed"`, and
        `stop_reason` or `error` says why. `best` has the best `value` and its `parameters`. A fit
        also has `standard_errors` and `fit`, and a job that samples has `posterior` and `draws()`.
        `warnings` gives every reason to doubt them.

    Raises:
        SpecError: The spec is wrong. The message names the field and the cause.
        ValueError: `engine` is unknown.
        TypeError: `function` cannot be called.
        KeyboardInterrupt: On Ctrl-C. Its attribute `result` is the result so far.

    >>> import tempering
    >>> result = tempering.solve(
    ...     {
    ...         "parameters": {"a": {"low": 0, "high": 10}},
    ...         "objective": {"model": "y ~ a*t", "data": {"t": [1, 2, 3], "y": [2.1, 3.9, 6.0]}},
    ...     }
    ... )
    >>> result.state, round(result.best.parameters["a"], 3), round(result.standard_errors["a"], 3)
    ('succeeded', 1.993, 0.026)
    """
    if engine not in ("local", "ray"):
        raise ValueError(f"engine: must be 'local' or 'ray', not {engine!r}")
    if function is not None and not callable(function):
        raise TypeError(f"function: must be callable, not {type(function).__name__}")
    checked = load_spec(spec, function_given=function is not None)
    job_id, folder = uuid.uuid4().hex[:12], None if state is None else Path(state)

    def run(job: Spec, function: Any, on_best: OnBest | None) -> Result:
        if engine == "ray" or folder is not None:
            return _service("solve")(job, job_id, engine, folder, function, on_best)
        if is_trials(job):
            from tempering._algorithms.trials import solve_locally

            return solve_locally(job, job_id, function, on_best)

        def watch(_: object, improvement: Improvement | None) -> bool:
            if improvement and on_best:
                on_best(improvement)
            return True

        return search_locally(job, job_id, function, watch)

    # A stored job is found by its spec, so there the service draws the seed.
    with progress_line.shown():
        return run_spec(checked if folder else seeded(checked), function, run, on_best, folder)


def run_spec(
    spec: Spec,
    function: Callable[..., Any] | None,
    run: Callable[[Spec, Any, OnBest | None], Result],
    on_best: OnBest | None,
    state: Path | None,
) -> Result:
    """Have `run` run a spec with its function, or in their place the function as a formula."""

    def run_either(job: Spec, told: OnBest | None) -> Result:
        running = partial(run, with_own_secrets(job), function if job is spec else None)
        return analysed(job, function, running, told, given=spec)

    if not offers(spec).calls_python:
        return _with_spec_fields(run_either(spec, on_best), spec)

    def compiling() -> CompiledFunction:
        if state and _service("has_earlier_run")(spec, state):
            raise NotCompilable("a job that calls it was begun in this state folder")
        return compiled_objective(spec, function, on_best)

    return _with_spec_fields(run_compiled(spec, compiling, run_either, on_best), spec)


def _with_spec_fields(result: Result, spec: Spec) -> Result:
    result.tags = list(spec.tags)
    if spec.notify:
        result.warnings = [*result.warnings, "`notify` was ignored: only a server sends webhooks"]
    return result


def _service(name: str) -> Callable[..., Any]:
    """A function for jobs on Ray or with a store. The services register it in `pyproject.toml`."""
    for entry in entry_points(group="tempering.services", name=name):
        return entry.load()
    raise ImportError("Ray and `state` need Tempering's services: install Tempering again with pip")


def search_locally(spec: Spec, job_id: str, function: Any, watcher: Watcher) -> Result:
    compile_kernels(spec)  # This comes before the job's clock starts.
    loop = open_loop(spec, job_id)

    def result(seconds: float) -> Result:
        draws = stored_draws(spec, loop.checkpoint()) if spec.sample else None
        return loop.final_result(seconds)._with(HeldAttachments(draws=draws))

    def watch(running: RoundLoop, improvement: Improvement | None) -> bool:
        progress_line.report(lambda: progress_line.figures_of(running.result()))
        return watcher(running, improvement)

    with interruptible(lambda: result(INTERRUPTED_SECONDS)):
        with closing(LocalEngine(spec, function)) as engine:
            loop.run(engine, watch)
        return result(math.inf)
