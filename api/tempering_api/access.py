"""Access control. A request needs the token or, if there is none, must come from this machine."""

import os
import secrets
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from tempering._interface.client import is_loopback
from tempering_api.errors import refusal

TOKEN_FILE = "token"
DOCS_ASSETS = "/docs/assets"

# These paths need no token. They reveal nothing about any job, and neither a health probe nor a
# browser's address bar can send one.
OPEN_PATHS = frozenset({"/", "/healthz", "/docs", "/openapi.json"})
OPEN_FOLDERS = ("/assets/", DOCS_ASSETS + "/")

FOREIGN_PAGE = "a web page from another origin may not use this server"


def stored_token(state: Path) -> tuple[str, bool]:
    """Return the state folder's token, and whether it was just created."""
    path = state / TOKEN_FILE
    if path.exists() and (token := path.read_text("utf-8-sig", errors="replace").strip()):
        return token, False
    token = secrets.token_urlsafe(32)
    path.unlink(missing_ok=True)
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(token + "\n")
    return token, True


class Guard:
    """Middleware that refuses unauthorized requests before any route runs or any body is read."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app = app
        self.token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._objection(scope) if scope["type"] == "http" else None
        await (answer or self.app)(scope, receive, send)

    def _objection(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        is_open = scope["path"] in OPEN_PATHS or scope["path"].startswith(OPEN_FOLDERS)
        if self.token is None:
            return _check_not_foreign(headers, is_open)
        return None if is_open else _check_token(headers, self.token)


def _check_token(headers: Headers, token: str) -> Response | None:
    scheme, _, given = headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        cause = (
            "this server needs its token. Set TEMPERING_TOKEN for the commands, give the "
            "Python client `token=`, or send `Bearer TOKEN`"
        )
    elif not secrets.compare_digest(given.strip().encode(), token.encode()):
        cause = "that is not this server's token"
    else:
        return None
    return refusal(401, f"Authorization: {cause}", {"WWW-Authenticate": "Bearer"})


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
