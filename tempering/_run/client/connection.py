"""HTTP for the client: the address, the token, refusals as exceptions, and trying again."""

import ipaddress
import os
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import httpx

from tempering._spec import SpecError

# Reading may take long enough for a large spec to be checked, and for several missed keep-alives.
TIMEOUT = httpx.Timeout(120.0, connect=5.0)

# The waits between tries double up to this: a prompt return against knocking on a dead server.
LONGEST_WAIT_SECONDS = 2.0

# What a proxy answers while the server behind it is away.
GATEWAY_ERRORS = (httpx.codes.BAD_GATEWAY, httpx.codes.GATEWAY_TIMEOUT)

UNREACHABLE = "cannot reach a server"
UNTRUSTED = (
    "has a certificate that is not trusted for this address. If it is of its operator's making, "
    "set TEMPERING_CA_FILE for the commands, or give the Python client `ca_file=`"
)


class ServerError(Exception):
    """The server refused a request, or could not be reached. The message gives the cause.

    `status` is the HTTP status of the refusal, or None if no server answered. `temporary` is true
    if the server said that the same request may succeed later, as it does when its queue is full.
    A wrong field of a spec raises `SpecError` instead.

    >>> import tempering
    >>> with tempering.Client("http://127.0.0.1:8000") as client:
    ...     try:
    ...         client.job("unknown").status()
    ...     except tempering.ServerError as error:
    ...         print(error.status, error.temporary, error)
    404 False there is no job 'unknown'
    """

    def __init__(self, message: str, status: int | None = None, temporary: bool = False) -> None:
        super().__init__(message)
        self.status = status
        self.temporary = temporary


class Outage:
    """One spell of trying to reach a server."""

    def __init__(self, url: str, patience: float) -> None:
        self._url = url
        self._patience = patience
        self._since: float | None = None

    def is_too_long(self) -> bool:
        """Whether patience has run out."""
        now = time.monotonic()
        return now - (self._since or now) >= self._patience

    def wait(self, cause: Exception) -> None:
        """Sleep until the next try is due, or raise if patience has run out."""
        if self._since is None:
            self._since = time.monotonic()
        lasted = time.monotonic() - self._since
        if lasted >= self._patience:
            raise ServerError(f"{UNREACHABLE} at {self._url}: {cause}") from None
        time.sleep(min(max(lasted, 0.05), LONGEST_WAIT_SECONDS))


class Connection:
    def __init__(
        self,
        url: str,
        token: str | None,
        patience: float,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        address = _parse_url(url)
        self._url = str(address.copy_with(userinfo=b""))
        self._patience = patience
        self._reached = False
        self._http = httpx.Client(
            base_url=address,
            headers=_authorization(token),
            timeout=TIMEOUT,
            limits=httpx.Limits(max_connections=None),
            # A proxy named in the environment cannot reach this machine's loopback.
            trust_env=not is_loopback(address.host),
            # Loading the authorities' certificates is slow. Plain HTTP gets none, and needs none.
            verify=_authorities(ca_file)
            if address.scheme == "https"
            else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        )

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        return self._send(self._http.build_request(method, path, **options), stream=False)

    def stream(self, path: str, **options: Any) -> closing[httpx.Response]:
        return closing(self._send(self._http.build_request("GET", path, **options), stream=True))

    def download(self, path: str) -> Iterator[bytes]:
        """A file's chunks. If the connection breaks, this carries on from where it was."""
        received, version, outage = 0, None, self.outage()
        while True:
            span = {"Range": f"bytes={received}-"} if received else {}
            with self.stream(path, headers=span | {"Accept-Encoding": "identity"}) as answer:
                is_rest = answer.status_code == httpx.codes.PARTIAL_CONTENT
                if received and not (is_rest and answer.headers.get("ETag") == version):
                    raise ServerError(f"the download of {path} broke off, and the file has changed")
                version, before = answer.headers.get("ETag"), received
                try:
                    for chunk in answer.iter_bytes():
                        received += len(chunk)
                        yield chunk
                    return
                except httpx.TransportError as error:
                    outage = self.outage() if received > before else outage
                    outage.wait(error)

    def pages(self, path: str, key: str, query: Mapping[str, Any] | None = None) -> Iterator[Any]:
        """The items under `key` on every page of a listing."""
        query = dict(query or {})
        while True:
            page = self.request("GET", path, params=query).json()
            yield from page[key]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def outage(self) -> Outage:
        # A server that has never answered is more likely a wrong address than a restart.
        return Outage(self._url, self._patience if self._reached else 0.0)

    def close(self) -> None:
        self._http.close()

    def _send(self, request: httpx.Request, stream: bool) -> httpx.Response:
        outage = self.outage()
        while True:
            try:
                answer = self._http.send(request, stream=stream)
                if not answer.is_success:
                    answer.read()
            except httpx.TransportError as error:
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    raise ServerError(f"{self._url} {UNTRUSTED}: {error}") from None
                outage.wait(error)
                continue
            # With this header, a server says that its database is out of reach for now.
            is_passing = answer.status_code == 503 and "Retry-After" in answer.headers
            if answer.status_code not in GATEWAY_ERRORS and not is_passing:
                break
            if is_passing and outage.is_too_long():
                break
            outage.wait(self._refusal(answer))
        self._reached = True
        if not answer.is_success or answer.headers.get("Content-Type", "").startswith("text/html"):
            raise self._refusal(answer)
        return answer

    def _refusal(self, answer: httpx.Response) -> Exception:
        try:
            detail = answer.json()["detail"]
            if isinstance(detail, str):
                return ServerError(detail, answer.status_code, "Retry-After" in answer.headers)
            return SpecError(".".join(map(str, detail[0]["loc"][1:])), detail[0]["msg"])
        except (ValueError, LookupError, TypeError):
            status = f"{answer.status_code} {answer.reason_phrase}"
            message = f"{self._url} answered {status}, and not as a Tempering server does"
            return ServerError(message, answer.status_code)


def is_loopback(host: str) -> bool:
    """Whether a name or address is this machine's own. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _parse_url(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise ServerError(f"{url!r} is not a server's address: {error}") from None
    if address.scheme not in ("http", "https") or not address.host:
        raise ServerError(f"{url!r} is not a server's address, such as http://127.0.0.1:8000")
    return address


def _authorities(ca_file: str | os.PathLike[str] | None) -> ssl.SSLContext:
    """Without a file, these are the usual ones, or those that SSL_CERT_FILE names."""
    try:
        return ssl.create_default_context(cafile=ca_file) if ca_file else httpx.create_ssl_context()
    except OSError as error:
        source = ca_file or "SSL_CERT_FILE"
        raise ServerError(f"cannot read certificates from {source}: {error}") from None


def _authorization(token: str | None) -> dict[str, str]:
    token = (token or "").strip()
    # Checked here because httpx would quote the whole token in its complaint.
    if not (token.isascii() and token.isprintable()):
        raise ServerError("the token may hold only printable ASCII characters")
    return {"Authorization": f"Bearer {token}"} if token else {}
