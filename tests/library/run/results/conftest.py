import numpy as np
import pytest

import tempering

T = np.linspace(0, 5, 30)
NOISE = np.random.default_rng(0).normal(size=T.size)
DECAY = {"t": T, "y": 3 * np.exp(-0.7 * T) + 0.05 * NOISE}


@pytest.fixture(scope="session")
def fit():
    """Solves a model whose parameters are given as `name=(low, high)`, or in full."""

    def solve(model, data=DECAY, spec=None, objective=None, **parameters):
        declared = {
            name: each if isinstance(each, dict) else {"low": each[0], "high": each[1]}
            for name, each in parameters.items()
        }
        fields = {"model": model, "data": data} | (objective or {})
        whole = {"seed": 1, "parameters": declared, "objective": fields}
        result = tempering.solve(whole | (spec or {}))
        assert result.state == "succeeded"
        return result

    return solve


@pytest.fixture(scope="session")
def decay(fit):
    derived = {"derived": {"half_life": "log(2)/k"}}
    return fit("y ~ a*exp(-k*t)", objective=derived, a=(0, 10), k=(0, 5))


@pytest.fixture(scope="session")
def line_posterior(fit):
    """A line with known noise, whose posterior is normal."""
    data = {"t": T, "y": 1 + 2 * T + 0.5 * NOISE}
    return fit("y ~ normal(a + b*t, 0.5)", data, {"sample": {}}, a=(-20, 20), b=(-20, 20))
