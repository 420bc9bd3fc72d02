"""Working with a stored job's result in the server, within limits and without users' code."""

import asyncio
import json
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from tempering import Result, Spec
from tempering._run.interface.draws import stored_draws
from tempering._run.interface.results import (
    HeldAttachments,
    LocalAnalysis,
    Task,
    Unavailable,
    add_best,
)
from tempering_services import Conflict, Service

if TYPE_CHECKING:
    from tempering._run.interface.trials import Trial

# So many of these requests are worked on at once. More would take cores and memory from the jobs.
AT_ONCE = 2
# A request may wait and then work for so many seconds. Together they stay below a client's timeout.
WAITING_SECONDS, WORKING_SECONDS = 30.0, 60.0

T = TypeVar("T")


def with_draws(service: Service, job_id: str, spec: Spec) -> Result:
    """The job as it stands, with the draws of its last checkpoint if it samples."""
    job = service.get(job_id)
    draws = stored_draws(spec, service.checkpoint(job_id)) if spec.sample else None
    return job.model_copy()._with(HeldAttachments(draws=draws))


def stored_analysis(service: Service, job_id: str) -> tuple[LocalAnalysis, Result]:
    """The analysis is given no function, so it can run none."""
    spec = service.spec(job_id)
    return LocalAnalysis(spec), with_draws(service, job_id, spec)


def all_trials(service: Service, job_id: str) -> Iterator["Trial"]:
    after = -1
    while page := service.trials(job_id, after):
        yield from page
        after = page[-1].number


def history_of(service: Service, job_id: str) -> list[tuple[int, float]]:
    history, after = list[tuple[int, float]](), 0
    while events := service.events(job_id, after).events:
        for best in (json.loads(event.data) for event in events if event.kind == "best"):
            add_best(history, best["evaluations"], best["value"])
        after = events[-1].id
    return history


async def worked_out(
    request: Request, work: Callable[[], T], seconds: float = WORKING_SECONDS
) -> T:
    """Do slow work in its turn, and halt it if it takes longer than `seconds`."""
    turns: asyncio.Semaphore = request.app.state.analysing
    try:
        await asyncio.wait_for(turns.acquire(), WAITING_SECONDS)
    except TimeoutError:
        cause = "the server is busy with other predictions and profiles"
        raise HTTPException(429, cause, {"Retry-After": "5"}) from None
    try:
        return await run_in_threadpool(_within, seconds, work)
    finally:
        turns.release()


def _within(seconds: float, work: Callable[[], T]) -> T:
    task = Task(work)
    if not task.wait(seconds):
        task.halt.set()
        raise Conflict(
            f"this takes longer than the server's limit of {seconds:g} s. Ask for less at a time, "
            "or `save` the job, and work with what `tempering.load` gives"
        )
    try:
        return task.result()
    except Unavailable as lack:
        raise Conflict(str(lack)) from None
