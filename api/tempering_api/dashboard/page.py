"""Serves the page and its files. They reveal nothing about any job, so they need no token."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

from tempering_api.dashboard.plotly_script import plotly_script

ASSETS = "/assets"
FOLDER = Path(__file__).parent / "static"

# `mimetypes` is not used, because some systems label a script as plain text, and browsers then
# refuse to run it.
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# With trusted types, the browser turns text into markup only through the page's own policy, which
# allows none. plotly.js needs inline styles, and draws a heat map as a `data:` image.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types default"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
# The page names its files under the digest of them all. So a browser need not ask for them again,
# and an upgrade never leaves old modules among new ones.
LASTING = {"Cache-Control": "max-age=31536000, immutable"}

router = APIRouter()


class Asset(NamedTuple):
    content: bytes
    media_type: str
    tag: str


@router.get("/")
async def get_page(request: Request) -> Response:
    return await get_asset("index.html", request)


@router.get(ASSETS + "/{name:path}")
async def get_asset(name: str, request: Request) -> Response:
    version, assets = _assets()
    # A page from before an upgrade may still ask for the charts' library under its own digest.
    if (asset := assets.get(re.sub(r"^[0-9a-f]{16}/", "", name))) is None:
        raise HTTPException(404, "the dashboard has no such file")
    headers = {**HEADERS, **(LASTING if name.startswith(version) else {}), "ETag": asset.tag}
    if asset.tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(asset.content, media_type=asset.media_type, headers=headers)


@cache
def _assets() -> tuple[str, dict[str, Asset]]:
    """Read every file once, so that no name in a request ever reaches the file system."""
    paths = (path for path in FOLDER.rglob("*") if path.suffix in MEDIA_TYPES)
    own = {p.relative_to(FOLDER).as_posix(): _asset(p.read_bytes(), p.suffix) for p in paths}
    assets = own | {"plotly.js": _asset(plotly_script(), ".js")}
    version = _digest(repr(sorted((name, each.tag) for name, each in assets.items())).encode())
    page = _with_preloads(assets["index.html"].content, own)
    page = page.replace(b'"assets/', f'"assets/{version}/'.encode())
    return version, assets | {"index.html": Asset(page, MEDIA_TYPES[".html"], f'"{version}"')}


def _with_preloads(page: bytes, names: Iterable[str]) -> bytes:
    """Name all modules at once, or a browser learns of each only from the one that imports it."""
    scripts = sorted(name for name in names if name.endswith(".js"))
    links = "".join(f'<link rel="modulepreload" href="assets/{name}" />' for name in scripts)
    return page.replace(b"</head>", links.encode() + b"</head>")


def _asset(content: bytes, suffix: str) -> Asset:
    return Asset(content, MEDIA_TYPES[suffix], f'"{_digest(content)}"')


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
