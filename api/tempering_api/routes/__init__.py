"""The REST routes. Each hands its work to the service, whose calls block."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, Path, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from tempering_services import Service

# The store's integers have 64 bits.
LARGEST_NUMBER = 2**63 - 1


class ThreadedRoute(APIRoute):
    """A route whose plain function waits for a thread only once.

    FastAPI runs such a function in a thread, and then waits for a second thread to check the
    answer. On a busy server that wait takes far longer than the check.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        is_plain = not inspect.iscoroutinefunction(endpoint)
        super().__init__(path, _in_thread(endpoint) if is_plain else endpoint, **options)


def _in_thread(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    async def endpoint(**arguments: Any) -> Any:
        return await run_in_threadpool(function, **arguments)

    return endpoint


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]
JobId = Annotated[str, Path(description="The `id` that the job was given when it was submitted.")]
TrialNumber = Annotated[int, Path(ge=0, le=LARGEST_NUMBER, description="The trial's number.")]
