"""The results of fits and searches, in Chromium."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from benchmarks.serving import wait_for

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

EXAMPLES = Path(__file__).parents[3] / "examples"
BOX = {"low": -9, "high": 9}
T = np.linspace(0, 4, 30)
DECAY = {
    "parameters": {"a": BOX, "k": BOX},
    "objective": {
        "model": "y ~ a*exp(-k*t)",
        "data": {"t": T.tolist(), "y": (2 * np.exp(-0.7 * T) + 0.05 * np.sin(9 * T)).tolist()},
    },
}


@pytest.fixture
def page(shared_page):
    return shared_page


@pytest.fixture
def visit(page, server):
    """Opens a job, and gives a function that finds its panels by their titles."""

    def open_job(job_id):
        page.goto(f"{server.url}/#/jobs/{job_id}")
        expect(page.get_by_role("group", name="Actions")).to_be_visible()
        return lambda name: page.get_by_role("region", name=name, exact=True)

    return open_job


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def state(page):
    return page.locator(".heading .badge")


def wells(count):
    """A fit with a plateau for each of some named wells, which is its number from 1."""
    well, dose = np.repeat(np.arange(1, count + 1), 4), np.tile([0.5, 2, 6, 20], count)
    signal = well * dose / (3 + dose) + 0.01 * np.cos(7 * np.arange(dose.size))
    data = {"well": [f"W{n}" for n in well], "dose": dose.tolist(), "signal": signal.tolist()}
    model = "signal ~ top[well]*dose/(half + dose)"
    return {
        "parameters": {"top": {"low": 0, "high": 200, "shape": count}, "half": {"low": 0}},
        "objective": {"model": model, "data": data, "derived": {"slope": "top/half"}},
        "stop": {"evaluations": 500},
    }


def test_a_cancelled_fit_shows_the_report_of_its_best_also_after_an_extension(
    page, visit, client, drawn
):
    job = client.submit({**DECAY, "seed": 1, "stop": {"seconds": 600}})
    wait_for(lambda: job.status().best)
    panel = visit(job.id)
    for _ in range(2):
        press(page, "Cancel")
        expect(state(page)).to_have_text("Cancelled")
        result = job.status()
        expect(panel("Quality of the fit")).to_contain_text(f"Chi-square{result.best.value:.6g}")
        expect(panel("Best point")).to_contain_text(f"± {result.standard_errors['k']:.2g}")
        assert len(drawn(panel("Fit").locator(".chart").first, "band")) == 1
        press(page, "Extend")
        press(page, "Search on")
        expect(state(page)).to_have_text("Running")


def test_a_paused_fit_shows_the_warnings_of_its_best(page, visit, client):
    narrow = {"a": {"low": 0, "high": 1}, "k": BOX}
    job = client.submit({**DECAY, "parameters": narrow, "seed": 1, "stop": {"seconds": 600}})
    wait_for(lambda: job.status().evaluations > 1000)
    panel = visit(job.id)
    press(page, "Pause")
    expect(page.get_by_text("The best lies on a bound of a")).to_be_visible()
    expect(panel("Quality of the fit")).to_contain_text("Rows30")


def test_the_global_example_has_a_named_curve_against_the_dose_for_each_run(visit, client, drawn):
    job = client.submit(EXAMPLES / "global.toml")
    best = job.result().best.parameters
    chart = visit(job.id)("Fit").locator(".chart").first
    for top, curve in zip(best["top"], drawn(chart, "model"), strict=True):
        dose = np.array(curve["x"])
        np.testing.assert_allclose(curve["y"], top * dose / (best["half"] + dose))
    expect(chart.locator(".xtitle")).to_have_text("dose")


def test_thirty_groups_are_all_drawn_under_their_names(page, visit, ended, drawn):
    panel = visit(ended(wells(30))["id"])
    chart = panel("Fit").locator(".chart").first
    assert len(drawn(chart, "model")) == 30
    expect(panel("Fit").locator(".legend")).to_contain_text("well = W30")
    rows = panel("Best point").locator("tbody tr")
    expect(rows.last).to_have_text(re.compile(r"^top\[W30\](29\.9|30\.0)"))
    expect(panel("Quality of the fit")).to_contain_text("slope[W30]")
    assert not re.search(r"(top|slope)\[\d", page.locator("main").inner_text())

    panel("Fit").get_by_label("Group to show").select_option("well = W7")
    (points,) = drawn(chart, "data", "traces[0].y.length === 4")
    assert points["y"] == pytest.approx(
        7 * np.array(points["x"]) / np.add(3, points["x"]), abs=0.02
    )
    panel("Fit").get_by_label("Column to draw against").select_option("well")
    expect(chart.locator(".xtick").last).to_have_text("W30")


@pytest.mark.slow
def test_groups_that_have_no_curve_are_explained(visit, ended):
    panel = visit(ended(wells(104))["id"])
    expect(panel("Fit")).to_contain_text("The first 100 of 104 groups have a curve")
    expect(panel("Best point")).to_contain_text("top[W104]")


@pytest.mark.slow
def test_extending_a_converged_posterior_gives_the_reason_against_it(page, visit, ended):
    job = ended({**DECAY, "sample": {"effective": 100}, "stop": {}})
    assert job["stop_reason"] == "converged"
    visit(job["id"])
    press(page, "Extend")
    expect(page.get_by_role("dialog")).to_contain_text("higher sample.effective")


@pytest.mark.slow
def test_extending_a_failed_job_gives_more_work_or_the_reason(page, visit, ended, bowl, http):
    job = ended({**bowl, "objective": {"expression": "log(-1 - x*x)"}, "stop": {}})
    visit(job["id"])
    press(page, "Extend")
    press(page, "Search on")
    outcome = page.get_by_role("status").filter(has_text="The job failed again")
    expect(outcome).to_contain_text("No value was finite")
    has_worked = http.get(f"/v1/jobs/{job['id']}").json()["evaluations"] > job["evaluations"]
    expect(outcome).to_contain_text("more evaluations" if has_worked else "at once")


@pytest.mark.slow
def test_an_infeasible_job_is_extended_by_time(page, visit, ended, bowl, http):
    job = ended({**bowl, "constraints": ["x >= 7"], "stop": {"seconds": 0.1}})
    visit(job["id"])
    press(page, "Extend")
    page.get_by_role("textbox", name="Seconds").fill(str(job["seconds"] + 0.3))
    press(page, "Search on")
    outcome = page.get_by_role("status").filter(has_text="The job failed again, after")
    expect(outcome).to_contain_text("No point met the constraints")
    assert http.get(f"/v1/jobs/{job['id']}").json()["seconds"] >= job["seconds"] + 0.3


def test_extending_to_a_target_that_is_met_says_so(page, visit, ended, bowl):
    visit(ended({**bowl, "stop": {"target": 4}})["id"])
    press(page, "Extend")
    page.get_by_role("textbox", name="Target value").fill("5")
    press(page, "Search on")
    expect(page.get_by_text("meets the target already")).to_be_visible()


@pytest.mark.parametrize("is_exact", [False, True])
def test_the_best_so_far_has_only_real_gains_and_one_count(page, visit, ended, drawn, is_exact):
    data = {"t": T.tolist(), "y": (2 * np.exp(-0.7 * T)).tolist()}
    objective = DECAY["objective"] | ({"data": data} if is_exact else {})
    job = ended({**DECAY, "objective": objective, "stop": {}})
    steps = drawn(visit(job["id"])("Best so far").locator(".chart"), "model")[1]
    assert steps["y"][-1] == job["best"]["value"]
    assert all(-np.diff(steps["y"]) > 1e-9 * np.array(steps["y"][1:]) + 1e-27)
    counts = re.findall(r"reached within ([\d,]+)", page.locator("main").inner_text())
    assert counts == [f"{steps['x'][-1]:,}"] * 2


def test_a_missing_bound_is_not_shown_as_a_huge_one(page, visit, ended, drawn):
    panel = visit(ended({**DECAY, "parameters": {"a": {"low": 0}, "k": {}}})["id"])
    expect(panel("Best point").locator("td.bounds")).to_have_text(["at least 0", "no bounds"])
    chart = panel("Landscape").locator(".chart")
    drawn(chart, "leading")
    ranges = chart.evaluate("chart => [chart.layout.xaxis.range, chart.layout.yaxis.range]")
    assert ranges == [[0, 4], [-2, 2]]


def test_a_double_click_on_resume_leaves_the_job_running(page, visit, client, external):
    job = client.submit(external)
    job.pause()
    visit(job.id)
    page.get_by_role("button", name="Resume").hover()
    for clicks in (1, 2):
        page.mouse.down(click_count=clicks)
        page.mouse.up(click_count=clicks)
        expect(page.get_by_role("button", name="Pause")).to_be_enabled()
    expect(state(page)).to_have_text("Running")
    assert job.status().state == "running"


def example(name):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text()) | {"stop": {"evaluations": 10**5}}


def test_a_tour_is_shown_whole_and_on_a_map(visit, ended, drawn):
    spec = example("tour")
    spec["parameters"]["tour"]["permutation"] = 64
    spec["objective"]["let"] |= {"x": "arange(64) % 8", "y": "arange(64) // 8"}
    job = ended(spec)
    panel, tour = visit(job["id"]), job["best"]["parameters"]["tour"]
    expect(panel("Best point").get_by_label("tour")).to_have_text(" → ".join(map(str, tour)))
    (path,) = drawn(panel("Tour").locator(".chart"), "bars")
    assert path["x"] == [place % 8 for place in [*tour, tour[0]]]
    length = np.hypot(np.diff(path["x"]), np.diff(path["y"])).sum()
    assert length == pytest.approx(job["best"]["value"])


def test_a_cut_is_shown_whole_with_the_members_of_each_side(visit, ended):
    job = ended(example("cut"))
    panel, sides = visit(job["id"])("Best point"), job["best"]["parameters"]["side"]
    squares = panel.locator(".squares > span")
    expect(squares).to_have_count(61)
    colours = squares.evaluate_all("all => all.map((each) => each.style.background)")
    assert [colour == colours[0] for colour in colours] == [side == sides[0] for side in sides]
    panel.get_by_text(f"{sum(sides)} are 1").click()
    members = panel.get_by_label("The elements of side that are 1")
    expect(members).to_have_text(", ".join(map(str, np.flatnonzero(sides))))
    expect(members).to_be_visible()
