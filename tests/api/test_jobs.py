import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

import tempering
from benchmarks.service.load import follow_small_job
from tempering_api.bodies import SMALL_BYTES, SPEC_BYTES

FIT = """
[parameters]
a = { low = 0, high = 10 }
[objective]
model = "y ~ a*t"
data = "line.csv"
"""
LINE = {"t": list(range(40)), "u": [t % 3 for t in range(40)], "y": [2.5 * t for t in range(40)]}


def strict(answer):
    return json.loads(answer.text, parse_constant=pytest.fail)


def test_a_posted_job_is_stored_listed_and_solved(http, client, bowl):
    answer = http.post("/v1/jobs", json={**bowl, "name": "<b>bowl</b>"})
    assert answer.status_code == 201
    id = answer.json()["id"]
    assert http.get(answer.headers["Location"]).json()["id"] == id
    assert http.get("/v1/jobs").json()["jobs"][0]["id"] == id
    result = client.job(id).result()
    assert (result.name, result.state) == ("<b>bowl</b>", "succeeded")
    assert result.best == tempering.solve(bowl).best


def test_diagnostics_are_the_local_engines_and_are_left_out_of_lists(http, client, bowl, external):
    job = client.submit(bowl)
    assert job.result().diagnostics == job.diagnostics() == tempering.solve(bowl).diagnostics
    assert len(job.diagnostics().rungs) > 1
    assert http.get("/v1/jobs").json()["jobs"][0]["diagnostics"] is None
    assert client.submit(external).diagnostics().rounds == 0


@pytest.mark.parametrize(
    "fields",
    [
        {"objective": {"per_row": "(y - x*t)**2", "data": LINE}},
        {"objective": {"per_row": "(y - x*t)**2", "data": LINE}, "method": "sgdxsgld"},
        {"objective": {"linear": "y", "data": LINE, "nonzeros": 1}, "parameters": {}},
        {"objective": {"expression": "(x - 1)**2", "l1": 0.5}},
        {"method": {"replicas": "cluster"}},
    ],
    ids=["per_row", "minibatches", "linear", "l1", "cluster-wide"],
)
def test_every_kind_of_job_comes_through_the_store_with_the_local_bits(client, bowl, fields):
    spec = {name: value for name, value in (bowl | fields).items() if value}
    served, local = client.submit(spec).result(), tempering.solve(spec)
    assert (served.state, served.error) == ("succeeded", None)
    assert (served.best, served.evaluations) == (local.best, local.evaluations)


