"""The routes that list and serve the files that trials wrote."""

from urllib.parse import quote

from fastapi import APIRouter, Response
from pydantic import BaseModel

from tempering_api.routes import JobId, TheService, ThreadedRoute, TrialNumber

router = APIRouter(
    prefix="/v1/jobs/{id}/trials/{number}/files", tags=["trials"], route_class=ThreadedRoute
)

BINARY = "application/octet-stream"
# A trial may have written a page or a script, which no browser may run as this server's own.
INERT = {"X-Content-Type-Options": "nosniff", "Content-Security-Policy": "sandbox"}


class KeptFile(BaseModel):
    name: str
    size: int


class FileList(BaseModel):
    """A trial's files, by name. It is empty if the trial wrote none, or they were not kept."""

    files: list[KeptFile]


@router.get("")
def list_files(id: JobId, number: TrialNumber, service: TheService) -> FileList:
    """The kept files of a trial or, while it runs, those saved by its last intermediate value."""
    return FileList(files=[KeptFile(name=n, size=size) for n, size in service.files(id, number)])


@router.get("/{name:path}", response_class=Response, responses={200: {"content": {BINARY: {}}}})
def get_file(id: JobId, number: TrialNumber, name: str, service: TheService) -> Response:
    """One file, as a download."""
    content, saved_as = service.file(id, number, name), quote(name.rpartition("/")[2], safe="")
    download = f"attachment; filename*=UTF-8''{saved_as}"
    return Response(content, media_type=BINARY, headers={"Content-Disposition": download, **INERT})
