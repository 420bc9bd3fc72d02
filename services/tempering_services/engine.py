"""Opens an engine by its name. Ray is imported only for the Ray engine."""

import logging
import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any, Literal

from tempering import Result, Spec
from tempering._run.interface import Improvement, load_spec, progress_line
from tempering_services.admission import kind_of, reserves_resources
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
    """Open an engine, and compile the kernels that it needs before its first job.

    With `only`, the engine serves just that one job. With `grows`, the limit on actors rises with
    the size of the cluster.
    """
    from tempering._run.interface.rounds import (
        SMALL_FORMULA,
        compile_kernels,
        compiling_meanwhile,
        is_compiled,
    )

    report_status, first = on_status or (lambda _: None), only or load_spec(SMALL_FORMULA)
    has_kernels = kind_of(first) == "rounds"
    if has_kernels and not is_compiled(first):
        report_status("Compiling the kernels that are needed, which happens only once")
    if name == "local":
        from tempering_services.local import InProcessEngine

        if only is None:
            # Each attempt compiles what its own job needs. This makes a server's first one quick.
            compile_kernels(first)
        return InProcessEngine(actor_limit)

    from tempering_services.cluster.engine import open_ray

    report_status("Starting Ray")
    with ExitStack() as unless_ready:
        with compiling_meanwhile(first) if has_kernels else nullcontext():
            engine = open_ray(actor_limit, address, keep_warm=only is None, grows=grows)
            unless_ready.callback(engine.close)
        unless_ready.pop_all()
    return engine


def engine_for(spec: Spec, chosen: EngineName | Literal["auto"]) -> EngineName:
    """Threads give the same answer sooner, unless there is a cluster or something to reserve."""
    if chosen != "auto":
        return chosen
    return "ray" if os.environ.get("RAY_ADDRESS") or reserves_resources(spec) else "local"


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

    def follow(job: Result) -> None:
        progress_line.report(lambda: progress_line.figures_of(job))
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
        on_progress=follow,
    )