def test_pages_of_jobs_hold_each_job_once(http, client, external):
    ids = [client.submit(external).id for _ in range(5)]
    first = http.get("/v1/jobs", params={"limit": 2}).json()
    second = http.get("/v1/jobs", params={"limit": 3, "cursor": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]
    assert http.get("/v1/jobs", params={"cursor": "nonsense"}).status_code == 422


def test_an_idempotency_key_makes_one_job(http, bowl):
    del bowl["seed"]

    def post(spec):
        return http.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(4) as pool:
        assert len({answer.json()["id"] for answer in pool.map(post, [bowl] * 4)}) == 1
    assert post({**bowl, "name": "another"}).status_code == 409


def test_a_fit_can_be_uploaded_with_its_data_file(http, client):
    files = {"spec": ("fit.toml", FIT), "data": ("line.csv", "t;y\n1;2,5\n2;5\n3;\n4;10\n")}
    result = client.job(http.post("/v1/jobs", files=files).json()["id"]).result()
    assert result.best.parameters["a"] == pytest.approx(2.5)
    assert "left out" in " ".join(result.warnings)


def test_the_client_sends_the_files_beside_a_spec(client, tmp_path):
    (tmp_path / "fit.toml").write_text(FIT)
    (tmp_path / "line.csv").write_text("t,y\n1,2\n2,4\n3,6\n")
    result = client.submit(tmp_path / "fit.toml").result()
    assert result.best.parameters["a"] == pytest.approx(2)


@pytest.mark.parametrize("upload", [False, True])
def test_the_server_opens_no_path_that_a_request_names(http, tmp_path, upload):
    (tmp_path / "line.csv").write_text("t,y\n1,2\n2,4\n")
    spec = FIT.replace("line.csv", str(tmp_path / "line.csv"))
    plain = {"content": spec, "headers": {"Content-Type": "application/toml"}}
    answer = http.post("/v1/jobs", **({"files": {"spec": ("a.toml", spec)}} if upload else plain))
    assert answer.status_code == 422
    assert answer.json()["detail"][0]["loc"] == ["body", "objective", "data"]


@pytest.mark.parametrize("bound", ["NaN", '"NaN"', "1e999", "-Infinity"])
def test_a_bound_that_is_not_finite_is_refused_by_name(http, bowl, bound):
    answer = http.post("/v1/jobs", content=json.dumps(bowl).replace("-5", bound))
    assert answer.status_code == 422
    assert strict(answer)["detail"][0]["loc"] == ["body", "parameters", "x", "low"]
    assert "jobs" in strict(http.get("/v1/jobs"))


@pytest.mark.parametrize(
    ("content", "media_type", "status", "said"),
    [
        (FIT, "application/x-www-form-urlencoded", 422, "line.csv"),
        (FIT.replace("\n", ""), "application/x-www-form-urlencoded", 422, "--data-binary"),
        ("{}", "application/pdf", 415, "Content-Type"),
        ("[1]", "application/json", 422, "spec"),
        ('{"\\ud800": 1}', "application/json", 422, "detail"),
        ("[" * 100_000, "application/json", 422, "detail"),
        ("--x--\r\n", "multipart/form-data; boundary=x", 422, "-F spec=@"),
        ("x", "multipart/form-data", 400, "boundary"),
    ],
    ids=["untyped TOML", "curl -d", "PDF", "list", "surrogate", "nested", "no spec", "no boundary"],
)
def test_a_wrong_body_is_refused_with_the_cause(http, content, media_type, status, said):
    answer = http.post("/v1/jobs", content=content, headers={"Content-Type": media_type})
    assert answer.status_code == status
    assert said in answer.text


def test_a_request_that_is_too_large_is_refused_before_it_is_sent(server):
    head = f"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {SPEC_BYTES + 1}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=10) as connection:
        connection.sendall(head.encode())
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_a_body_of_unstated_length_is_held_to_the_limit_too(http, client, external):
    chunks = iter([b" " * SMALL_BYTES, b"{}"])
    answer = http.post(f"/v1/jobs/{client.submit(external).id}/resume", content=chunks)
    assert answer.status_code == 413
    assert "1 MiB" in answer.json()["detail"]


def test_a_job_pauses_resumes_and_cancels(client, endless):
    job = client.submit(endless)
    next(event for event in job.events() if event.kind == "best")
    paused = job.pause()
    assert paused.state == "paused"
    with pytest.raises(TimeoutError, match="still paused"):
        job.result(timeout=0.1)
    assert job.status().evaluations == paused.evaluations
    job.resume()
    next(event for event in job.events() if event.data.get("evaluations", 0) > paused.evaluations)
    cancelled = job.cancel()
    assert (cancelled.state, cancelled.stop_reason) == ("cancelled", "cancelled")
    assert cancelled.best.value <= paused.best.value


def test_a_finished_job_is_extended_by_a_new_stop(client, bowl):
    job = client.submit(bowl)
    assert job.result().evaluations == 2000
    with pytest.raises(tempering.ServerError, match="stop") as refusal:
        job.resume()
    assert refusal.value.status == 409
    with pytest.raises(tempering.SpecError, match=r"^stop\.evaluations"):
        job.resume({"evaluations": 0})
    job.resume({"evaluations": 5000})
    assert job.result().evaluations == 5000


def test_a_deleted_job_is_gone_from_every_route(http, client, endless):
    job = client.submit(endless)
    job.delete()
    for action in ("", "/events", "/diagnostics", "/trials", "/trials?format=csv"):
        assert http.get(f"/v1/jobs/{job.id}{action}").status_code == 404
    for action in ("/pause", "/resume", "/cancel", "/ask"):
        assert http.post(f"/v1/jobs/{job.id}{action}").status_code == 404


def test_infinite_values_leave_the_result_and_events_strict_json(http, client, bowl):
    job = client.submit({**bowl, "objective": {"expression": "where(x > 0, x**2, exp(1000 - x))"}})
    lines = http.get(f"/v1/jobs/{job.id}/events").text.splitlines()
    data = [json.loads(line[5:], parse_constant=pytest.fail) for line in lines if "data:" in line]
    assert data[-1]["state"] == "succeeded"
    assert strict(http.get(f"/v1/jobs/{job.id}"))["failed_evaluations"] > 0


def test_twenty_clients_submit_list_and_stream_at_once(server):
    def use(number):
        with tempering.Client(server.url) as client:
            return follow_small_job(client, number) and next(client.jobs()) is not None

    with ThreadPoolExecutor(20) as pool:
        assert all(pool.map(use, range(40)))


def test_metrics_count_jobs_and_requests_by_route(http, client, bowl):
    job = client.submit(bowl)
    job.result()
    figures = dict(line.rsplit(" ", 1) for line in http.get("/metrics").text.splitlines())
    route = 'tempering_http_requests_total{method="GET",route="/v1/jobs/{id}",status="200"}'
    assert float(figures[route]) >= 1
    assert float(figures['tempering_jobs{state="succeeded"}']) >= 1
    assert float(figures["tempering_evaluations_total"]) >= 2000
    assert not any(job.id in name for name in figures)


def test_the_log_names_the_job_and_keeps_users_text_on_one_line(server, http, client, external):
    job = client.submit(external)
    job.cancel()
    http.get("/v1/jobs/a%0Aforged")
    log = server.log.read_text()
    assert f"job {job.id}: POST /v1/jobs from 127.0.0.1: 201" in log
    assert f"job {job.id}: POST /v1/jobs/{{id}}/cancel from 127.0.0.1: 200" in log
    assert "job a\\nforged" in log
