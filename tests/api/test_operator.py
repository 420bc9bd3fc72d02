"""One server with the operator's flags: TLS, a quota, retention, the log and the metrics."""

import os
import shutil
import ssl
import subprocess

import httpx
import pytest

import tempering
from benchmarks.serving import Server, run_command, wait_for
from tempering_api.terminal.exits import BadInput
from tempering_api.tls import checked_tls
from tempering_api.tokens import NamedTokens, Role

HAS_PROGRAMS = shutil.which("openssl") and shutil.which("curl")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not HAS_PROGRAMS, reason="needs openssl and curl"),
]
KEPT_SECONDS = 1
SECRET = "Zq8vK3xW9mP2tR7"


def certificate(folder, *options):
    command = ["openssl", "req", "-x509", "-newkey", "ed25519", "-subj", "/CN=test", *options]
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-out", "cert.pem", "-keyout", "key.pem"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "cert.pem", folder / "key.pem"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("operator")
    cert, key = certificate(folder, "-nodes")
    flags = ["--engine", "local", "--allow-code", "--tls-cert", str(cert), "--tls-key", str(key)]
    with Server(folder, *flags, "--keep-days", str(KEPT_SECONDS / 86400)) as server:
        server.cert, server.ann = cert, NamedTokens(server.state).create("ann", Role.submit, 2)
        yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def ann(served):
    with tempering.Client(served.url, served.ann, ca_file=served.cert) as client:
        yield client


def test_an_owner_keeps_to_a_quota_and_is_named_and_an_old_job_goes(served, ann, bowl, external):
    waiting = ann.submit(external)
    objective = {"command": ["sh", "-c", "sleep 0.1; echo $0", "{x}"]}
    job = ann.submit(bowl | {"objective": objective, "parallel": 4, "stop": {"evaluations": 6}})
    assert {trial.worker for trial in job.result().trials()} == {0, 1}
    options = {"verify": ssl.create_default_context(cafile=served.cert), "trust_env": False}
    headers = {"Authorization": f"Bearer {served.ann}"}
    lines = httpx.get(f"{served.url}/metrics", headers=headers, **options).text.splitlines()
    metrics = dict(line.removeprefix("tempering_owner_").rsplit(" ", 1) for line in lines)
    assert float(metrics['evaluations_total{owner="ann"}']) == 6
    assert float(metrics['actor_seconds_total{owner="ann"}']) >= 0.6
    assert (
        sum(float(metrics[f'jobs{{owner="ann",state="{s}"}}']) for s in ("queued", "running")) == 1
    )
    wait_for(lambda: [each.id for each in ann.jobs()] == [waiting.id])
    lines = [line for line in served.log.read_text().splitlines() if f"job {job.id}" in line]
    assert len(lines) >= 5 and all("='ann' " in line for line in lines)


def test_curl_sends_a_folder_and_a_secret_which_is_erased_with_the_job(served, ann, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src" / "run.sh").write_text('#!/bin/sh\necho "$KEY"; echo ${#KEY}')
    (tmp_path / "job.toml").write_text(
        "parameters.x = { low = 0, high = 1 }\nstop.evaluations = 1\n"
        'objective = { command = ["src/run.sh"], files = ["src"], secrets = ["KEY"] }'
    )
    curl = ["curl", "-sS", "--noproxy", "*", "--cacert", served.cert, f"{served.url}/v1/jobs"]
    curl += ["-H", f"Authorization: Bearer {served.ann}", "-Fspec=@job.toml", "-Fsrc=@src.tar.gz"]
    subprocess.run(["tar", "czf", "src.tar.gz", "src"], cwd=tmp_path, check=True)
    assert b"no value of KEY" in subprocess.check_output(curl, cwd=tmp_path)
    answer = subprocess.check_output(
        [*curl, "--form-string", f"secrets.KEY={SECRET}"], cwd=tmp_path
    )
    job = ann.job(tempering.Result.model_validate_json(answer).id)

    def is_on_disk():
        files = [path for path in served.state.parent.rglob("*") if path.is_file()]
        return any(SECRET.encode() in path.read_bytes() for path in files)

    assert is_on_disk()
    assert [t.stdout for t in job.result().trials()] == [f"{'*' * len(SECRET)}\n{len(SECRET)}\n"]
    job.delete()
    assert not is_on_disk()


def test_a_client_that_does_not_trust_the_certificate_is_told_what_to_do(served, monkeypatch):
    with pytest.raises(tempering.ServerError, match=r"not trusted.*TEMPERING_CA_FILE"):
        next(tempering.Client(served.url, served.ann).jobs())
    with pytest.raises(tempering.ServerError, match="cannot read certificates"):
        tempering.Client(served.url, ca_file=os.devnull)
    monkeypatch.setenv("SSL_CERT_FILE", str(served.cert))
    with tempering.Client(served.url, served.ann) as client:
        assert list(client.jobs(name="none")) == []


def test_the_commands_make_a_quota_and_reach_a_server_with_tls(served):
    flags = ["--role", "read", "--max-actors", 3, "--state", served.state]
    token = run_command("token", "create", "bo", *flags).stdout.strip()
    assert run_command("token", "list", "--state", served.state).stdout.split()[-1] == "3"
    variables = {"TEMPERING_TOKEN": token, "TEMPERING_CA_FILE": str(served.cert)}
    assert run_command("jobs", "--url", served.url, env=variables).returncode == 0


def test_certificates_that_cannot_serve_are_explained(served, tmp_path):
    other, locked = certificate(tmp_path, "-passout", "pass:words")
    key = served.cert.with_name("key.pem")
    for files, cause in [
        ((served.cert, None), "give both"),
        ((tmp_path / "absent", key), "--tls-cert: cannot read"),
        ((key, served.cert), "PEM format"),
        ((other, key), "not that of the certificate"),
        ((other, locked), "has a password"),
    ]:
        with pytest.raises(BadInput, match=cause):
            checked_tls(*files)
