import signal
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background command with SIGINT ignored, which its children inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The reference problems, which lie beside the checkout and are not part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "fits").is_dir():
        pytest.skip("needs the reference problems in ../shared")
    return folder


@pytest.fixture(scope="session")
def postgres():
    """A real PostgreSQL server, in which `new_database` gives the URL of an empty database."""
    from benchmarks import postgres_server

    if reason := postgres_server.missing_requirement():
        pytest.skip(reason)
    with postgres_server.Postgres(syncs=False) as server:
        yield server
