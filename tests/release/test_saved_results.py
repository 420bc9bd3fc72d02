"""The results that a release saved open whole."""

from pathlib import Path

import numpy as np
import pytest

import tempering

FIRST = Path(__file__).parent / "saved-1"


def test_a_posterior_of_version_1_has_its_draws_and_its_model():
    result = tempering.load(FIRST / "posterior.zip")
    draws = result.draws()
    assert (result.name, result.state, set(draws["form"])) == ("line", "succeeded", {"plain", None})
    assert draws["a"].shape == (result.posterior.draws, 2)
    np.testing.assert_allclose(draws["ratio"], draws["a"][:, 0] / draws["a"][:, 1])
    curve = result.predict({"t": 10, "run": ["q", "p"]})["y"]
    np.testing.assert_allclose(curve["mean"], 10 * draws["a"].mean(axis=0)[::-1], 0.02)
    with pytest.warns(RuntimeWarning, match="do not vary form"):
        interval = result.profile("a[0]")["a[0]"]
    assert interval["high"] == pytest.approx(2 + 1.959964 * 0.5 / 14**0.5)


def test_the_trials_of_version_1_are_all_there():
    result = tempering.load(FIRST / "trials.zip")
    values = [trial.value for trial in result.trials()]
    assert values == [trial.parameters["x"] for trial in result.trials()]
    assert len(values) == 3 and min(values) == result.best.value
