"""Named tokens: every route with every role, revoking, owners and times."""

import json
import re
from datetime import UTC, datetime

import httpx
import pytest

import tempering
from benchmarks.serving import Server, run_command
from tempering_api.dashboard import routes
from tempering_api.terminal.exits import BadInput
from tempering_api.tokens import NamedTokens, Role

ROLES = {"reader": "read", "ann": "submit", "bo": "submit", "admin": "admin"}


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    return tmp_path_factory.mktemp("roles") / "state"


@pytest.fixture(scope="module")
def tokens(state):
    made = {name: NamedTokens(state).create(name, Role(role)) for name, role in ROLES.items()}
    return made | {"server": "the-servers-own", "stranger": "tmpr_unknown"}


@pytest.fixture(scope="module")
def shared(state, tokens):
    environment = {"TEMPERING_TOKEN": tokens["server"]}
    with Server(state.parent, "--engine", "local", env=environment) as server:
        yield server
    assert not [t for t in (*tokens.values(), "Traceback") if t in server.log.read_text()]


def session(server, token):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.Client(base_url=server.url, headers=headers, timeout=60, trust_env=False)


@pytest.mark.parametrize("name", [*ROLES, "server", "stranger", "nobody"])
def test_every_route_with_every_role(shared, tokens, external, name):
    with session(shared, tokens["ann"]) as ann, session(shared, tokens.get(name)) as caller:
        paths = ann.get("/openapi.json").json()["paths"]
        asked = [(method.upper(), path) for path, own in paths.items() for method in own]
        asked += [(*route.methods, route.path) for route in routes.router.routes]
        assert len(asked) > 30
        for method, path in asked:
            job = ann.post("/v1/jobs", json=external).json()["id"]
            address = re.sub(r"{\w+}", "0", path.replace("{id}", job))
            with caller.stream(method, address, json={}) as answer:
                refused = answer.status_code if answer.status_code in (401, 403) else None
                assert answer.status_code < 500
            may_not = name == "reader" or (name == "bo" and "{id}" in path)
            expected = 403 if method != "GET" and may_not else None
            if name in ("stranger", "nobody") and path not in ("/healthz", "/livez", "/readyz"):
                expected = 401
            assert refused == expected, (method, path)
            if refused:
                assert ann.get(f"/v1/jobs/{job}").json()["state"] in ("queued", "running")
            ann.delete(f"/v1/jobs/{job}")


def test_a_job_keeps_its_owner_and_times_through_its_life(shared, tokens, bowl):
    before = datetime.now(UTC)
    with tempering.Client(shared.url, tokens["ann"]) as client:
        job = client.submit(bowl)
        first = job.result()
        assert before <= first.created_at <= first.started_at <= first.finished_at
        assert job.resume({"seconds": 600}).finished_at is None
        last = job.cancel()
        listed = next(iter(client.jobs()))
    assert (last.owner, last.created_at) == ("ann", first.created_at)
    assert last.started_at == first.started_at and first.finished_at < last.finished_at
    assert (listed.owner, listed.finished_at) == ("ann", last.finished_at)


def test_a_key_of_one_owner_never_gives_the_job_of_another(shared, tokens, external):
    def submit(name):
        with session(shared, tokens[name]) as caller:
            return caller.post("/v1/jobs", json=external, headers={"Idempotency-Key": "1"}).json()

    jobs = [submit(name) for name in ("ann", "bo", "server", "ann")]
    assert [job["owner"] for job in jobs] == ["ann", "bo", None, "ann"]
    assert len({job["id"] for job in jobs}) == 3


@pytest.mark.parametrize("kind", ["endless", "external"])
def test_revoking_ends_an_open_stream_and_leaves_the_job(shared, state, tokens, kind, request):
    made = run_command("token", "create", "cy", "--role", "submit", "--state", state)
    (token,) = made.stdout.splitlines()
    assert not any(token.encode() in path.read_bytes() for path in state.iterdir())
    with session(shared, token) as cy, session(shared, tokens["admin"]) as admin:
        job = cy.post("/v1/jobs", json=request.getfixturevalue(kind)).headers["Location"]
        with cy.stream("GET", f"{job}/events") as stream:
            assert run_command("token", "revoke", "cy", "--state", state).returncode == 0
            assert "event: state" in stream.read().decode()
        assert cy.get(job).status_code == 401
        assert admin.get(job).json()["state"] in ("queued", "running")
        admin.delete(job)


def test_the_list_has_no_secret_and_a_backup_has_the_tokens(shared, state, tokens, tmp_path):
    assert run_command("backup", tmp_path / "copy", "--state", state).returncode == 0
    listed = run_command("token", "list", "--json", "--state", tmp_path / "copy").stdout
    assert {each["name"]: each["role"] for each in json.loads(listed)["tokens"]} == ROLES
    assert "sha256" not in listed
    assert NamedTokens(tmp_path / "copy").find(tokens["bo"]).name == "bo"


def test_the_first_token_closes_an_open_server_and_nothing_opens_it_again(tmp_path):
    with Server(tmp_path, "--engine", "local") as server, session(server, None) as anyone:
        assert anyone.get("/v1/jobs").status_code == 200
        named = NamedTokens(tmp_path / "state")
        with session(server, named.create("ann", Role.read)) as ann:
            assert [each.get("/v1/jobs").status_code for each in (anyone, ann)] == [401, 200]
            for content in ("[]", "[{"):
                (tmp_path / "state" / "tokens.json").write_text(content)
                assert [each.get("/v1/jobs").status_code for each in (anyone, ann)] == [401, 401]


@pytest.mark.parametrize("name", ["", " ann", "a\nb", "x" * 65, "ann"])
def test_a_bad_or_repeated_name_is_refused(tmp_path, name):
    NamedTokens(tmp_path).create("ann", Role.read)
    with pytest.raises(BadInput, match="NAME"):
        NamedTokens(tmp_path).create(name, Role.admin)
    with pytest.raises(BadInput, match="no token named"):
        NamedTokens(tmp_path).revoke("bo")
    assert [each.role for each in NamedTokens(tmp_path).listed()] == ["read"]
