import pytest

import tempering


@pytest.fixture(scope="session")
def fit_in():
    """Fit a model to some columns, in a box that is given as a (low, high) pair for each name."""

    def fit(box, model, data, seed=0, constraints=(), stop=None, **objective):
        spec = {
            "seed": seed,
            "parameters": {name: {"low": low, "high": high} for name, (low, high) in box.items()},
            "constraints": list(constraints),
            "objective": {"model": model, "data": data, **objective},
            "stop": stop or {},
        }
        return tempering.solve(spec)

    return fit
