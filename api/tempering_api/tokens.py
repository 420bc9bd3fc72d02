"""A state folder's tokens: the server's own, and named ones, of which only hashes are kept."""

import hashlib
import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError

from tempering_api.terminal.exits import BadInput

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
    def __init__(self, state: Path) -> None:
        self._path = state / NAMED_TOKENS_FILE
        self._known: tuple[object, dict[str, NamedToken]] = None, {}
        self._quotas: dict[str | None, int] = {}

    def are_in_use(self) -> bool:
        """This stays true after the last is revoked, which must not open the server to all."""
        return self.version() is not None

    def find(self, token: str) -> NamedToken | None:
        """Look a token up in the file as it is now. A damaged file lets no one in."""
        return self._by_hash().get(_hash(token))

    def quotas(self) -> dict[str | None, int]:
        """The most actors of each name. A revoked token's quota holds for as long as we run."""
        for each in self._by_hash().values():
            self._quotas.pop(each.name, None)
            if each.max_actors:
                self._quotas[each.name] = each.max_actors
        return dict(self._quotas)

    def _by_hash(self) -> dict[str, NamedToken]:
        if (version := self.version()) != self._known[0]:
            try:
                self._known = version, {each.sha256: each for each in self.listed()}
            except (BadInput, OSError) as error:
                logging.getLogger("tempering.api").error("no named token works: %s", error)
                self._known = version, {}
        return self._known[1]

    def listed(self) -> list[NamedToken]:
        try:
            return _LIST.validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return []
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise BadInput(f"{self._path} is damaged ({cause}): restore or delete it") from None

    def create(self, name: str, role: Role, max_actors: int | None = None) -> str:
        if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()):
            raise BadInput(
                f"NAME: give 1 to {LONGEST_NAME} printable characters, with no space at either end"
            )
        # The prefix keeps a token from beginning with a dash, which a shell takes for an option.
        token = f"tmpr_{secrets.token_urlsafe(32)}"
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._changing() as tokens:
            if any(each.name == name for each in tokens):
                raise BadInput(f"NAME: there is a token named {name!r}; revoke it first")
            now = datetime.now(UTC).replace(microsecond=0)
            tokens.append(
                NamedToken(
                    name=name, role=role, created_at=now, sha256=_hash(token), max_actors=max_actors
                )
            )
        return token

    def revoke(self, name: str) -> None:
        if all(each.name != name for each in self.listed()):
            raise BadInput(f"NAME: {self._path.parent} has no token named {name!r}")
        with self._changing() as tokens:
            tokens[:] = [each for each in tokens if each.name != name]

    @contextmanager
    def _changing(self) -> Iterator[list[NamedToken]]:
        """The file is replaced in one step, so that a server never sees half of it."""
        from filelock import FileLock

        with FileLock(self._path.with_suffix(".lock")):
            tokens, fresh = self.listed(), self._path.with_suffix(".new")
            yield tokens
            with open(fresh, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(_LIST.dump_json(tokens, indent=1))
                file.flush()
                os.fsync(file.fileno())
            if hasattr(os, "geteuid") and os.geteuid() == 0:
                # Under `sudo`, the server's user must still be able to read it.
                os.chown(fresh, self._path.parent.stat().st_uid, -1)
            fresh.replace(self._path)

    def version(self) -> tuple[int, ...] | None:
        """This changes whenever the file does."""
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_ctime_ns, status.st_size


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


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
