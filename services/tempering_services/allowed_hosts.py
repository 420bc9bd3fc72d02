"""The only hosts to which a server posts webhooks, which keeps it from probing its network."""

from collections.abc import Iterable
from contextlib import suppress

from tempering_services.errors import BadRequest


class AllowedHosts:
    """The hosts that the operator has listed, each as HOST for any port, or as HOST:PORT."""

    def __init__(self, entries: Iterable[str] = ()) -> None:
        self._entries = [part.strip() for entry in entries for part in entry.split(",")]
        self._allowed = {_host_and_port(entry) for entry in self._entries if entry}

    def objection(self, address: str) -> str | None:
        """The address is read by the library that will post to it, so the two cannot differ."""
        import httpx

        try:
            url = httpx.URL(address)
            host, port = url.host.lower(), url.port or {"http": 80, "https": 443}[url.scheme]
        except (httpx.InvalidURL, ValueError) as error:
            return f"is not an address: {error}"
        if self._allowed & {(host, None), (host, port)}:
            return None
        listed = f"only to {', '.join(self._entries)}" if self._allowed else "to no host"
        return f"this server posts {listed}; its operator can add {host} to --notify-hosts"


def _host_and_port(entry: str) -> tuple[str, int | None]:
    import httpx

    # With a scheme of our own, the library keeps a port of 80 or 443.
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(f"host://{entry}")
        if url.host and not set(entry) & set("/@*?# "):
            return url.host.lower(), url.port
    raise BadRequest(f"--notify-hosts: {entry!r} is not a host, such as example.org or [::1]:8080")
