"""Opens an engine by its name. Ray is imported only for the Ray engine."""

import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from tempering import Result, Spec
from tempering._interface import Improvement
from tempering_services.admission import kind_of
from tempering_services.protocol import Engine, OnStatus, is_wait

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
    """Open an engine, and compile the kernels that it needs.

    With `only`, the engine serves just that one job. With `grows`, the limit on actors rises with
    the size of the cluster.
    """
    report_status = on_status or (lambda _: None)
    if only is None or kind_of(only) == "rounds":
        _compile(only, report_status, load=name == "local")
    if name == "local":
        from tempering_services.local import InProcessEngine

        return InProcessEngine(actor_limit)

    from tempering_services.cluster.engine import open_ray

    report_status("Starting Ray")
    return open_ray(actor_limit, address, keep_warm=only is None, grows=grows)


def solve_with_store(
    spec: Spec,
    job_id: str,
    engine: EngineName,
    state: Path | None,
    function: Callable[..., Any] | None = None,
    on_best: Callable[[Improvement], object] | None = None,
) -> Result:
    """Run a job. `tempering.solve` calls this for `engine="ray"`, and for a `state` folder."""
    from tempering_services.foreground import run_job

    def warn_of_waits(job: Result) -> None:
        for warning in set(filter(is_wait, job.warnings)) - warned:
            warned.add(warning)
            warnings.warn(f"The job is {warning}", RuntimeWarning, stacklevel=1)

    warned: set[str] = set()
    return run_job(
        spec,
        engine=engine,
        state=state,
        on_status=logging.getLogger("tempering").warning if state else None,
        function=function,
        job_id=job_id,
        on_best=on_best,
        on_progress=warn_of_waits,
    )


def _compile(spec: Spec | None, report_status: OnStatus, *, load: bool) -> None:
    """Compile the kernels here, since with a cold cache every actor would compile the same ones.

    With `load`, this process will run the kernels itself, so it also loads them before any job's
    clock starts.
    """
    from tempering._interface.rounds import compile_kernels, is_compiled

    if missing := not is_compiled(spec):
        report_status("Compiling the kernels, which happens once and takes up to a minute")
    if missing or load:
        compile_kernels(spec)
