"""Two servers on one PostgreSQL database, each with its own embedded Ray."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.postgres_server import Postgres
from benchmarks.serving import Server


class Pair(NamedTuple):
    servers: list[Server]
    postgres: Postgres
    url: str


@contextmanager
def two_servers(folder: Path, *flags: str) -> Iterator[Pair]:
    with Postgres() as postgres, ExitStack() as running:
        variables = {"TEMPERING_STORE": (url := postgres.new_database())}
        if "--allow-code" in flags:
            variables["TEMPERING_TOKEN"] = "dummy-token"
        for name in "ab":
            (folder / name).mkdir()
        servers = [Server(folder / name, *flags, env=variables) for name in "ab"]
        with ThreadPoolExecutor() as threads:
            list(threads.map(running.enter_context, servers))
        yield Pair(servers, postgres, url)
