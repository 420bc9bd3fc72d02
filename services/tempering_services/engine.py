"""Opening an engine by its name. Ray is imported only if it is that one."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Literal

from tempering._result import Improvement, Result
from tempering._spec import Spec
from tempering_services.admission import kind_of
from tempering_services.work import Engine, OnStatus

EngineName = Literal["ray", "local"]


def open_engine(
    name: EngineName,
    actor_limit: int,
    on_status: OnStatus | None,
    *,
    address: str | None = None,
    only: Spec | None = None,
) -> Engine:
    """An engine for any job, or `only` for one, with the kernels that it needs compiled."""
    say = on_status or (lambda _: None)
    if only is None or kind_of(only) == "rounds":
        _compile(only, say)
    if name == "local":
        from tempering_services.local import LocalEngine

        return LocalEngine()

    from tempering_services.cluster.connection import connected

    say("Starting Ray")
    with ExitStack() as connection:
        connection.enter_context(connected(address))
        from tempering_services.cluster.engine import RayEngine

        engine = RayEngine(actor_limit, keep_warm=only is None)
        engine.connection.push(connection.pop_all())
        return engine


def solve_on_ray(
    spec: Spec,
    job_id: str,
    function: Callable[..., Any] | None = None,
    on_best: Callable[[Improvement], object] | None = None,
) -> Result:
    """What `tempering.solve` calls for `engine="ray"`."""
    from tempering_services.foreground import run_job

    return run_job(spec, engine="ray", function=function, job_id=job_id, on_best=on_best)


def _compile(spec: Spec | None, say: OnStatus) -> None:
    """Once and here, for on a cold cache every actor would compile the same kernels."""
    from tempering._compiling import compile_kernels, is_compiled

    if not is_compiled(spec):
        say("Compiling the kernels, which happens once and takes up to a minute")
        compile_kernels(spec)
