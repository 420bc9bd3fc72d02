"""Opening an engine by its name. Ray is imported only if it is that one."""

import warnings
from collections.abc import Callable
from typing import Any, Literal

from tempering._result import Improvement, Result
from tempering._spec import Spec
from tempering_services.admission import kind_of
from tempering_services.work import Engine, OnStatus, is_wait

EngineName = Literal["ray", "local"]


def open_engine(
    name: EngineName,
    actor_limit: int,
    on_status: OnStatus | None,
    *,
    address: str | None = None,
    only: Spec | None = None,
    grows: bool = True,
) -> Engine:
    """An engine for any job, or `only` for one, with the kernels that it needs compiled.

    If it `grows`, the bound on actors rises with the size of the cluster.
    """
    say = on_status or (lambda _: None)
    if only is None or kind_of(only) == "rounds":
        _compile(only, say, load=name == "local")
    if name == "local":
        from tempering_services.local import LocalEngine

        return LocalEngine(actor_limit)

    from tempering_services.cluster.engine import open_ray

    say("Starting Ray")
    return open_ray(actor_limit, address, keep_warm=only is None, grows=grows)


def solve_on_ray(
    spec: Spec,
    job_id: str,
    function: Callable[..., Any] | None = None,
    on_best: Callable[[Improvement], object] | None = None,
) -> Result:
    """What `tempering.solve` calls for `engine="ray"`."""
    from tempering_services.foreground import run_job

    def say_what_it_waits_for(job: Result) -> None:
        for warning in set(filter(is_wait, job.warnings)) - said:
            said.add(warning)
            warnings.warn(f"The job is {warning}", RuntimeWarning, stacklevel=1)

    said: set[str] = set()
    return run_job(
        spec,
        engine="ray",
        function=function,
        job_id=job_id,
        on_best=on_best,
        on_progress=say_what_it_waits_for,
    )


def _compile(spec: Spec | None, say: OnStatus, *, load: bool) -> None:
    """Once and here, for on a cold cache every actor would compile the same kernels.

    A process that will run them also loads them, before any job's clock starts.
    """
    from tempering._compiling import compile_kernels, is_compiled

    if missing := not is_compiled(spec):
        say("Compiling the kernels, which happens once and takes up to a minute")
    if missing or load:
        compile_kernels(spec)
