import logging
import re
import socket
import sys

import httpx
import pytest

import tempering
from benchmarks.serving import Server, run_command
from tempering_api.logs import Formatter
from tempering_api.server import choose_token
from tempering_services.store.documents import FolderDocuments

TOKEN = "a-token-for-these-tests"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    flags = ("--engine", "local", "--allow-code")
    with Server(tmp_path_factory.mktemp("guarded"), *flags, env={"TEMPERING_TOKEN": TOKEN}) as up:
        yield up


@pytest.fixture
def command(bowl):
    """A job whose value is the length of the token in its environment."""
    script = "import os; print(len(os.environ.get('TEMPERING_TOKEN', '')))"
    objective = {"command": [sys.executable, "-c", script]}
    return {**bowl, "objective": objective, "stop": {"evaluations": 1}}


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Origin", "http://elsewhere.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "cross-site"),
        ("Host", "elsewhere.example"),
        ("Host", "localhost.elsewhere.example"),
        ("Host", "127.0.0.1.elsewhere.example:8000"),
    ],
)
def test_with_no_token_another_origin_or_host_name_is_refused(http, bowl, header, value):
    for method in ("GET", "POST"):
        answer = http.request(method, "/v1/jobs", json=bowl, headers={header: value})
        assert answer.status_code == 403
        assert answer.json()["detail"].startswith(header)
        assert "Access-Control-Allow-Origin" not in answer.headers


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1", "[::1]:8000"])
def test_with_no_token_the_servers_own_pages_are_let_in(http, host):
    assert http.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_a_link_from_another_site_opens_the_dashboard(http):
    assert http.get("/", headers={"Sec-Fetch-Site": "cross-site"}).is_success


def test_code_is_refused_without_allow_code(http, command):
    function = {**command, "objective": {"python": "math:sqrt"}}
    for spec, field in ((command, "objective.command"), (function, "objective.python")):
        answer = http.post("/v1/jobs", json=spec)
        assert answer.status_code == 403
        assert re.match(f"{field}: .*--allow-code", answer.json()["detail"])


@pytest.mark.parametrize("given", [None, "Bearer wrong", f"Basic {TOKEN}", b"Bearer \xff"])
def test_every_route_about_jobs_needs_the_token(guarded, given):
    headers = {"Authorization": given} if given else {}
    with httpx.Client(base_url=guarded.url, headers=headers, trust_env=False) as stranger:
        assert stranger.get("/docs").is_success and stranger.get("/").is_success
        statuses = {
            (path, stranger.request(method, re.sub("{.*?}", "1", path)).status_code)
            for path, methods in stranger.get("/openapi.json").json()["paths"].items()
            for method in methods
        }
    probes = {(path, 200) for path in ("/healthz", "/livez", "/readyz")}
    assert {pair for pair in statuses if pair[1] != 401} == probes
    assert ("/metrics", 401) in statuses


def test_code_runs_for_the_tokens_bearer_and_does_not_inherit_it(guarded, command):
    with tempering.Client(guarded.url, token=TOKEN) as client:
        assert client.submit(command).result().best.value == 0


def test_the_commands_read_the_token_from_the_environment(guarded):
    env = {"TEMPERING_URL": guarded.url}
    refused = run_command("jobs", env=env)
    assert (refused.returncode, "TEMPERING_TOKEN" in refused.stderr) == (2, True)
    assert run_command("jobs", env={**env, "TEMPERING_TOKEN": TOKEN}).returncode == 0


def test_the_token_is_never_logged_even_when_sent_in_the_wrong_place(guarded):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    httpx.get(f"{guarded.url}/v1/jobs?token={TOKEN}", trust_env=False)
    httpx.get(f"{guarded.url}/v1/jobs/{TOKEN}", headers=headers, trust_env=False)
    assert "job [token]: GET" in guarded.log.read_text()
    assert TOKEN not in guarded.log.read_text() + guarded.output.read_text()


def test_the_token_is_kept_out_of_logged_exceptions():
    error = ValueError(TOKEN)
    record = logging.makeLogRecord({"msg": "failed", "exc_info": (ValueError, error, None)})
    assert Formatter(TOKEN).format(record).endswith("ValueError: [token]")


def test_a_token_is_made_and_shown_at_the_first_start_only(tmp_path):
    with Server(tmp_path, "--engine", "local", "--allow-code") as server:
        token = re.search(r"TEMPERING_TOKEN=(\S{32,})", server.output.read_text())[1]
        assert token not in server.log.read_text()
        assert (server.state / "token").stat().st_mode & 0o077 == 0
        server.stop()
        server.start()
        assert token not in server.output.read_text() + server.log.read_text()
        assert list(tempering.Client(server.url, token).jobs()) == []
        with pytest.raises(tempering.ServerError, match="token"):
            next(tempering.Client(server.url).jobs())


@pytest.mark.parametrize(
    ("address", "needed"),
    [("127.0.0.1", False), ("::1", False), ("0.0.0.0", True), ("::", True), ("192.0.2.1", True)],
)
def test_any_address_but_loopback_turns_on_tokens(tmp_path, monkeypatch, address, needed):
    monkeypatch.delenv("TEMPERING_TOKEN", raising=False)
    assert (choose_token(FolderDocuments(tmp_path), address, is_needed=False) is not None) == needed


def test_a_second_server_on_the_same_state_or_port_is_refused(server, tmp_path):
    same_state = run_command("serve", "--engine", "local", "--port", 0, "--state", server.state)
    assert (same_state.returncode, str(server.state) in same_state.stderr) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        same_port = run_command("serve", "--engine", "local", "--port", port, "--state", tmp_path)
    assert (same_port.returncode, "already in use" in same_port.stderr) == (2, True)
