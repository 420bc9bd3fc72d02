"""Finding, comparing, copying and steering jobs, in Chromium."""

import base64
import json
from pathlib import Path

import pytest

from tempering._objectives.checking import check_spec, load_spec
from tempering_api.dashboard import copies

EXAMPLES = Path(__file__).parents[3] / "examples"
MARKUP = "<img src=x onerror=alert(1)>"
STUDY = {
    "seed": 1,
    "parameters": {
        "rate": {"low": 0.001, "high": 0.1, "scale": "log"},
        "kind": {"choices": ["a", "b,c", "1", 1, None]},
    },
    "objective": {"external": True},
    "stop": {"evaluations": 40},
}


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def loss(parameters):
    return {"value": abs(parameters["rate"] - 0.5) + (parameters["kind"] != "a")}


@pytest.mark.parametrize("name", ["spectrum", "kinetics", "global", "tour", "tuning_perl/ring"])
def test_a_copy_for_the_form_is_the_same_spec(name, monkeypatch):
    monkeypatch.setattr(copies, "INLINE_CELLS", 0)
    spec = load_spec(EXAMPLES / f"{name}.toml")
    copy = copies.form_copy(spec)
    files = {name: base64.b64decode(content) for name, content in copy["files"]}
    again = check_spec(json.loads(copy["text"]), files)
    apart = {"warnings": True, "objective": {"decimal"}}
    assert again.model_dump_json(exclude=apart) == spec.model_dump_json(exclude=apart)


def test_a_study_is_steered_from_its_page(shared_page, server, client, tell, expect):
    page, job = shared_page, client.submit(STUDY)
    for _ in range(12):
        tell(job.id, loss)
    page.goto(f"{server.url}/#/jobs/{job.id}")
    expect(page.get_by_text("The best lies on a bound of rate")).to_be_visible()
    press(page, "Edit")
    page.get_by_label("Tags").fill(f"wider, {MARKUP}")
    page.get_by_label("High of rate").fill("1")
    choices = page.get_by_label("Choices of kind")
    choices.fill(choices.input_value().replace(", null", ", [2, 3]"))
    press(page, "Add a parameter")
    for label, text in {"Name of the new": "decay", "Its low": "0", "Its high": ".5"}.items():
        page.get_by_label(label).fill(text)
    press(page, "Save")
    expect(page.get_by_role("dialog")).to_contain_text("is required for a new parameter")
    page.get_by_label("Its value so far").fill("0")
    press(page, "Save")
    trials = page.get_by_role("region", name="Trials", exact=True)
    expect(trials.get_by_role("button", name="decay")).to_be_visible()
    spec = job.spec()
    assert (spec.tags, spec.parameters["rate"].scale) == (["wider", MARKUP], "log")
    assert spec.parameters["kind"].choices == ["a", "b,c", "1", 1, [2, 3]]
    outside = sum(trial.parameters["kind"] is None for trial in job.trials())
    expect(trials.locator("[data-mark=outside]")).to_have_count(outside)

    press(page, "Try a point")
    page.get_by_role("dialog").get_by_label("rate").fill("0.5")
    page.get_by_role("dialog").get_by_label("kind").select_option("b,c")
    press(page, "Try it next")
    changes = page.get_by_role("region", name="Changes")
    expect(changes).to_contain_text("try rate = 0.5, kind = b,c")
    trial = job.ask()
    assert (trial.parameters["rate"], trial.parameters["kind"]) == (0.5, "b,c")
    press(page, f"Open trial {trial.number}")
    press(page, "Stop this trial")
    expect(page.get_by_role("dialog").locator(".badge")).to_have_text("Stopped")
    press(page, "Close")
    expect(changes).to_contain_text("decay from 0 to 0.5, 0 so far")


def test_jobs_are_found_compared_and_copied(shared_page, server, client, ended, expect):
    page, box = shared_page, {"low": -3, "high": 3}
    formulas = {"": "(x - 1)**2 + 7 + sin(9*x)", MARKUP: "(x + y)**2 + 5 + cos(7*y)*x"}
    first, second = (
        ended(
            {"name": name or None, "tags": ["side by side"], "objective": {"expression": formula}}
            | {"parameters": {unknown: box for unknown in "xy" if unknown in formula}}
        )
        for name, formula in formulas.items()
    )
    page.goto(f"{server.url}/#/")
    rows = page.locator("tbody tr")
    page.get_by_label("Search jobs").fill("SIN(9*x) side")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text(formulas[""])
    rows.get_by_role("checkbox").check()
    page.get_by_label("Search jobs").fill("")
    rows.get_by_role("link", name="side by side").nth(1).click()
    expect(rows).to_have_count(2)
    for expected in (second, first):
        press(page, "Best")
        expect(rows.first).to_contain_text(expected["id"])
    rows.last.get_by_role("checkbox").check()
    page.get_by_role("link", name="Compare 2 jobs").click()
    expect(page.locator(".chart .lines path")).to_have_count(2)
    absent, present = page.locator('[data-key="parameter y"] td').all_inner_texts()
    assert absent == "\u2013"
    assert float(present) == pytest.approx(second["best"]["parameters"]["y"], rel=1e-5)

    page.get_by_role("table").get_by_role("link", name=MARKUP).click()
    page.get_by_role("link", name="Copy").click()
    expect(page.get_by_role("textbox", name="Spec")).not_to_have_value("")
    press(page, "Start job")
    page.wait_for_url("**/#/jobs/*")
    copy = client.job(page.url.rpartition("/")[2]).result()
    assert (copy.id != second["id"], copy.best.value) == (True, second["best"]["value"])
