"""The commands that work on a server's state folder, whether or not the server runs."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ByteSize, TypeAdapter
from typer import Argument, Option

from tempering_api.terminal.text import columns
from tempering_api.tokens import NAMED_TOKENS_FILE, TOKEN_FILE, NamedTokens, Role
from tempering_api.webhook_key import KEY_FILE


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
TokenName = Annotated[str, Argument(metavar="NAME", help="Jobs show it as their owner.")]

token = typer.Typer(no_args_is_help=True, help="Make, list and revoke a server's named tokens.")


@token.command()
def create(
    name: TokenName,
    role: Annotated[Role, Option(help="Submit changes only its own jobs, and read none.")],
    state: StateFolder = None,
    max_actors: Annotated[
        int | None, Option(min=1, help="The most actors that its jobs may hold at once.")
    ] = None,
) -> None:
    """Print a new token. It cannot be shown again."""
    print(NamedTokens(_or_default(state)).create(name, role, max_actors))


@token.command("list")
def list_tokens(
    state: StateFolder = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the names, the roles and the quotas."""
    if state and not state.is_dir():
        raise typer.BadParameter(f"there is no folder {state}", param_hint="--state")
    tokens = NamedTokens(_or_default(state)).listed()
    rows = [each.model_dump(mode="json", exclude={"sha256"}) for each in tokens]
    cells = ([str(value or "-") for value in row.values()] for row in rows)
    table = columns([["name", "role", "created", "max actors"], *cells])
    print(json.dumps({"tokens": rows}) if as_json else "\n".join(table))


@token.command()
def revoke(name: TokenName, state: StateFolder = None) -> None:
    """Make a token useless at once. Its jobs go on."""
    NamedTokens(_or_default(state)).revoke(name)


def backup(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    state: StateFolder = None,
) -> None:
    """Copy a server's whole state, also while it runs."""
    from tempering_services.store.backup import back_up

    back_up(_or_default(state), folder, [TOKEN_FILE, NAMED_TOKENS_FILE, KEY_FILE])
    print(f"Saved. To restore it, run: tempering serve --state {folder}", file=sys.stderr)


def _or_default(state: Path | None) -> Path:
    from tempering_services import default_state

    return state or default_state()
