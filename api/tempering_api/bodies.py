"""Reads request bodies, limits their size, and accepts a spec in each of its formats."""

import asyncio
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.types import Message

from tempering import Spec, SpecError
from tempering._run.interface import SUFFIXES, Format, check_spec, parse_spec, with_given_secrets

# This is enough for a million rows of a dozen columns as JSON. A higher limit would need more
# memory for parsing.
SPEC_BYTES = 256 * 2**20
# Any other body is a few numbers, or the text of an error.
SMALL_BYTES = 2**20

MULTIPART = "multipart/form-data"
# A part of an upload whose name begins so has the value of a secret.
SECRET_PART = "secrets."
FORMATS: dict[str, Format | None] = {
    "application/json": "json",
    "application/toml": "toml",
    "application/x-toml": "toml",
    "text/toml": "toml",
    "application/yaml": "yaml",
    "application/x-yaml": "yaml",
    "text/yaml": "yaml",
    # curl and other clients send these by default. The format is then detected from the content.
    "application/x-www-form-urlencoded": None,
    "": None,
}

Model = TypeVar("Model", bound=BaseModel)
Answer = TypeVar("Answer")


async def read_spec(request: Request) -> Spec:
    """Read and check the spec in a request. Files that it names must be in the request too."""
    request = limited(request, SPEC_BYTES)
    media_type = request.headers.get("Content-Type", "").partition(";")[0].strip().lower()
    if media_type == MULTIPART:
        async with request.form(max_part_size=SPEC_BYTES) as form:
            size = sum(getattr(part, "size", 0) or 0 for part in form.values())
            return await _checked(request, size, lambda: _uploaded_spec(form))
    if media_type not in FORMATS:
        known = f"application/json, application/toml, application/yaml or {MULTIPART}"
        raise HTTPException(415, f"Content-Type: send a spec as {known}")
    content, format = await request.body(), FORMATS[media_type]
    return await _checked(request, len(content), lambda: _posted_spec(content, format))


async def read_json(request: Request, model: type[Model]) -> Model:
    """Read a small JSON body, whatever its Content-Type says. An empty one counts as `{}`."""
    return validated(await limited(request, SMALL_BYTES).body(), model)


async def read_upload(
    request: Request, model: type[Model], use: Callable[[Model, bytes | None], Answer]
) -> Answer:
    """Call `use` in a thread, with an upload's JSON part `fields` and its `file`, if it has one."""
    async with limited(request, SPEC_BYTES).form(max_part_size=SPEC_BYTES) as form:
        fields, file = form.get("fields"), form.get("file")
        given = validated(fields.encode() if isinstance(fields, str) else b"", model)
        if not isinstance(file, UploadFile):
            return await _checked(request, 0, lambda: use(given, None))
        return await _checked(request, file.size or 0, lambda: use(given, file.file.read()))


def validated(content: bytes, model: type[Model]) -> Model:
    try:
        return model.model_validate_json(content.strip() or b"{}")
    except ValidationError as error:
        faults = [{**fault, "loc": ("body", *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults) from None


def limited(request: Request, limit: int) -> Request:
    """Wrap a request so that it is refused as soon as its body is known to exceed `limit`."""
    too_large = HTTPException(413, f"body: larger than the limit of {limit // 2**20} MiB")
    if int(request.headers.get("Content-Length", 0)) > limit:
        raise too_large
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise too_large
        return message

    return Request(request.scope, receive)


def submitting(request: Request) -> asyncio.Semaphore:
    """The caller's share of the threads that check and store specs."""
    return request.app.state.submitting[request.state.caller.name]


async def _checked(request: Request, size: int, check: Callable[[], Answer]) -> Answer:
    """Parse a spec in a thread. Large ones go one at a time, since parsing takes much memory."""
    async with request.app.state.large_body if size > SMALL_BYTES else submitting(request):
        return await run_in_threadpool(check)


def _posted_spec(content: bytes, format: Format | None) -> Spec:
    try:
        fields = parse_spec(content, format)
    except SpecError as error:
        if b"\n" in content or content.lstrip()[:1] in (b"", b"{"):
            raise
        hint = "It has no line ends: curl's -d drops them, so send it with --data-binary"
        raise SpecError(error.field, f"{error.cause}. {hint}") from None
    return check_spec(fields)


def _uploaded_spec(form: FormData) -> Spec:
    if "spec" not in form:
        raise SpecError("spec", "the upload has no such part; with curl, add -F spec=@FILE")
    attached, secrets = {}, {}
    for name, part in form.multi_items():
        if name == "spec":
            continue
        if name.startswith(SECRET_PART):
            value = (
                part if isinstance(part, str) else part.file.read().decode(errors="surrogateescape")
            )
            secrets[name.removeprefix(SECRET_PART)] = value
            continue
        if not isinstance(part, UploadFile):
            raise SpecError(name, f"must be a file; with curl, write -F {name}=@FILE")
        filename = part.filename or name
        if filename in attached:
            raise SpecError(name, f"the upload has two files named {filename!r}")
        attached[filename] = part.file.read()
    return with_given_secrets(check_spec(_spec_part(form["spec"]), attached), secrets)


def _spec_part(part: UploadFile | str) -> Any:
    if isinstance(part, str):
        return parse_spec(part.encode(errors="replace"), None)
    suffix = PurePosixPath(part.filename or "").suffix.lower()
    return parse_spec(part.file.read(), SUFFIXES.get(suffix))
