"""The table of a spec that asks a server for webhooks."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, field_validator

from tempering._spec.section import Section

LONGEST_URL = 2000


class Notify(Section):
    """Where a server posts news of the job."""

    url: str = Field(max_length=LONGEST_URL, description="On a host that the server allows.")
    on: Annotated[
        list[Literal["end", "best"]], BeforeValidator(lambda g: [g] if isinstance(g, str) else g)
    ] = Field(["end"], min_length=1, description="When the job ends, or has a new best.")

    @field_validator("url")
    @classmethod
    def _web_address(cls, url: str) -> str:
        parts = urlsplit(url)
        is_plain = url.isprintable() and not {" ", "\\"} & set(url)
        if not (is_plain and parts.scheme in ("http", "https") and parts.hostname):
            raise ValueError("should be an address such as https://example.org/hook")
        if parts.port == 0:
            raise ValueError("cannot have port 0")
        if "@" in parts.netloc:
            raise ValueError("cannot hold a name or a password, since all readers see the spec")
        return url
