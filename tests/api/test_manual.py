"""The examples in the pages on REST, the client and the service, run as they are written."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.serving import environment
from tempering_services import Service

DOCS = Path(__file__).parents[2] / "docs"
FIT = """
parameters.a = { low = 0, high = 10 }
objective = { model = "y ~ a*t", data = "fit.csv" }
stop.evaluations = 500
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_fit(tmp_path, monkeypatch):
    (tmp_path / "fit.toml").write_text(FIT)
    (tmp_path / "fit.csv").write_text("t,y\n1,2\n2,4\n3,6\n")
    monkeypatch.chdir(tmp_path)


def examples(page, language):
    return re.findall(f"(?s)```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))


def shell(script):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = environment({"no_proxy": "*", "PATH": path})
    return subprocess.check_output(["sh", "-ec", script], env=env, text=True, timeout=60)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_curl_examples_post_follow_and_fetch_a_job(server, client):
    first, inline = (
        example.replace("localhost:8000", f"127.0.0.1:{server.port}")
        for example in examples("rest.md", "sh")
    )
    _, post, follow, fetch = first.splitlines()
    id = json.loads(shell(post))["id"]
    assert "event: best" in shell(follow.replace("ID", id))
    assert json.loads(shell(fetch.replace("ID", id)))["best"]["parameters"]["a"] == pytest.approx(2)
    assert client.job(json.loads(shell(inline))["id"]).result().state == "succeeded"


def test_the_client_examples_follow_a_job_and_run_trials(server, client, external):
    follow, work = examples("cli.md", "python")
    printed = []
    exec(follow.replace("http://127.0.0.1:8000", server.url), {"print": printed.append})
    assert printed[-1] == {"a": pytest.approx(2)}
    job = client.submit(external)
    exec(work, {"job": job, "train": lambda x: x * x})
    assert job.status().evaluations == 8


def test_the_backup_of_a_running_server_opens_with_its_jobs(server, client, bowl):
    result = client.submit(bowl).result()
    shell(examples("service.md", "sh")[1].replace("STATE", str(server.state)))
    with Service(Path("backup")) as restored:
        assert restored.get(result.id) == result


def test_the_token_examples_make_list_and_revoke_one():
    script = examples("service.md", "sh")[0] + 'tempering token list --state STATE; echo "$TOKEN"'
    _, listed, _, token = shell(script).splitlines()
    assert listed.split()[:2] == ["ann", "submit"] and token.startswith("tmpr_")
