"""The routes that list and serve the files that trials wrote."""

import itertools
import re
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from tempering_api.routes import JobId, TheService, ThreadedRoute, TrialNumber

router = APIRouter(
    prefix="/v1/jobs/{id}/trials/{number}/files", tags=["trials"], route_class=ThreadedRoute
)

BINARY = "application/octet-stream"
# A trial may have written a page or a script, which no browser may run as this server's own.
INERT = {"X-Content-Type-Options": "nosniff", "Content-Security-Policy": "sandbox"}
# Any other form of `Range` is ignored, as HTTP allows, and gets the whole file.
REST_OF_FILE = re.compile(r"bytes=([0-9]{1,18})-")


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
def get_file(
    id: JobId, number: TrialNumber, name: str, service: TheService, request: Request
) -> Response:
    """One file, as a download. Its `ETag` is its SHA-256, and `Range: bytes=N-` gives the rest."""
    asked = REST_OF_FILE.fullmatch(request.headers.get("Range", ""))
    file, chunks = service.file(id, number, name, start := int(asked[1]) if asked else 0)
    if start and request.headers.get("If-Range") not in (None, f'"{file.digest}"'):
        file, chunks = service.file(id, number, name, start := 0)
    if start and start >= file.size:
        whole = {"Content-Range": f"bytes */{file.size}"}
        raise HTTPException(416, f"Range: the file has only {file.size} bytes", whole)
    saved_as = quote(name.rpartition("/")[2], safe="")
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{saved_as}",
        "Content-Length": str(file.size - start),
        "ETag": f'"{file.digest}"',
        # nginx would otherwise write a large file to its own disk first.
        "X-Accel-Buffering": "no",
        **INERT,
    }
    if start:
        headers["Content-Range"] = f"bytes {start}-{file.size - 1}/{file.size}"
    # The first chunk is read before the answer begins, so that its failure can still be told.
    content = itertools.chain([next(chunks, b"")], chunks)
    return StreamingResponse(content, 206 if start else 200, headers, BINARY)
