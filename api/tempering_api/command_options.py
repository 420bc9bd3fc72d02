"""What the commands that talk to a server have in common."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from pydantic import BaseModel
from typer import Argument, Option

from tempering import Result
from tempering_api.terminal.exits import FAILED, SUCCEEDED
from tempering_api.terminal.results import describe

if TYPE_CHECKING:
    from tempering._run.interface.client import Client

DEFAULT_URL = "http://127.0.0.1:8000"
CLIENT = "With a server (TEMPERING_URL, TEMPERING_TOKEN)"

JobId = Annotated[str, Argument(metavar="ID", help="The job's id.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Url = Annotated[str, Option(envvar="TEMPERING_URL", help="The server.")]
Evaluations = Annotated[int | None, Option(help="Stop at this many in all.")]
Steps = Annotated[int | None, Option(help="Stop at this many a rung in all.")]
Seconds = Annotated[float | None, Option(help="Stop at this many in all.")]
Target = Annotated[float | None, Option(help="Stop at this value.")]


def client_at(url: str) -> "Client":
    from tempering._run.interface.client import Client

    token, ca_file = os.environ.get("TEMPERING_TOKEN"), os.environ.get("TEMPERING_CA_FILE")
    return Client(url, token, ca_file=ca_file or None)


def given_limits(**limits: float | None) -> dict[str, float] | None:
    return {name: at for name, at in limits.items() if at is not None} or None


def finish(result: Result, as_json: bool, status: int | None = None) -> NoReturn:
    print(result.model_dump_json() if as_json else describe(result), flush=True)
    if status is None:
        status = SUCCEEDED if result.state == "succeeded" else FAILED
    raise typer.Exit(status)


def json_list(key: str, records: Iterable[BaseModel]) -> str:
    return f'{{"{key}":[{",".join(record.model_dump_json() for record in records)}]}}'
