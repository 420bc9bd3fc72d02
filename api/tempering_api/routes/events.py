"""A job's stream of server-sent events.

Every reader reads the store at its own pace, and the service only wakes it. So there is no queue
to overflow, a slow reader delays no one, and a replay is the same code as a live stream.
"""

import asyncio
import random
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from sse_starlette import EventSourceResponse, ServerSentEvent

from tempering_api.routes import LARGEST_NUMBER, JobId, TheService, ThreadedRoute
from tempering_services import NotFound, Service, StoredEvent, StoreLost

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=ThreadedRoute)

MEDIA_TYPE = "text/event-stream"
# This is well under the 30 to 60 s of silence after which proxies close a connection.
PING_SECONDS = 5.0
# The number of events read at once. Trades the number of reads against the memory that a stalled
# reader holds.
PAGE = 100
# A stream stays open while the database is out of reach, and tries it at most this far apart.
RETRY_SECONDS = 2.0

EXAMPLE = """\
id: 3
event: best
data: {"value":0.25,"parameters":{"x":0.5},"evaluations":120,"seconds":0.01}

"""

LastEventId = Annotated[
    int,
    Header(alias="Last-Event-ID", ge=0, le=LARGEST_NUMBER, description="Start after this event."),
]


@router.get(
    "/{id}/events",
    response_class=Response,
    responses={
        200: {"content": {MEDIA_TYPE: {"example": EXAMPLE}}},
        204: {"description": "The job has ended, and there is no event after `Last-Event-ID`."},
    },
)
def stream_events(
    id: JobId, request: Request, service: TheService, after: LastEventId = 0
) -> Response:
    """The events `best`, `change`, `front`, `posterior`, `progress` and `state`, to the end."""
    first = service.events(id, after, limit=1)
    if first.ended and not first.events:
        # Status 204 tells a browser's EventSource to stop reconnecting.
        return Response(status_code=204, media_type=MEDIA_TYPE)
    messages = _follow(service, id, after, request)
    # Streams that open together must not all ping together, which would hold up other requests.
    return EventSourceResponse(messages, ping=PING_SECONDS * random.uniform(0.8, 1), sep="\n")


async def _follow(service: Service, id: str, after: int, request: Request) -> AsyncIterator[bytes]:
    streams, access = request.app.state.metrics.streams, request.app.state.access
    loop, has_events = asyncio.get_running_loop(), asyncio.Event()

    def wake() -> None:
        if not has_events.is_set():
            loop.call_soon_threadsafe(has_events.set)

    # A job that is deleted just ends its streams.
    with (
        suppress(NotFound),
        streams.track_inprogress(),
        service.subscribed(id, wake),
        access.watched(wake),
    ):
        while True:
            has_events.clear()
            try:
                page = await run_in_threadpool(service.events, id, after, PAGE)
            except StoreLost:
                await asyncio.sleep(RETRY_SECONDS * random.uniform(0.5, 1))
                continue
            if not access.caller(request.headers):
                return
            if page.events:
                after = page.events[-1].id
                yield b"".join(map(_encode, page.events))
            if page.ended:
                return
            if len(page.events) < PAGE:
                await has_events.wait()


def _encode(event: StoredEvent) -> bytes:
    return ServerSentEvent(event.data, event=event.kind, id=str(event.id), sep="\n").encode()
