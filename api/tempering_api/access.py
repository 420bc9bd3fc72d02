"""Access control. A request needs a token or, if there are none, must come from this machine."""

import asyncio
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlsplit

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from tempering._run.interface.client import is_loopback
from tempering_api.errors import refusal
from tempering_api.tokens import NamedTokens, Role

DOCS_ASSETS = "/docs/assets"

# These paths need no token. They reveal nothing about any job, and neither a health probe nor a
# browser's address bar can send one.
PROBES = ("/healthz", "/livez", "/readyz")
OPEN_PATHS = frozenset({"/", *PROBES, "/docs", "/openapi.json"})
OPEN_FOLDERS = ("/assets/", DOCS_ASSETS + "/")

# A silent stream ends within this time if its token is revoked. It gets no event meanwhile.
LOOK_SECONDS = 0.5
READING = ("GET", "HEAD")

NO_TOKEN = (
    "this server needs its token. Set TEMPERING_TOKEN for the commands, give the "
    "Python client `token=`, or send `Bearer TOKEN`"
)
WRONG_TOKEN = "that is not this server's token, or it has been revoked"
FOREIGN_PAGE = "a web page from another origin may not use this server"


class Caller(NamedTuple):
    """Who sent a request. The server's own token has no name, and is an admin's."""

    name: str | None = None
    role: Role = Role.admin


class Access:
    def __init__(self, token: str | None, named: NamedTokens | None) -> None:
        self._token, self._named = token, named
        self._watchers: set[Callable[[], object]] = set()
        self._timer: asyncio.TimerHandle | None = None

    def needs_token(self) -> bool:
        return self._token is not None or bool(self._named and self._named.are_in_use())

    def caller(self, headers: Headers) -> Caller | None:
        """Return who these headers stand for at this moment, or None if it is nobody."""
        if not self.needs_token():
            return Caller()
        if not (given := _bearer(headers)):
            return None
        if self._token and secrets.compare_digest(given.encode(), self._token.encode()):
            return Caller()
        found = self._named.find(given) if self._named else None
        return Caller(found.name, found.role) if found else None

    @contextmanager
    def watched(self, wake: Callable[[], object]) -> Iterator[None]:
        """Within the block, the event loop calls `wake` soon after the named tokens change."""
        self._watchers.add(wake)
        if self._timer is None:
            self._look(None)
        try:
            yield
        finally:
            self._watchers.remove(wake)

    def _look(self, earlier: object) -> None:
        """One timer serves all streams, which may be thousands."""
        version, loop = self._named and self._named.version(), asyncio.get_running_loop()
        self._timer = loop.call_later(LOOK_SECONDS, self._look, version) if self._watchers else None
        for wake in self._watchers if version != earlier else ():
            wake()


class Guard:
    """Middleware that refuses unauthorized requests before any route runs or any body is read."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app = app
        self.access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._objection(scope) if scope["type"] == "http" else None
        await (answer or self.app)(scope, receive, send)

    def _objection(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        is_open = scope["path"] in OPEN_PATHS or scope["path"].startswith(OPEN_FOLDERS)
        caller = scope.setdefault("state", {})["caller"] = self.access.caller(headers)
        if caller == Caller() and not self.access.needs_token():
            return _check_not_foreign(headers, is_open)
        if is_open:
            return None
        if caller is None:
            cause = WRONG_TOKEN if _bearer(headers) else NO_TOKEN
            return refusal(401, f"Authorization: {cause}", {"WWW-Authenticate": "Bearer"})
        if caller.role is Role.read and scope["method"] not in READING:
            return refusal(403, "Authorization: this token's role is read, so it changes nothing")
        return None


async def check_owner(request: Request) -> None:
    """Every route depends on this. Only an admin may change another's job."""
    caller, job_id = request.state.caller, request.path_params.get("id")
    if job_id is not None and request.method not in READING and caller.role is not Role.admin:
        job = await run_in_threadpool(request.app.state.service.get, job_id)
        if job.owner != caller.name:
            cause = f"job {job_id} is not this token's, and its role, submit, changes only its own"
            raise HTTPException(403, f"Authorization: {cause}")


def _bearer(headers: Headers) -> str:
    scheme, _, given = headers.get("Authorization", "").partition(" ")
    return given.strip() if scheme.lower() == "bearer" else ""


def _check_not_foreign(headers: Headers, is_open: bool) -> Response | None:
    """Refuse requests that a web page from another origin makes.

    Any page can make a browser call loopback, but it cannot hide its origin or its host name.
    """
    host = headers.get("Host", "localhost")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        cause = "without a token this server answers only to localhost; set TEMPERING_TOKEN on it"
        return refusal(403, f"Host: {cause}")
    if headers.get("Origin") not in (None, f"http://{host}", f"https://{host}"):
        return refusal(403, f"Origin: {FOREIGN_PAGE}")
    # A browser fetches an image or a script with no Origin header. A link from another site to the
    # dashboard is allowed.
    if headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_open:
        return refusal(403, f"Sec-Fetch-Site: {FOREIGN_PAGE}")
    return None
