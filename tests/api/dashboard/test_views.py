"""What the server works out for the page, against NumPy."""

import re

import numpy as np
import pytest

from tempering_api.dashboard.page import FOLDER
from tempering_api.dashboard.plotly_script import TRACE_TYPES, shortened
from tempering_api.dashboard.thinning import NOTABLE, SHOWN, thinned

BOX = {"low": -3, "high": 3}
T = np.linspace(0, 4, 30)
DECAY = {"t": T.tolist(), "y": (2 * np.exp(-0.7 * T) + 0.05 * np.sin(9 * T)).tolist()}


def fit_of(model, data=DECAY, **objective):
    objective = {"model": model, "data": data, **objective}
    return {"parameters": {"a": BOX, "k": BOX}, "objective": objective}


@pytest.fixture
def view(http, client):
    """Gets a view of a job. The client is there to remove the jobs that a test leaves running."""

    def get(job, name, **query):
        answer = http.get(f"/dashboard/jobs/{job['id']}/{name}", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    return get


def middles(low, high, side):
    return low + (high - low) * (np.arange(side) + 0.5) / side


def test_a_fit_is_drawn_in_the_units_of_its_left_side(ended, view):
    sigma = 0.1 + T / 10
    job = ended(fit_of("log(y + 1) ~ a*exp(-k*t)", {**DECAY, "s": sigma.tolist()}, sigma="s"))
    fit, best = view(job, "fit"), job["best"]["parameters"]

    def model(t):
        return best["a"] * np.exp(-best["k"] * np.array(t))

    observed = np.log(np.array(DECAY["y"]) + 1)
    assert (fit["against"], fit["left"]) == ("t", "log(y + 1)")
    np.testing.assert_allclose(fit["observed"], observed)
    np.testing.assert_allclose(fit["fitted"], model(T))
    np.testing.assert_allclose(fit["residuals"], (observed - model(T)) / sigma)
    np.testing.assert_allclose(fit["curves"][0]["y"], model(fit["curves"][0]["x"]))
    assert np.diff(fit["curves"][0]["x"]).max() < 0.011
    assert np.sum(np.square(fit["residuals"])) == pytest.approx(job["best"]["value"])


def test_a_model_that_reads_other_rows_gets_no_false_curve(ended, view):
    job = ended(fit_of("y ~ a + k*roll(t, 1)"))
    fit, best = view(job, "fit"), job["best"]["parameters"]
    assert fit["curves"] == []
    np.testing.assert_allclose(fit["fitted"], best["a"] + best["k"] * np.roll(T, 1))


def test_a_model_of_two_columns_is_drawn_against_either(ended, view, http):
    job = ended(fit_of("y ~ a*t + k*u", {**DECAY, "u": np.cos(T).tolist()}))
    fit = view(job, "fit", against="u")
    assert (fit["columns"], fit["curves"]) == (["t", "u"], [])
    np.testing.assert_allclose(fit["x"], np.cos(T))
    assert http.get(f"/dashboard/jobs/{job['id']}/fit?against=v").status_code == 422


def test_a_straight_line_has_the_band_of_the_textbook(ended, view):
    job = ended(fit_of("y ~ a + k*t"))
    (curve,) = view(job, "fit")["curves"]
    # The factor below is Student's t for 28 degrees of freedom.
    noise = (job["best"]["value"] / (T.size - 2)) ** 0.5
    share = 1 / T.size + (np.array(curve["x"]) - T.mean()) ** 2 / (T.size * T.var())
    np.testing.assert_allclose(np.ptp(curve["band"], axis=0), 2 * 2.0484071418 * noise * share**0.5)


def test_the_band_of_a_posterior_is_that_of_new_data(ended, view):
    t = np.linspace(0, 1, 30)
    data = {"t": t.tolist(), "y": (2 * t).tolist(), "error": (0.1 + t).tolist()}
    objective = {"model": "y ~ k*t", "data": data, "sigma": "error"}
    spec = {"parameters": {"k": {"low": -9, "high": 9}}, "objective": objective, "sample": {}}
    fit = view(ended(spec | {"stop": {"seconds": 60}}), "fit")
    (curve,), variance = fit["curves"], 1 / np.sum((t / (0.1 + t)) ** 2)
    x = np.array(curve["x"])
    exact = 2 * 1.96 * np.sqrt((0.1 + x) ** 2 + variance * x**2)
    assert fit["predictive"]
    np.testing.assert_allclose(np.ptp(curve["band"], axis=0), exact, rtol=0.05)


def test_equations_are_drawn_between_the_rows_for_each_group(ended, view):
    t, dose = np.tile([1.0, 2, 4], 2), np.repeat([1.0, 3], 3)
    data = {"t": t.tolist(), "g": dose.tolist(), "dose": [1, None, None, None, 3, None]}
    data |= {"y": (dose * np.exp(-0.5 * t) + 0.01 * np.cos(t)).tolist(), "z": [None, 1] * 3}
    ode = {"time": "t", "group": "g", "initial": {"u": "dose"}, "rates": {"u": "-k*u"}}
    job = ended(fit_of(["z ~ a", "y ~ u"], data, ode=ode))
    fit, k = view(job, "fit", statement=1), job["best"]["parameters"]["k"]
    assert (fit["statements"], fit["groups"]) == (["z", "y"], [0, 0, 0, 1, 1, 1])
    for curve, start in zip(fit["curves"], [1, 3], strict=True):
        assert (curve["label"], curve["x"][0]) == (f"g = {start}", 0)
        np.testing.assert_allclose(curve["y"], start * np.exp(-k * np.array(curve["x"])), 1e-6)


def test_large_data_are_thinned_but_keep_their_outlier(ended, view):
    t = np.linspace(0, 1, 20_000)
    y = 1 + 2 * t + 50 * (np.arange(t.size) == 12_345)
    spec = fit_of("y ~ a + k*t", {"t": t.tolist(), "y": y.tolist()})
    fit = view(ended({**spec, "stop": {"evaluations": 100}}), "fit")
    assert (fit["rows"], len(fit["x"])) == (20_000, SHOWN)
    assert max(fit["observed"]) == y.max()


def test_a_thinned_chart_keeps_its_points_as_more_come():
    interest = np.random.default_rng(0).random(50_100)
    before, after = (thinned(np.arange(size), interest[:size]) for size in (50_000, 50_100))
    assert set(np.argsort(-interest)[:NOTABLE]) <= set(after)
    assert len(set(before) - set(after)) < 20
    assert np.diff(after).max() < 100


def test_a_landscape_has_the_formula_where_it_is_finite_and_allowed(ended, view):
    parameters = {"x": BOX, "y": {"low": 0.01, "high": 100, "scale": "log"}}
    spec = {"parameters": parameters, "objective": {"expression": "sqrt(x) - y"}}
    found = view(ended({**spec, "direction": "maximize", "constraints": ["x < y"]}), "landscape")
    x, y = np.meshgrid(middles(-3, 3, found["side"]), 10 ** middles(-2, 2, found["side"]))
    expected = np.where((x >= 0) & (x < y), np.sqrt(np.abs(x)) - y, np.nan)
    np.testing.assert_allclose(np.array(found["values"], float), expected.ravel(), atol=1e-12)


@pytest.mark.parametrize(
    "objective",
    [
        *({"model": "y ~ a*t", "loss": loss} for loss in ("squares", "absolute")),
        *({"model": "y ~ a*t", "loss": loss, "loss_scale": 0.7} for loss in ("huber", "cauchy")),
        {"model": "y ~ a*t", "l1": 0.5},
        {"per_row": "(y - a*t)**4"},
    ],
    ids=str,
)
def test_a_landscape_agrees_with_the_value_that_the_search_finds(ended, view, objective):
    fixed = {"a": {"low": 0.4, "high": 0.4}}
    spec = {"parameters": fixed, "objective": {**objective, "data": DECAY}}
    job = ended({**spec, "method": {"rungs": [{"move": "walk"}]}, "stop": {"evaluations": 2}})
    np.testing.assert_allclose(view(job, "landscape")["values"], job["best"]["value"])


def test_a_costly_formula_gets_no_landscape(http, view):
    objective = {"expression": "sum(sin(x*c[:, None] + y*c))", "constants": {"c": [*range(4000)]}}
    spec = {"parameters": {"x": BOX, "y": BOX}, "objective": objective, "stop": {"evaluations": 1}}
    assert "too long" in view(http.post("/v1/jobs", json=spec).json(), "landscape")["lack"]


def test_trials_are_sorted_by_any_column_with_the_empty_cells_last(http, view, tell, external):
    parameters = {
        "kind": {"choices": ["b", 10, "a", 2]},
        "x": {"low": 0, "high": 1, "when": {"kind": ["a", "b"]}},
    }
    spec = {**external, "parameters": parameters, "stop": {"evaluations": 12}}
    job = http.post("/v1/jobs", json=spec).json()
    told = [tell(job["id"], lambda given: {"value": given.get("x", "NaN")}) for _ in range(11)]
    values = sorted(trial["value"] for trial in told if trial["value"] is not None)
    empty = [None] * (11 - len(values))
    assert values and empty

    def listed(**query):
        return view(job, "trials", **query)["trials"]

    assert [trial["value"] for trial in listed(sort=2)] == values + empty
    assert [t["cells"].get("1") for t in listed(sort=5, descending=True)] == values[::-1] + empty
    kinds = [trial["cells"]["0"] for trial in listed(sort=4)]
    assert kinds == sorted(kinds, key=[2, 10, "a", "b"].index)
    assert len(listed(state="failed")) == len(empty)
    assert http.get(f"/dashboard/jobs/{job['id']}/trials?sort=6").status_code == 422


def test_a_trial_that_was_running_at_the_last_look_is_read_again(http, view, external):
    job = http.post("/v1/jobs", json=external).json()
    http.post(f"/v1/jobs/{job['id']}/ask")
    assert view(job, "points")["values"] == []
    http.post(f"/v1/jobs/{job['id']}/trials/0", json={"value": 0.25})
    assert view(job, "points")["values"] == [0.25]
    http.delete(f"/v1/jobs/{job['id']}")
    assert http.get(f"/dashboard/jobs/{job['id']}/points").status_code == 404


@pytest.mark.parametrize("name", ["fit", "landscape"])
def test_a_view_that_a_job_does_not_have_is_refused(ended, http, name):
    spec = {"parameters": {"x": {**BOX, "shape": [3]}}, "objective": {"expression": "sum(x**2)"}}
    assert http.get(f"/dashboard/jobs/{ended(spec)['id']}/{name}").status_code == 409


def test_a_fit_is_drawn_while_one_of_its_parameters_is_inactive(ended, view):
    spec = fit_of("y ~ a*exp(-k*t) + 9*bent + c")
    spec["parameters"] |= {
        "bent": {"choices": [0, 1]},
        "c": {"choices": [0, 5], "when": {"bent": 1}},
    }
    job = ended(spec)
    assert "c" not in job["best"]["parameters"]
    assert np.sum(np.square(view(job, "fit")["residuals"])) == pytest.approx(job["best"]["value"])


def test_the_charts_library_has_each_kind_of_trace_that_is_drawn_and_no_maps(http):
    drawn = "".join(path.read_text() for path in (FOLDER / "charts").glob("*.js"))
    script = http.get("/assets/plotly.js").content
    kinds = set(re.findall(r'type: "(\w+)"', drawn))
    assert kinds == {"scatter", *(name.decode() for name in TRACE_TYPES)}
    assert all(f'moduleType:"trace",name:"{kind}"'.encode() in script for kind in kinds)
    assert b'name:"scattermap"' not in script and b"MIT license" in script
    assert shortened(b"a script in another form") == b"a script in another form"


def test_only_the_package_s_static_files_are_served(http):
    script = http.get("/assets/main.js")
    assert script.headers["Content-Type"].startswith("text/javascript")
    again = http.get("/assets/main.js", headers={"If-None-Match": script.headers["ETag"]})
    assert again.status_code == 304
    assert http.get("/assets/%2e%2e/page.py").status_code == 404
    assert "dashboard" not in "".join(http.get("/openapi.json").json()["paths"])
