"""A service's tokens: the server's own, and named ones, of which only hashes are kept."""

import hashlib
import logging
import secrets
from collections.abc import Callable
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, TypeAdapter, ValidationError

from tempering_api.terminal.exits import BadInput

if TYPE_CHECKING:
    from tempering_services.store.documents import Documents

TOKEN_FILE, NAMED_TOKENS_FILE = "token", "tokens.json"
LONGEST_NAME = 64


class Role(StrEnum):
    read = "read"
    submit = "submit"
    admin = "admin"


class NamedToken(BaseModel):
    name: str
    role: Role
    created_at: datetime
    sha256: str
    """A token has 256 random bits, so a quick hash without salt gives nothing away."""
    max_actors: int | None = None


_LIST = TypeAdapter(list[NamedToken])


class NamedTokens:
    def __init__(self, state: "Path | Documents") -> None:
        self._documents = _documents(state)
        self._known: tuple[object, dict[str, NamedToken]] = None, {}
        self._quotas: dict[str | None, int] = {}

    def are_in_use(self) -> bool:
        """This stays true after the last is revoked, which must not open the server to all."""
        return self.version() is not None

    def find(self, token: str) -> NamedToken | None:
        """Look a token up in the list as it is now. A damaged file lets no one in."""
        return self._by_hash().get(_hash(token))

    def quotas(self) -> dict[str | None, int]:
        """The most actors of each name. A revoked token's quota holds for as long as we run."""
        given = self._quotas | {each.name: each.max_actors for each in self._by_hash().values()}
        self._quotas = quotas = {name: most for name, most in given.items() if most}
        return quotas

    def _by_hash(self) -> dict[str, NamedToken]:
        if (version := self.version()) != self._known[0]:
            try:
                self._known = version, {each.sha256: each for each in self.listed()}
            except (BadInput, OSError) as error:
                logging.getLogger("tempering.api").error("no named token works: %s", error)
                self._known = version, {}
        return self._known[1]

    def listed(self) -> list[NamedToken]:
        return self._parsed(self._documents.read(NAMED_TOKENS_FILE))

    def create(self, name: str, role: Role, max_actors: int | None = None) -> str:
        if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()):
            raise BadInput(
                f"NAME: give 1 to {LONGEST_NAME} printable characters, with no space at either end"
            )
        # The prefix keeps a token from beginning with a dash, which a shell takes for an option.
        token = f"tmpr_{secrets.token_urlsafe(32)}"
        now = datetime.now(UTC).replace(microsecond=0)
        new = NamedToken(
            name=name, role=role, created_at=now, sha256=_hash(token), max_actors=max_actors
        )

        def with_new(tokens: list[NamedToken]) -> list[NamedToken]:
            if any(each.name == name for each in tokens):
                raise BadInput(f"NAME: there is a token named {name!r}; revoke it first")
            return [*tokens, new]

        self._change(with_new)
        return token

    def revoke(self, name: str) -> None:
        if all(each.name != name for each in self.listed()):
            raise BadInput(f"NAME: {self._documents} has no token named {name!r}")
        self._change(lambda tokens: [each for each in tokens if each.name != name])

    def version(self) -> object:
        """This changes whenever the list does."""
        return self._documents.version(NAMED_TOKENS_FILE)

    def _change(self, edit: Callable[[list[NamedToken]], list[NamedToken]]) -> None:
        self._documents.change(
            NAMED_TOKENS_FILE, lambda text: _LIST.dump_json(edit(self._parsed(text)), indent=1)
        )

    def _parsed(self, text: bytes | None) -> list[NamedToken]:
        try:
            return [] if text is None else _LIST.validate_json(text)
        except ValidationError as error:
            where, cause = self._documents.where(NAMED_TOKENS_FILE), error.errors()[0]["msg"]
            raise BadInput(f"{where} is damaged ({cause}): restore or delete it") from None


def stored_secret(documents: "Documents", name: str, fresh: str) -> str:
    """Return the line that is kept under a name. If there is none, `fresh` is kept there."""

    def line(content: bytes | None) -> str:
        return (content or b"").decode("utf-8-sig", errors="replace").strip()

    return line(documents.read(name)) or line(
        documents.change(name, lambda content: f"{line(content) or fresh}\n".encode())
    )


def _documents(state: "Path | Documents") -> "Documents":
    from tempering_services.store.documents import FolderDocuments

    return FolderDocuments(state) if isinstance(state, Path) else state


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
