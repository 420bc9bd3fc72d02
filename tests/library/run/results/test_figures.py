"""What the figures and a notebook's table show."""

import io

import numpy as np
import pytest

import tempering
from tests.library.run.results.conftest import DECAY


@pytest.fixture
def matplotlib():
    return pytest.importorskip("matplotlib", reason="needs the extra `plot`")


def test_a_fit_shows_its_data_the_predicted_curve_and_the_residuals(matplotlib, decay):
    figure = decay.model_copy(update={"name": r"$\oops$"}).plot()
    upper, lower = figure.axes
    x, y = upper.lines[0].get_data()
    predicted = decay.predict({"t": x})["y"]
    np.testing.assert_allclose(y, predicted["mean"])
    points, band, _ = upper.collections
    np.testing.assert_array_equal(points.get_offsets(), np.c_[DECAY["t"], DECAY["y"]])
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(predicted["high"].max())
    residuals = lower.collections[0].get_offsets()[:, 1]
    assert np.sum(residuals**2) == pytest.approx(decay.best.value)
    figure.savefig(io.BytesIO(), format="svg")


def test_each_other_job_gets_the_figure_that_suits_it(matplotlib, decay, line_posterior):
    corner = line_posterior.plot().axes
    assert [axes.get_xlabel() for axes in corner] == ["", "a", "b"]
    (profile,) = decay.plot("profile", "half_life").axes
    assert profile.get_title().startswith(f"{decay.profile()['half_life']['low']:.4g} to")
    bests, spec = [], {"parameters": {"x": {"low": -9, "high": 9}}, "seed": 1}
    search = tempering.solve(
        spec | {"objective": {"expression": "sin(3*x) + x**2/9"}}, on_best=bests.append
    )
    progress, minima = search.plot().axes
    assert progress.lines[0].get_ydata().tolist() == [b.value for b in [*bests, search.best]]
    assert len(minima.collections[0].get_offsets()) == len(search.minima)
    with pytest.raises(LookupError, match="a corner plot needs draws"):
        decay.plot("corner")
    with pytest.raises(tempering.SpecError, match=r"kind: .*did you mean 'profile'"):
        decay.plot("profiles")


def test_a_notebook_gets_a_table_in_which_users_text_stays_text(decay, line_posterior):
    marked = {"name": "<script>", "warnings": ["a <b> c"]}
    page = decay.model_copy(update=marked)._repr_html_()
    assert "<script>" not in page and "a &lt;b&gt; c" in page
    k, error = decay.best.parameters["k"], decay.standard_errors["k"]
    assert f"k</th><td>{k:.8g}</td><td>{error:.3g}</td>" in page and "half_life</th>" in page
    assert f"b</th><td>{line_posterior.posterior.mean['b']:.6g}" in line_posterior._repr_html_()


def test_measurements_at_rest_are_drawn_against_their_groups(matplotlib, fit):
    data = {"t": [np.inf] * 3, "feed": [1, 2, 4], "y": [2.1, 3.9, 8.0]}
    ode = {"time": "t", "group": "feed", "initial": {"u": 0}, "rates": {"u": "feed - k*u"}}
    result = fit("y ~ u", data, {"stop": {"evaluations": 100}}, {"ode": ode}, k=(0.1, 3))
    upper, lower = result.plot().axes
    assert lower.get_xlabel() == "feed"
    model = np.array(data["feed"]) / result.best.parameters["k"]
    np.testing.assert_allclose(upper.collections[1].get_offsets(), np.c_[data["feed"], model], 1e-5)
