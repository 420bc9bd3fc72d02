"""The list and the page of a job, in Chromium."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from tempering_api.dashboard.progress import JOBS_A_PAGE

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

MARKUP = "<img src=x onerror=alert(1)>"
BOX = {"low": -3, "high": 3}
WELLS = {
    "parameters": {"x": BOX, "y": BOX},
    "objective": {"expression": "(x**2 - 4)**2 + x + (y - 1.5)**2"},
}


@pytest.fixture
def visit(page, server):
    def open_job(job_id):
        page.goto(f"{server.url}/#/jobs/{job_id}")
        expect(page.get_by_role("group", name="Actions")).to_be_visible()

    return open_job


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def state(page):
    return page.locator(".heading .badge")


def tab_to(page, target):
    for _ in range(40):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard does not reach {target}")


def test_the_landscape_shows_the_best_and_the_replicas_where_they_are(page, visit, ended, drawn):
    job = ended(WELLS)
    visit(job["id"])
    landscape, rungs = region(page, "Landscape"), job["diagnostics"]["rungs"]
    chart, best = landscape.locator(".chart"), job["best"]["parameters"]
    assert len(drawn(chart, "replicas")[0]["x"]) == len(rungs)
    assert drawn(chart, "leading") == [{"x": [best["x"]], "y": [best["y"]]}]
    bands = np.array(chart.evaluate("chart => chart.data[0].z"))
    row, column = (int((best[name] + 3) / 6 * len(bands)) for name in "yx")
    assert bands[row, column] < min(bands[-row, column], bands[row, -column])
    expect(chart.locator(".hm image")).to_be_visible()

    ladder = region(page, "Ladder")
    expect(ladder.locator("tbody tr")).to_have_count(len(rungs))
    expect(ladder).to_contain_text(f"Round trips{job['diagnostics']['round_trips']}")
    expect(region(page, "Distinct minima").locator("tbody tr")).to_have_count(len(job["minima"]))
    page.get_by_role("radio", name="Time").check()
    expect(region(page, "Best so far").locator(".chart")).to_contain_text("Seconds")


def test_a_linear_fit_names_the_columns_that_it_uses(page, visit, ended):
    columns = dict(zip("abcde", np.random.default_rng(0).normal(size=(5, 20)), strict=True))
    columns["y"] = 2 * columns["b"] - 3 * columns["e"]
    data = {name: column.tolist() for name, column in columns.items()}
    visit(ended({"objective": {"linear": "y", "data": data, "nonzeros": 2}})["id"])
    rows = region(page, "Best point").locator("tbody tr")
    expect(rows).to_have_text([re.compile(r"^b2\b"), re.compile(r"^e-3\b")])
    expect(region(page, "Fit")).to_contain_text("Prediction")


def test_each_statement_is_drawn_with_its_bands_and_the_report(page, visit, ended, drawn):
    t, g = np.tile(np.arange(1.0, 6), 2), np.repeat([0, 1], 5)
    y = (1 + g) * np.exp(-t / 2) + 0.01 * np.cos(9 * t)
    data = {"t": t.tolist(), "g": g.tolist(), MARKUP: y.tolist(), "n": [5, 3, 2, 1, 1] * 2}
    ode = {"time": "t", "group": "g", "initial": {"u": "1 + g"}, "rates": {"u": "-k*u"}}
    model = [f"`{MARKUP}` ~ normal(u, 0.01)", "n ~ poisson(a*u)"]
    objective = {"model": model, "data": data, "ode": ode, "derived": {MARKUP: "log(2)/k"}}
    box = {"low": 0.1, "high": 9}
    visit(ended({"parameters": {"a": box, "k": box}, "objective": objective})["id"])
    charts = region(page, "Fit").locator(".chart")
    expect(charts).to_have_count(4)
    assert [len(drawn(charts.nth(at), "band")) for at in (0, 2)] == [2, 2]
    expect(charts.first.locator(".ytitle")).to_contain_text("<img src=x")
    expect(region(page, "Quality of the fit").locator("tbody tr").first).to_contain_text(
        f"{MARKUP}1.3"
    )
    profiles = region(page, "Profiles")
    profiles.get_by_role("button").click()
    expect(profiles.locator("tbody tr").last).to_contain_text(f"{MARKUP}1.3")
    expect(profiles.locator(".chart .xtitle")).to_have_count(3)


def test_a_posterior_has_a_corner_plot_traces_a_barrier_and_a_band(page, visit, ended, drawn):
    data = {"t": [0, 1, 2, 3, 4, 5], "y": [0.1, 1.2, 1.9, 3.1, 3.8, 5.1]}
    objective = {"model": f"y ~ a + `{MARKUP}`*t", "data": data}
    parameters = {"a": {"low": -9, "high": 9}, MARKUP: {"low": -9, "high": 9}}
    spec = {"parameters": parameters, "objective": objective, "sample": {}}
    visit(ended(spec | {"stop": {"seconds": 60}})["id"])
    expect(region(page, "Posterior").locator("tbody tr").nth(1)).to_contain_text(MARKUP)
    corner = region(page, "Corner plot").locator(".chart")
    expect(corner).to_have_count(6)
    assert sum(drawn(corner.first, "histogram")[0]["y"]) == len(
        drawn(corner.nth(1), "data")[0]["x"]
    )
    assert len(drawn(region(page, "Traces").locator(".chart").first, "bars")) == 4
    assert drawn(region(page, "Barrier").locator(".chart"), "model")[0]["y"][-1] > 0
    assert len(drawn(region(page, "Fit").locator(".chart").first, "band")) == 1


def test_a_job_is_steered_exported_and_deleted_by_keyboard(page, server, client, endless):
    job = client.submit({**endless, "name": "steered", "objective": {"external": True}})
    page.goto(server.url)

    def press(target):
        tab_to(page, target)
        page.keyboard.press("Enter")

    press(page.get_by_role("link", name="steered"))
    press(button(page, "Pause"))
    expect(state(page)).to_have_text("Paused")
    assert job.status().state == "paused"
    expect(button(page, "Resume")).to_be_focused()
    page.keyboard.press("Enter")
    expect(state(page)).to_have_text("Running")
    press(button(page, "Cancel"))
    expect(state(page)).to_have_text("Cancelled")

    press(button(page, "Extend"))
    page.keyboard.type("70\n")
    expect(page.get_by_text("until 70 evaluations or 20 min")).to_be_visible()
    press(button(page, "Export"))
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert json.loads(Path(download.value.path()).read_text())["id"] == job.id
    page.keyboard.press("Escape")
    expect(button(page, "Export")).to_be_focused()

    press(button(page, "Delete"))
    press(button(page, "Delete job"))
    expect(page.get_by_role("heading", name="Jobs", exact=True)).to_be_focused()
    page.go_back()
    expect(page.get_by_text("There is no such job")).to_be_visible()


def test_extending_offers_twice_the_limit_and_refuses_a_spent_one(page, visit, ended, bowl):
    visit(ended(bowl)["id"])
    button(page, "Extend").click()
    limit = page.get_by_role("textbox", name="Evaluations")
    expect(limit).to_have_value("4000")
    limit.fill("1000")
    limit.press("Enter")
    expect(limit).to_have_accessible_description(re.compile("above the 2,000 used"))
    limit.fill("5000")
    limit.press("Enter")
    expect(page.locator(".figures")).to_contain_text("5,000")


def test_users_text_stays_text(page, server, visit, client, tell, external):
    parameters = {MARKUP: {"choices": [MARKUP, "=1+1"]}, "__proto__": BOX}
    job = client.submit({**external, "name": MARKUP, "parameters": parameters})
    tell(job.id, lambda _: {"error": MARKUP})
    for _ in range(5):
        tell(job.id, lambda given: {"value": float(given[MARKUP] != MARKUP)})
    page.goto(server.url)
    expect(page.locator(f'[data-key="{job.id}"] a.stretched')).to_have_text(MARKUP)
    visit(job.id)
    for name in ("Best point", "Trials", "Value against each parameter"):
        expect(region(page, name)).to_contain_text(MARKUP)
    expect(page.locator(".notice.warning")).to_contain_text(MARKUP)
    button(page, "Open trial 0").click()
    expect(page.get_by_role("dialog").locator(".notice")).to_have_text(MARKUP)
    assert MARKUP in page.title()
    assert page.locator("img[src=x]").count() == 0


def test_the_browser_itself_refuses_to_make_markup_of_text(browser, server):
    with browser.new_page() as page:
        page.goto(server.url)
        page.wait_for_selector("main h1")
        with pytest.raises(Exception, match="TrustedHTML"):
            page.evaluate("text => { document.body.innerHTML = text }", MARKUP)


def test_infinite_and_extreme_values_leave_the_charts_whole(page, visit, client, tell, external):
    job = client.submit(external)
    for value in ("Infinity", 1.7e308, "NaN", 5e-324, -1.7e308):
        tell(job.id, lambda _, value=value: {"value": value})
    visit(job.id)
    values = region(page, "Trials").locator("td.strong")
    none = "\N{EN DASH}"
    expect(values).to_have_text(["-1.7e308", "4.94066e-324", none, "1.7e308", none])
    expect(page.locator(".figures")).to_contain_text("2 failed")
    expect(region(page, "Value against each parameter").locator(".point")).to_have_count(4)
    assert not re.search("NaN|Infinity|undefined", page.locator("main").inner_html())


def test_a_formula_that_is_infinite_on_half_its_box_is_drawn(page, visit, ended):
    visit(ended({**WELLS, "objective": {"expression": "where(x < 0, inf, x*x + y*y)"}})["id"])
    expect(region(page, "Landscape")).to_contain_text("Blank: no value")
    assert not re.search("NaN|Infinity|undefined", page.locator("main").inner_html())


def test_a_failed_job_says_why_and_shows_its_least_violating_point(page, visit, ended):
    job = ended({**WELLS, "constraints": ["x >= 5"]})
    visit(job["id"])
    expect(state(page)).to_have_text("Failed")
    expect(page.get_by_text(job["error"])).to_be_visible()
    expect(region(page, "Best point")).to_contain_text("Not a solution")
    expect(region(page, "Best so far")).to_contain_text("ended without a value")


def test_no_page_overflows_a_narrow_window(page, server, client, ended, tell, external):
    long = "w" * 150
    search = client.submit({**external, "name": long, "parameters": {long: BOX, "b": BOX}})
    tell(search.id, lambda _: {"value": 1.0})
    fit = {"model": "y ~ x*t + z", "data": {"t": [1, 2, 3], "y": [2, 4, 7]}}
    fitted = ended({"parameters": {"x": BOX, "z": BOX}, "objective": fit})
    page.set_viewport_size({"width": 340, "height": 700})
    for path, last_drawn in [
        ("", "tr.linked"),
        ("new", ".drop, textarea"),
        (f"jobs/{search.id}", ".barlayer .point"),
        (f"jobs/{fitted['id']}", ".hm image"),
    ]:
        page.goto(f"{server.url}/#/{path}")
        expect(page.locator(last_drawn).first).to_be_attached()
        assert page.evaluate("document.documentElement.scrollWidth") == 340, path


def test_the_list_is_filtered_and_paged(page, server, client, external):
    for number in range(JOBS_A_PAGE + 1):
        client.submit({**external, "name": f"listed {number}"}).cancel()
    client.submit({**external, "name": "listed last"})
    page.goto(server.url)
    names = page.locator("td.name a")
    expect(names.first).to_have_text("listed last")
    page.get_by_role("link", name="Cancelled").click()
    expect(names).to_have_text([f"listed {number}" for number in range(JOBS_A_PAGE, 0, -1)])
    page.get_by_role("link", name="Older").click()
    expect(names.first).to_have_text("listed 0")


def test_the_theme_follows_the_system_until_another_is_chosen(page, server):
    page.emulate_media(color_scheme="dark")
    page.goto(server.url)
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 19, 24)")
    button(page, "Light theme").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(245, 245, 243)")


def test_the_api_s_own_page_works_with_nothing_from_another_host(page, server):
    page.goto(f"{server.url}/docs")
    page.get_by_text("/healthz", exact=True).click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
