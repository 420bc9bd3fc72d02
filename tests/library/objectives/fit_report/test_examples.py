"""The examples find the values that their data were simulated with."""

from pathlib import Path

import numpy as np
import pytest

import tempering

TRUTHS = {
    "counts": {"background": 2, "rate": 60, "lifetime": 8},
    "global": {"half": 3, "top": [10, 14, 7]},
    "spectrum": {"centre": [507, 510], "area": [30, 12], "sigma": 0.5, "gamma": 0.3},
    "kinetics": {"A0": 5, "k1": 0.8, "k2": 0.3},
}


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.thorough
def test_the_truth_is_within_three_standard_errors(name):
    result = tempering.solve(Path(__file__).parents[4] / "examples" / f"{name}.toml")
    for key, truth in TRUTHS[name].items():
        miss = np.abs(np.subtract(result.best.parameters[key], truth))
        assert (miss < 3 * np.array(result.standard_errors[key])).all()
        assert (miss < 0.5 * np.array(truth)).all()
