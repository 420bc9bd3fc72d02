"""`predict`, `profile` and `save` through the routes, the client and the commands."""

import asyncio
import csv
import io
import json
import time
from types import SimpleNamespace

import numpy as np
import pytest

import tempering
from benchmarks.serving import Server, run_command
from tempering._core import halting
from tempering_api import analyses
from tempering_api.tokens import NamedTokens, Role
from tempering_services import Conflict

T = np.linspace(0, 5, 20)
Y = 3 * np.exp(-0.7 * T) + 0.05 * np.sin(9 * T)
FIT = {
    "seed": 1,
    "parameters": {"a": {"low": 0, "high": 9}, "k": {"low": 0, "high": 5}},
    "objective": {"model": "y ~ a*exp(-k*t)", "data": {"t": T.tolist(), "y": Y.tolist()}},
    "stop": {"evaluations": 500},
}
NEW = {"t": [0.5, None, 8]}


@pytest.fixture(scope="module")
def job(server):
    with tempering.Client(server.url) as client:
        (job := client.submit(FIT)).result()
        yield job


def test_a_job_its_result_and_its_file_agree_with_a_local_result(job, tmp_path):
    job.save(tmp_path / "job.zip")
    local, loaded = tempering.solve(FIT), tempering.load(tmp_path / "job.zip")
    assert loaded == job.status()
    for each in (job, job.status(), loaded):
        np.testing.assert_equal(each.predict(NEW, 0.8), local.predict(NEW, 0.8))
        np.testing.assert_equal(each.profile(["k"], 0.8), local.profile(["k"], 0.8))
    assert [row["weight"] for row in tempering.compare({"here": local, "there": job})] == [0.5, 0.5]
    with pytest.raises(tempering.SpecError, match="data: the model needs the column 't'"):
        job.predict({"x": [1]})
    with pytest.warns(RuntimeWarning, match="is not finite in 1 of the rows"):
        job.predict({"t": [-1e9]})


def test_a_function_that_was_sent_as_a_formula_predicts_and_is_searched_as_here(client):
    def residuals(a, k):
        return Y - a * np.exp(-T * k)

    spec = FIT | {"objective": {"returns": "residuals", "cheap": True}}
    sent, local = client.submit(spec, function=residuals), tempering.solve(spec, function=residuals)
    assert sent.result().best.parameters == local.best.parameters
    there, here = ([*each.predict({"T": [1, 2]})["Y"].values()] for each in (sent, local))
    np.testing.assert_allclose(there, here, 1e-12)


@pytest.mark.parametrize(
    ("route", "options", "cause"),
    [
        ("predict", {"json": {"data": "/etc/hostname"}}, '"data"'),
        ("predict", {"json": {"data": {"t": [[1]]}}}, '"data"'),
        ("predict", {"json": {"data": {"t": ["x"]}}}, "row 1, column 't'"),
        ("predict", {"json": {"rows": {}}}, '"rows"'),
        ("predict", {"content": '{"level": NaN}'}, '"level"'),
        ("predict", {"content": "t\n1\n"}, "Invalid JSON"),
        ("predict", {"content": '{"data": {"t": [0' + ",0" * 10**6 + "]}}"}, "limit is 1,000,000"),
        ("profile", {"params": {"level": 1}}, '"level"'),
        ("profile", {"params": {"names": ["k", "b"]}}, "'b' is no fitted parameter"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_wrong_request_is_refused_with_its_cause(http, job, route, options, cause):
    method = "POST" if route == "predict" else "GET"
    answer = http.request(method, f"/v1/jobs/{job.id}/{route}", **options)
    assert answer.status_code == 422 and cause in answer.text


def test_a_job_that_is_no_fit_is_only_saved(client, external, tmp_path):
    job = client.submit(external)
    job.tell(job.ask(), 0.5)
    for call in (job.predict, job.profile):
        with pytest.raises(tempering.ServerError, match=r"no model|needs a fit") as refusal:
            call()
        assert refusal.value.status == 409
    job.save(tmp_path / "job.zip")
    assert tempering.load(tmp_path / "job.zip").trials() == list(job.trials())


def test_work_past_the_time_limit_is_halted_and_frees_its_turn():
    request, ended = SimpleNamespace(app=SimpleNamespace(state=SimpleNamespace())), []

    def endless():
        try:
            while True:
                halting.check()
                time.sleep(0.001)
        finally:
            ended.append(True)

    async def ask():
        request.app.state.analysing = asyncio.Semaphore(1)
        with pytest.raises(Conflict, match=r"longer than the server's limit of 0\.02 s"):
            await analyses.worked_out(request, endless, 0.02)
        return await analyses.worked_out(request, lambda: time.sleep(0.05) or ended)

    assert asyncio.run(ask()) == [True]


@pytest.mark.slow
def test_the_commands_save_predict_profile_and_plot(cli, job, tmp_path):
    (tmp_path / "new.csv").write_text("t\n0.5\n8\n")
    assert cli("save", job.id, tmp_path / "job.zip").returncode == 0
    expected = job.predict({"t": [0.5, 8]})["y"]
    for source in (job.id, tmp_path / "job.zip"):
        rows = csv.DictReader(io.StringIO(cli("predict", source, tmp_path / "new.csv").stdout))
        assert [float(row["y high"]) for row in rows] == expected["high"].tolist()
    low = job.profile("k")["k"]["low"]
    assert json.loads(cli("profile", job.id, "k", "--json").stdout)["profiles"]["k"]["low"] == low
    assert f"{low:.8g}" in cli("profile", tmp_path / "job.zip").stdout
    (tmp_path / "bad.zip").write_text("t\n1\n")
    assert "is not a saved result" in cli("profile", tmp_path / "bad.zip").stderr
    pytest.importorskip("matplotlib", reason="needs the extra `plot`")
    (tmp_path / "fit.json").write_text(json.dumps(FIT))
    done = run_command("run", tmp_path / "fit.json", "--json", "--plot", tmp_path / "fit.png")
    assert json.loads(done.stdout)["best"] and (tmp_path / "fit.png").read_bytes()[1:4] == b"PNG"
    refused = run_command("run", tmp_path / "fit.json", "--plot", tmp_path / "fit.txt")
    assert refused.returncode == 2 and "--plot" in refused.stderr and not refused.stdout


@pytest.mark.slow
def test_a_reader_can_do_all_three_and_no_route_runs_a_job_s_code(tmp_path):
    tokens = NamedTokens(tmp_path / "state")
    owner, reader = tokens.create("ann", Role.submit), tokens.create("bo", Role.read)
    log = tmp_path / "calls"
    code = f"def f(a, k):\n    open({str(log)!r}, 'a').write('.')\n    return [a - 1, k, a - k]"
    named = {"python": "f.py:f", "files": {"f.py": code}, "cheap": True, "returns": "residuals"}
    with (
        Server(tmp_path, "--engine", "local", "--allow-code") as server,
        tempering.Client(server.url, owner) as ann,
        tempering.Client(server.url, reader) as bo,
    ):
        own, coded = ann.submit(FIT), ann.submit(FIT | {"objective": named})
        assert own.result().fit and coded.result().fit
        calls = log.read_text()
        np.testing.assert_equal(bo.job(own.id).predict(NEW), own.predict(NEW))
        np.testing.assert_equal(bo.job(own.id).profile(), own.profile())
        for call in (coded.predict, coded.profile):
            with pytest.raises(tempering.ServerError, match="function") as refusal:
                call()
            assert refusal.value.status == 409
        bo.job(coded.id).save(tmp_path / "coded.zip")
        assert log.read_text() == calls
