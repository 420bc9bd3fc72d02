import re
import subprocess
import sys

import pytest

from benchmarks.serving import Server

# Three routes get jobs of their own: a running job's stream never ends, and the others end a job.
SCHEMATHESIS = """
dictionaries.jobs.values = ["{job}"]
dictionaries.numbers.values = [0]
[parameters]
"path.id" = {{ dictionary = "jobs", probability = 0.8 }}
"path.number" = {{ dictionary = "numbers", probability = 0.5 }}
[[operations]]
include-operation-id = ["stream_events", "cancel_job"]
parameters."path.id" = "{ended}"
[[operations]]
include-operation-id = "delete_job"
parameters."path.id" = "{doomed}"
"""


@pytest.fixture(scope="module")
def bodies(http):
    """The document's request bodies, by path and media type."""
    paths = http.get("/openapi.json").json()["paths"]
    posts = {path: methods.get("post", {}) for path, methods in paths.items()}
    return {
        path: post["requestBody"]["content"]
        for path, post in posts.items()
        if "requestBody" in post
    }


def examples(body):
    return [example["value"] for example in body["application/json"]["examples"].values()]


def test_every_example_spec_runs_to_success(http, client, bodies):
    forms = bodies["/v1/jobs"]
    answers = [http.post("/v1/jobs", json=spec) for spec in examples(forms)]
    for media_type in ("application/toml", "application/yaml"):
        content = forms[media_type]["example"]
        answers.append(http.post("/v1/jobs", content=content, headers={"Content-Type": media_type}))
    assert [answer.status_code for answer in answers] == [201] * 5
    jobs = [client.job(answer.json()["id"]) for answer in answers]
    while trial := jobs[2].ask():
        jobs[2].tell(trial, 1.0)
    values = [job.result().best.value for job in jobs]
    assert values == pytest.approx([0, 0.012, 1, -1.41421, 18.2589], abs=0.01)


def test_every_other_example_is_accepted(http, client, bodies, external):
    plain = client.submit(external)
    named = client.submit(external | {"direction": {"error": "minimize", "size": "minimize"}})
    others = {path: examples(body) for path, body in bodies.items() if path != "/v1/jobs"}
    assert len(others) == 3
    for path, values in others.items():
        for value in values:
            job = named if "values" in value else plain
            answer = http.post(path.format(id=job.id, number=job.ask().number), json=value)
            assert answer.status_code == 200, answer.text


def test_the_docs_page_loads_everything_from_the_server(http):
    page = http.get("/docs")
    sources = re.findall(r'(?:src|href)="(.*?)"', page.text)
    assert len(sources) >= 2
    assert "://" not in page.text
    assert all(http.get(source).is_success for source in sources)


def test_schemathesis_finds_no_server_error(tmp_path, external):
    """Most of its requests name a real job, so that they get past the 404."""
    with Server(tmp_path, "--engine", "local") as server:
        with server.client() as client:
            ended, doomed = (client.submit(external).cancel().id for _ in range(2))
            job = client.submit({**external, "stop": {"evaluations": 1000}})
            job.ask()
        settings = SCHEMATHESIS.format(job=job.id, ended=ended, doomed=doomed)
        (tmp_path / "schemathesis.toml").write_text(settings)
        flags = (
            "--checks not_a_server_error,response_schema_conformance --seed 1 --max-examples 20 "
            "--phases fuzzing --generation-database none --suppress-health-check all"
        )
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        done = subprocess.run(
            [*command, *flags.split()], cwd=tmp_path, capture_output=True, text=True, timeout=300
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"(\d+) generated", done.stdout)[1]) > 100
    assert "Traceback" not in server.log.read_text()
