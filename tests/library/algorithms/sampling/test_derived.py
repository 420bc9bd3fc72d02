"""The draws of derived values."""

import numpy as np
import pytest
from scipy import stats

import tempering
from tempering._algorithms.sampling.draws import draws_csv


def test_derived_values_have_draws_and_a_summary_or_a_reason():
    derived = {"size": "exp(x)", "total": "sum(size)", "root": "sqrt(x[0])", "x": "2*x"}
    derived["curve"] = "x[0]*t"
    objective = {"expression": "2*sum((x - [0, 1])**2)", "derived": derived}
    objective["constants"] = {"t": list(range(600))}
    spec = {"seed": 0, "parameters": {"x": {"low": -5, "high": 6, "shape": [2]}}, "sample": {}}
    result = tempering.solve(spec | {"objective": objective})
    draws, posterior = result.draws(), result.posterior
    assert list(draws) == list(posterior.mean) == list(posterior.r_hat) == ["x", *list(derived)[:3]]
    np.testing.assert_allclose(draws["total"], np.exp(draws["x"]).sum(axis=1))
    exact = stats.lognorm(0.5, scale=np.exp([0, 1]))
    assert posterior.q95["size"] == pytest.approx(exact.ppf(0.95), rel=0.07)
    assert posterior.sd["total"] == pytest.approx(draws["total"].std(ddof=1))
    assert posterior.ess["size"] == pytest.approx(posterior.ess["x"])
    assert posterior.mean["root"] is posterior.ess["root"] is None
    causes = ["x has no draws, because a parameter", "curve has no draws", "root is not finite"]
    assert all(cause in text for cause, text in zip(causes, result.warnings, strict=True))
    assert draws_csv(draws).startswith("x[0],x[1],size[0],size[1],total,root")
