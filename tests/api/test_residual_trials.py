"""A fit whose trials run in the user's own workers."""

import numpy as np
import pytest

import tempering

Y = np.array([1.0, 2.0, 6.0])
FIT = {
    "seed": 0,
    "parameters": {"mean": {"low": 0, "high": 9}},
    "objective": {"external": True, "returns": "residuals", "derived": {"sum": "3*mean"}},
    "stop": {"evaluations": 12},
}


def test_told_residuals_make_a_fit_that_outlasts_a_pause(client):
    job = client.submit(FIT)
    while trial := job.ask():
        residuals = trial.parameters["mean"] - Y
        assert job.tell(trial, residuals=residuals).residuals == residuals.tolist()
        if trial.number == 6:
            job.pause()
            job.resume()
    result, error = job.status(), Y.std(ddof=1) / np.sqrt(3)
    assert result.best.parameters["mean"] == pytest.approx(3, 1e-3)
    assert result.fit.derived["sum"].standard_error == pytest.approx(3 * error, 1e-3)


def test_a_result_of_the_wrong_form_is_refused_and_can_be_told_again(client, external):
    fit, plain = client.submit(FIT), client.submit(external)
    trial = fit.ask()
    with pytest.raises(tempering.SpecError, match="no list of residuals"):
        fit.tell(trial, 1.5)
    assert fit.tell(trial, residuals=[1, np.nan]).state == "failed"
    with pytest.raises(tempering.SpecError, match="returns"):
        plain.tell(plain.ask(), residuals=[1, 2])
