"""The routes of `tempering work`: lease a trial, report on it, upload its files, give it back."""

from collections.abc import Iterator
from typing import Annotated, Any

from anyio import CapacityLimiter, fail_after, from_thread, to_thread
from fastapi import APIRouter, HTTPException, Path, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, WithJsonSchema

from tempering._run.interface import limits
from tempering._run.interface.files import StoredFile, is_plain_name
from tempering._run.interface.trials import TrialState
from tempering_api.bodies import limited, validated
from tempering_api.openapi import json_body
from tempering_api.routes import LARGEST_NUMBER, JobId, TheService, ThreadedRoute, TrialNumber

router = APIRouter(prefix="/v1/jobs/{id}", tags=["workers"], route_class=ThreadedRoute)

HELD = "/trials/{number}/leases/{lease}"
# A report holds the end of a trial's output, its residuals and the names of its files.
REPORT_BYTES = 16 * 2**20
# An upload that sends nothing for this long has lost its worker, and must free its thread.
SILENT_SECONDS = 60.0

HEARTBEAT: dict[str, Any] = {"a heartbeat": {"value": {}}}

LeaseId = Annotated[str, Path(pattern=r"^[\w-]{1,64}$", description="A random id of your making.")]
Count = Annotated[int, Field(ge=0, le=LARGEST_NUMBER)]
# Tools that generate requests or clients cannot all read the schema of a tuple.
_TRIPLE = {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 3, "maxItems": 3}
Reference = Annotated[tuple[str, Count, str], WithJsonSchema(_TRIPLE)]
Step = float | dict[str, float | None]


def _plain(name: str) -> str:
    if not is_plain_name(name):
        raise ValueError("a file's name must be printable, and stay inside the trial's folder")
    if len(name.encode()) > limits.FILE_NAME_BYTES:
        raise ValueError(f"a file's name has at most {limits.FILE_NAME_BYTES:,} bytes")
    return name


class LeasedTrial(BaseModel):
    """A trial to run, with the files and the last value of an earlier attempt, if it had any."""

    number: int
    parameters: dict[str, Any]
    files: dict[str, Reference] = Field(description="By name: the key, the size and the SHA-256.")
    last: Step | None
    folder_limit: int = Field(description="The most bytes that are kept of its folder.")


class WorkerReport(BaseModel):
    """What a trial has done since the last report. An empty one only renews the lease."""

    model_config = ConfigDict(extra="forbid")

    serial: Count = Field(0, description="Counts from 1, so that sending one twice is safe.")
    intermediate: list[Step] = []
    ended: bool = False
    value: Step | list[float] | None = None
    error: str | None = None
    stdout: str = ""
    stderr: str = ""
    printed: tuple[Count, Count] | None = None
    files: dict[Annotated[str, AfterValidator(_plain)], Reference | None] = Field(
        {}, description="By name: the answer to an upload, or null for a file that was removed."
    )
    warnings: list[str] = []


class LeaseState(BaseModel):
    """A worker goes on only while its trial is `running`."""

    state: TrialState


@router.put("/leases/{lease}")
def lease_trial(
    id: JobId,
    lease: LeaseId,
    service: TheService,
    seconds: Annotated[float, Query(ge=1, le=86_400)] = limits.LEASE_SECONDS,
) -> LeasedTrial:
    """Like `ask`, but the trial is handed out again after `seconds` without a report."""
    order = service.leases.take(id, lease, seconds)
    return LeasedTrial(**order, folder_limit=service.leases.folder_limit(id))


@router.patch(HELD, openapi_extra=json_body(WorkerReport, HEARTBEAT, required=False))
async def renew_lease(
    id: JobId, number: TrialNumber, lease: LeaseId, request: Request, service: TheService
) -> LeaseState:
    """Report on a leased trial. 409 means that the lease is lost, and nothing was stored."""
    body = validated(await limited(request, REPORT_BYTES).body(), WorkerReport)
    fields = dict(body)
    serial = fields.pop("serial")
    if not serial and body.model_fields_set - {"serial"}:
        raise HTTPException(422, "serial: a report that has news needs one, from 1")
    state = await run_in_threadpool(service.leases.report, id, number, lease, serial, fields)
    return LeaseState.model_validate({"state": state})


@router.delete(HELD, status_code=204)
def give_back_trial(id: JobId, number: TrialNumber, lease: LeaseId, service: TheService) -> None:
    """Have a trial handed out again at once. That costs it no attempt."""
    service.leases.give_back(id, number, lease)


@router.post(f"{HELD}/files")
async def upload_file(
    id: JobId,
    number: TrialNumber,
    lease: LeaseId,
    request: Request,
    service: TheService,
    size: Annotated[int, Query(ge=0, le=LARGEST_NUMBER, description="About how many bytes.")] = 0,
) -> Reference:
    """Store the body as a file, for a report to name. Gives its key, size and SHA-256."""
    body = limited(request, service.leases.folder_limit(id)).stream()

    async def next_chunk() -> bytes:
        try:
            with fail_after(SILENT_SECONDS):
                return await anext(body, b"")
        except TimeoutError:
            raise HTTPException(408, "body: the rest of it did not arrive") from None

    def chunks() -> Iterator[bytes]:
        while chunk := from_thread.run(next_chunk):
            yield chunk

    def store() -> StoredFile:
        return service.leases.upload(id, number, lease, chunks(), size)

    # An upload has a thread of its own, so that many slow ones cannot hold up the heartbeats.
    return await to_thread.run_sync(store, limiter=CapacityLimiter(1))
