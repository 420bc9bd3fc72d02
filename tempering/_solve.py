"""`tempering.solve`."""

import os
import secrets
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, Literal

from tempering._result import Improvement, Result
from tempering._spec import Spec, load_spec


def solve(
    spec: Spec | Mapping[str, Any] | str | os.PathLike[str],
    *,
    function: Callable[..., Any] | None = None,
    engine: Literal["local", "ray"] = "local",
    on_best: Callable[[Improvement], object] | None = None,
) -> Result:
    """Run a job to its end and return its result, also if it failed.

    `spec` is a dictionary, a `Spec` or the path of a file. With `function`, the objective is
    `function(**parameters)`. `on_best` is told of each new best. A bad spec raises `SpecError`.
    """
    from tempering._trials import is_trials, solve_locally

    if engine not in ("local", "ray"):
        raise ValueError(f"engine: must be 'local' or 'ray', not {engine!r}")
    if function is not None and not callable(function):
        raise TypeError(f"function: must be callable, not {type(function).__name__}")
    checked = seeded(load_spec(spec, function_given=function is not None))
    job_id = uuid.uuid4().hex[:12]
    if engine == "ray":
        from tempering_services.engine import solve_on_ray

        return solve_on_ray(checked, job_id, function, on_best)
    if is_trials(checked):
        return solve_locally(checked, job_id, function, on_best)

    def watch(_: object, improvement: Improvement | None) -> bool:
        if improvement and on_best:
            on_best(improvement)
        return True

    return search_locally(checked, job_id, function, watch)


def seeded(spec: Spec) -> Spec:
    """The spec with a seed, drawn now if it has none."""
    return spec if spec.seed is not None else spec.model_copy(update={"seed": secrets.randbits(31)})


def search_locally(
    spec: Spec, job_id: str, function: Any, watcher: Callable[[Any, Improvement | None], bool]
) -> Result:
    from tempering._compiling import compile_kernels, is_compiled
    from tempering._local import LocalEngine
    from tempering._search import Search

    if not is_compiled(spec):  # Before the job's clock starts.
        compile_kernels(spec)
    search = Search(spec, job_id, function)
    with closing(LocalEngine(spec, function)) as engine:
        search.run(engine, watcher)
    return search.result()
