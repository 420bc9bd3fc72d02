import httpx
import pytest

import tempering
from benchmarks.serving import Server, run_command


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server with no token. Its engine is local, which the routes cannot tell from Ray."""
    with Server(tmp_path_factory.mktemp("server"), "--engine", "local") as running:
        yield running
    assert "Traceback" not in running.log.read_text()


@pytest.fixture(scope="session")
def http(server):
    with httpx.Client(base_url=server.url, timeout=60, trust_env=False) as session:
        yield session


@pytest.fixture
def client(server):
    """A client whose unfinished jobs are cancelled when the test ends."""
    with tempering.Client(server.url, patience=5) as opened:
        yield opened
        for state in ("queued", "running"):
            for job in list(opened.jobs(state)):
                opened.job(job.id).delete()


@pytest.fixture
def cli(server):
    def run(*arguments):
        done = run_command(*arguments, env={"TEMPERING_URL": server.url})
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def bowl():
    """A quick job whose least value is 3, at x = 1."""
    return {
        "seed": 1,
        "parameters": {"x": {"low": -5, "high": 5}},
        "objective": {"expression": "(x - 1)**2 + 3"},
        "stop": {"evaluations": 2000},
    }


@pytest.fixture
def endless(bowl):
    return {**bowl, "stop": {"seconds": 600}}


@pytest.fixture
def external(bowl):
    return {**bowl, "objective": {"external": True}, "stop": {"evaluations": 8}}
