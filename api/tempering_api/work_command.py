"""The command that turns this machine into a worker of an `external` job."""

import os
import sys
from typing import Annotated

from typer import Argument, Option

from tempering._run.interface import limits
from tempering_api.command_options import DEFAULT_URL, JobId, Url


def work(
    id: JobId,
    command: Annotated[
        list[str], Argument(metavar="-- COMMAND...", help="In it, {name} is a parameter's value.")
    ],
    metric: Annotated[
        str | None, Option(metavar="NAME", help="Read the value from lines with NAME=number.")
    ] = None,
    lease: Annotated[
        int,
        Option(min=1, max=86_400, metavar="SECONDS", help="A worker this long silent is dead."),
    ] = limits.LEASE_SECONDS,
    url: Url = DEFAULT_URL,
) -> None:
    """Run the trials of an external job here, one at a time, until the job ends."""
    from tempering._run.interface.worker import Connection, LeaseWorker

    def connect(patience: float) -> Connection:
        token, ca_file = os.environ.get("TEMPERING_TOKEN"), os.environ.get("TEMPERING_CA_FILE")
        return Connection(url, token, patience, ca_file or None)

    LeaseWorker(connect, id, command, metric, lease, lambda t: print(t, file=sys.stderr)).run()
