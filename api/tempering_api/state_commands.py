"""The commands that work on a server's state folder or database, whether or not the server runs."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ByteSize, TypeAdapter
from typer import Argument, Option

from tempering_api.terminal.text import columns
from tempering_api.tokens import NAMED_TOKENS_FILE, TOKEN_FILE, NamedTokens, Role
from tempering_api.webhook_key import KEY_FILE

STORE_VARIABLE = "TEMPERING_STORE"
DOCUMENTS = [TOKEN_FILE, NAMED_TOKENS_FILE, KEY_FILE]


def _size(text: str) -> int:
    with suppress(ValueError):
        if (size := TypeAdapter(ByteSize).validate_python(text)) > 0:
            return int(size)
    raise typer.BadParameter(f"give a size such as 500MB or 64GiB, not {text!r}")


FilesPlace = Annotated[
    str | None,
    Option(metavar="PLACE", help="Keep trials' files in a folder or s3://bucket/prefix."),
]
FolderLimit = Annotated[
    int | None,
    Option(
        metavar="SIZE", parser=_size, help="The most kept of a trial's folder; 16GiB by default."
    ),
]
StateFolder = Annotated[Path | None, Option(metavar="DIR", help="Where jobs are kept.")]
StoreUrl = Annotated[
    str | None,
    Option(
        metavar="URL",
        envvar=STORE_VARIABLE,
        help="A PostgreSQL database that keeps jobs and tokens in place of the folder.",
    ),
]
TokenName = Annotated[str, Argument(metavar="NAME", help="Jobs show it as their owner.")]

token = typer.Typer(no_args_is_help=True, help="Make, list and revoke a server's named tokens.")


@token.command()
def create(
    name: TokenName,
    role: Annotated[Role, Option(help="Submit changes only its own jobs, and read none.")],
    state: StateFolder = None,
    store: StoreUrl = None,
    max_actors: Annotated[
        int | None, Option(min=1, help="The most actors that its jobs may hold at once.")
    ] = None,
) -> None:
    """Print a new token. It cannot be shown again."""
    with _tokens(state, store) as tokens:
        print(tokens.create(name, role, max_actors))


@token.command("list")
def list_tokens(
    state: StateFolder = None,
    store: StoreUrl = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the names, the roles and the quotas."""
    if state and store is None and not state.is_dir():
        raise typer.BadParameter(f"there is no folder {state}", param_hint="--state")
    with _tokens(state, store) as tokens:
        rows = [each.model_dump(mode="json", exclude={"sha256"}) for each in tokens.listed()]
    cells = ([str(value or "-") for value in row.values()] for row in rows)
    table = columns([["name", "role", "created", "max actors"], *cells])
    print(json.dumps({"tokens": rows}) if as_json else "\n".join(table))


@token.command()
def revoke(name: TokenName, state: StateFolder = None, store: StoreUrl = None) -> None:
    """Make a token useless at once. Its jobs go on."""
    with _tokens(state, store) as tokens:
        tokens.revoke(name)


def backup(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    state: StateFolder = None,
    store: StoreUrl = None,
) -> None:
    """Copy a server's whole state, also while it runs."""
    if store is None:
        from tempering_services.store.backup import back_up

        back_up(_or_default(state), folder, DOCUMENTS)
    else:
        from tempering_services.store.postgres import transfer

        transfer.back_up(store, folder, DOCUMENTS)
    print(f"Saved. To restore it, run: tempering serve --state {folder}", file=sys.stderr)


def restore(
    folder: Annotated[Path, Argument(metavar="DIR", help="A backup, or any state folder.")],
    state: StateFolder = None,
    store: StoreUrl = None,
    files: FilesPlace = None,
) -> None:
    """Copy a backup into a new state folder or an empty database."""
    state = _or_default(state)
    if store is None:
        from tempering_services.store import Store
        from tempering_services.store.backup import back_up

        back_up(folder, state, DOCUMENTS)
        Store(state, files).close()
    else:
        from tempering_services.store.postgres import transfer

        transfer.restore(folder, store, state, files, DOCUMENTS)
    flag = f"--state {state}" if store is None else "--store URL"
    print(f"Restored. To use it, run: tempering serve {flag}", file=sys.stderr)


def forget_database_password() -> None:
    """Remove it from the environment, which Ray's processes and users' code inherit."""
    for name in (STORE_VARIABLE, "PGPASSWORD"):
        os.environ.pop(name, None)


@contextmanager
def _tokens(state: Path | None, store: str | None) -> Iterator[NamedTokens]:
    from tempering_services.store.documents import open_documents

    with closing(open_documents(_or_default(state), store)) as documents:
        yield NamedTokens(documents)


def _or_default(state: Path | None) -> Path:
    from tempering_services import default_state

    return state or default_state()
