"""A job that samples, through the server, the client and the shell."""

import csv
import json

import pytest

import tempering

SPEC = {
    "seed": 1,
    "parameters": {"x": {"low": -9, "high": 9, "shape": 2}, "kind": {"choices": ["=a", "b"]}},
    "objective": {"expression": "sum(x**2)/2 + (kind == 'b')"},
    "sample": {},
}


def test_a_job_that_was_stopped_early_can_be_extended(client):
    job = client.submit(SPEC | {"stop": {"steps": 100}})
    assert "ended the sampling early" in job.result().warnings[0]
    job.resume({"seconds": 600})
    assert (job.result().stop_reason, job.result().warnings) == ("converged", [])


def test_a_job_has_the_draws_of_a_local_one_in_every_format(client, cli):
    job = client.submit(SPEC)
    result, local = job.result(), tempering.solve(SPEC)
    assert result.posterior == local.posterior
    wanted = {name: rows.tolist() for name, rows in local.draws().items()}
    assert {name: rows.tolist() for name, rows in result.draws().items()} == wanted
    assert json.loads(cli("export", job.id, "--json").stdout) == {"draws": wanted}
    header, *rows = csv.reader(cli("export", job.id).stdout.splitlines())
    assert header == ["x[0]", "x[1]", "kind"] and {row[2] for row in rows} == {"'=a", "b"}
    assert [[float(cell) for cell in row[:2]] for row in rows] == wanted["x"]
    *_, last = (event for event in job.events() if event.kind == "posterior")
    assert last.data["mean"] == result.posterior.mean
    assert f"Log evidence: {result.posterior.log_evidence:.3f}" in cli("show", job.id).stdout


def test_a_job_that_does_not_sample_has_no_draws(client, bowl):
    with pytest.raises(tempering.ServerError, match="has no draws"):
        client.submit(bowl).draws()
    with pytest.raises(LookupError, match="has no draws"):
        tempering.solve(bowl).draws()


def test_a_converged_job_adds_to_its_draws(client, cli, bowl):
    objective = SPEC["objective"] | {"derived": {"total": "sum(x)"}}
    job = client.submit(SPEC | {"objective": objective, "sample": {"effective": 100}})
    first = job.result().draws()
    assert cli("resume", job.id, "--effective", "1500", "--follow").returncode == 0
    result = job.result()
    assert (result.stop_reason, result.warnings) == ("converged", [])
    assert min(result.posterior.ess["x"]) >= 1500 > len(first["x"]) / 2
    draws = result.draws()
    assert {*first["total"]} < {*draws["total"]}
    assert draws["total"] == pytest.approx(draws["x"].sum(axis=1))
    job.resume(sample={"effective": 1500})
    assert job.result().evaluations == result.evaluations
    for sample, cause in (({"effective": 10**7}, "may be at most"), ({"draws": 9}, "unknown")):
        with pytest.raises(tempering.SpecError, match=f"sample.*: {cause}"):
            job.resume(sample=sample)
    with pytest.raises(tempering.ServerError, match="does not end by its effective draws"):
        client.submit(bowl).resume(sample={"effective": 10})
