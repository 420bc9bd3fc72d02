import io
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
    sampling = client.submit(external | {"objective": {"expression": "x**2"}, "sample": {}})
    named = client.submit(external | {"direction": {"error": "minimize", "size": "minimize"}})
    others = {path: examples(body) for path, body in bodies.items() if path != "/v1/jobs"}
    assert len(others) >= 4
    patch = http.get("/openapi.json").json()["paths"]["/v1/jobs/{id}"]["patch"]
    for value in examples(patch["requestBody"]["content"]):
        assert http.patch(f"/v1/jobs/{plain.id}", json=value).status_code == 200
    for path, values in others.items():
        for value in values:
            job = named if "values" in value else sampling if "sample" in value else plain
            number = job.ask().number if "{number}" in path else None
            answer = http.post(path.format(id=job.id, number=number), json=value)
            assert answer.status_code == 200, answer.text


def test_the_docs_page_loads_everything_from_the_server(http):
    page = http.get("/docs")
    sources = re.findall(r'(?:src|href)="(.*?)"', page.text)
    assert len(sources) >= 2
    assert "://" not in page.text
    assert all(http.get(source).is_success for source in sources)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_generated_client_submits_and_reads_jobs(
    tmp_path, monkeypatch, server, http, client, bodies
):
    pytest.importorskip("openapi_python_client", reason="needs openapi-python-client")
    (tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    # Its hooks only format the code, with a program that may not be on PATH.
    (tmp_path / "settings.json").write_text('{"post_hooks": []}')
    flags = "generate --path openapi.json --config settings.json --meta none --output-path made"
    command = [sys.executable, "-m", "openapi_python_client", *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    said = done.stdout + done.stderr
    assert done.returncode == 0 and said.count("WARNING") == said.count("Unsupported content"), said
    monkeypatch.syspath_prepend(tmp_path)
    from made import Client, models, types
    from made.api.jobs import get_job, list_jobs, submit_job

    formula, fit, _ = examples(bodies["/v1/jobs"])
    line = b'parameters.a = {}\nobjective = { model = "y ~ a*t", data = "line.csv" }'
    upload = models.SubmitJobFilesBody(
        spec=types.File(io.BytesIO(line), "fit.toml"),
        data=types.File(io.BytesIO(b"t,y\n1,3\n2,6\n"), "line.csv"),
    )
    ladder = {"method": {"rungs": [{"move": "gd"}, {"move": "ld"}]}, "stop": {"steps": 100}}
    with Client(server.url, httpx_args={"trust_env": False}) as generated:
        for body, value in [
            (models.Spec.from_dict(formula), 0),
            (models.Spec.from_dict(fit), 0.012),
            (upload, 0),
        ]:
            job = submit_job.sync(client=generated, body=body)
            client.job(job.id).result()
            result = get_job.sync(job.id, client=generated)
            assert result.best.value == pytest.approx(value, abs=0.01)
        for fields in (formula | ladder, formula | {"method": "gdxld", "stop": {"steps": 100}}):
            job = submit_job.sync(client=generated, body=models.Spec.from_dict(fields))
            assert list_jobs.sync(client=generated, name="ripples").jobs[0].id == job.id
