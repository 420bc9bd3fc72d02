"""The table, the charts and the dialog of trials, in Chromium."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.serving import Server, wait_for
from tempering._objectives.checking import load_spec

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

UNIT = {"low": 0, "high": 1}
PRINTER = r"""
import os, sys, time

def train(x, go):
    for line in range(100):
        print("line", line)
    for done in range(0, 101, 10):
        print(f"\r\x1b[32mprogress {done}%\x1b[0m", end="")
    print("\na long line\r\x1b[Kouter 1\ninner 1\x1b[A\router 2\n\rinner 23\b4", flush=True)
    for name in ("second", "third"):
        while not os.path.exists(f"{go}/{name}"):
            time.sleep(0.02)
        print(f"{name}\n" * 30, flush=True)
    time.sleep(600)
"""


@pytest.fixture
def page(shared_page):
    return shared_page


@pytest.fixture
def study(client):
    """Starts an external job, whose first trials are the given points."""

    def start(parameters, points=(), **fields):
        spec = {"seed": 1, "parameters": parameters, "objective": {"external": True}}
        spec |= {"stop": {"evaluations": 100}, "warm_start": {"points": list(points)}}
        return client.submit(spec | fields)

    return start


@pytest.fixture
def visit(page, server):
    def open_job(job):
        page.goto(f"{server.url}/#/jobs/{job.id}")
        expect(page.get_by_role("group", name="Actions")).to_be_visible()
        return lambda name: page.get_by_role("region", name=name, exact=True)

    return open_job


def drag(page, chart, column, start, end):
    """Drag straight along an axis, between two shares of its height."""
    chart.scroll_into_view_if_needed()
    ends = "(line) => ['x', 'top', 'bottom'].map((side) => line.getBoundingClientRect()[side])"
    x, top, bottom = chart.locator(".shapelayer path").nth(column).evaluate(ends)
    page.mouse.move(x, bottom + start * (top - bottom))
    page.mouse.down()
    page.mouse.move(x, bottom + end * (top - bottom), steps=3)
    page.mouse.up()


def test_of_twenty_parameters_the_important_one_has_its_share_and_its_axis(
    study, tell, visit, drawn
):
    job = study(dict.fromkeys([*(f"unused{n}" for n in range(18)), "a", "b"], UNIT))
    for _ in range(30):
        tell(job.id, lambda given: {"value": 10 * given["a"] + 0.1 * given["b"]})
    panel = visit(job)
    chart = panel("Importance").locator(".chart")
    *others, first = drawn(chart, "data")[0]["x"]
    assert (first, sum(others)) == pytest.approx((1, 0), abs=0.02)
    expect(chart.locator(".ytick").last).to_have_text("a")
    parallel = panel("Parallel coordinates")
    expect(parallel).to_contain_text("The 16 most important of 20 parameters")
    expect(parallel.locator(".xtick")).to_have_count(17)
    assert parallel.locator(".xtick").all_text_contents()[-3:] == ["a", "b", "value"]


def test_a_straight_drag_picks_a_range_of_one_axis_which_stays(page, study, tell, visit, drawn):
    xs = [0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95, 0.5, 0.0]
    job = study({"x": UNIT, "y": UNIT}, [{"x": x, "y": 1 - x} for x in xs])
    for _ in range(10):
        tell(job.id, lambda given: {"value": 100 * given["x"]})
    panel = visit(job)("Parallel coordinates")
    chart, picks = panel.locator(".chart"), panel.get_by_role("status")
    drawn(chart, "bars")
    drag(page, chart, 2, 0.28, 0.72)
    expect(picks).to_contain_text("4 of 10 trials picked")
    words = picks.get_by_title("Remove this range").inner_text()
    ends = re.fullmatch(r"value: (\S+) to (\S+) .", words).groups()
    assert list(map(float, ends)) == pytest.approx([30.2, 69.8], abs=1)

    tell(job.id, lambda _: {"value": 50})
    tell(job.id, lambda _: {"value": -500})
    expect(picks).to_contain_text("5 of 12 trials picked")
    expect(picks).to_contain_text(words)
    drawn(chart, "bars", "chart.layout.annotations.some(({ text }) => text === '-500')")
    drag(page, chart, 0, 1.02, 0.52)
    expect(picks).to_contain_text("2 of 12 trials picked. The best:56")


@pytest.fixture
def mixed(study, tell, http):
    """Trials 0 and 1 break the constraint, 2 is the best, 3 is on the front too, and 5 fails."""
    job = study(
        {"x": UNIT, "y": UNIT},
        direction={"loss": "minimize", "size": "minimize"},
        constraints=["size <= 5"],
    )
    for loss, size in [(0, 9), (1, 8), (2, 4), (3, 1), (4, 4)]:
        tell(job.id, lambda _, told={"loss": loss, "size": size}: {"values": told})
    tell(job.id, lambda _: {"error": "out of memory"})
    return job


def test_the_best_of_the_picked_trials_meet_the_constraints(page, mixed, visit, drawn):
    panel = visit(mixed)("Parallel coordinates")
    drawn(panel.locator(".chart"), "bars")
    drag(page, panel.locator(".chart"), 2, -0.03, 1.03)
    expect(panel).to_contain_text("5 of 5 trials picked. Infeasible: 2. The best feasible:234")


def test_the_table_is_marked_filtered_and_exported(page, mixed, visit):
    panel = visit(mixed)("Trials")
    states = ["infeasible", "infeasible", "bestfront", "front", ""]
    cells = panel.locator("td:has(.badge)")
    expect(cells).to_have_text(["Failed", *(f"Succeeded{marks}" for marks in states[::-1])])
    expect(panel.locator("tbody tr").first).to_contain_text("out of memory")
    for kind, numbers in [("best", "2"), ("infeasible", "10"), ("failed", "5"), ("front", "32")]:
        panel.get_by_label("Filter by state").select_option(kind)
        expect(panel.locator("td button")).to_have_text(list(numbers))
    with page.expect_download() as download:
        panel.get_by_role("button", name="Save as CSV").click()
    rows = csv.DictReader(Path(download.value.path()).read_text().splitlines())
    saved = [(row["number"], row["size"], row["marks"]) for row in rows]
    assert saved == [("2", "4.0", "best front"), ("3", "1.0", "front")]


def test_a_stopped_trial_shows_its_last_value(study, visit, http):
    job = study({"x": UNIT})
    route = f"/v1/jobs/{job.id}"

    def train(level):
        number = http.post(f"{route}/ask").json()["number"]
        for step in range(8):
            report = {"value": level + 0.5**step}
            trial = http.post(f"{route}/trials/{number}/intermediate", json=report).json()
            if trial["state"] != "running":
                return trial
        return http.post(f"{route}/trials/{number}", json=report).json()

    stopped = next(trial for level in range(40) if (trial := train(level))["state"] == "stopped")
    step, last = len(stopped["intermediate"]) - 1, stopped["intermediate"][-1]
    expect(visit(job)("Trials").locator("tbody tr").first).to_contain_text(
        f"Stopped{last:g} at step {step}"
    )
    saved = http.get(f"/dashboard/jobs/{job.id}/trials.csv?state=stopped").text
    assert [row["last_value"] for row in csv.DictReader(saved.splitlines())] == [str(last)]


def test_a_noisy_best_is_called_a_mean_and_all_its_repeats_are_marked(page, study, tell, visit):
    objective, noise = {"external": True, "noisy": True}, np.random.default_rng(0)
    job = study({"x": UNIT}, objective=objective, stop={"evaluations": 14})
    told = [tell(job.id, lambda given: {"value": given["x"] + noise.normal()}) for _ in range(14)]
    best = job.result().best
    repeats = [trial for trial in told if trial["parameters"] == best.parameters]
    assert np.mean([trial["value"] for trial in repeats]) == pytest.approx(best.value)
    panel = visit(job)
    expect(page.locator(".figures")).to_contain_text("a mean of the repeats at one point")
    expect(page.locator(".figures")).not_to_contain_text("lowest found")
    expect(panel("Trials").locator(".mark")).to_have_text(["best"] * len(repeats))
    assert len(repeats) > 1


def test_long_names_with_one_beginning_are_told_apart(study, tell, visit, drawn):
    stem = "model.encoder.transformer.attention_block."
    names = [f"{stem}{end}" for end in ("1.dropout", "2.dropout", "2.dropout_of_the_residuals")]
    choices = [f"sentence-transformers/paraphrase-multilingual-{end}" for end in ("small", "large")]
    job = study({**dict.fromkeys(names, UNIT), f"{stem}kind": {"choices": choices}})
    for _ in range(10):
        tell(job.id, lambda given: {"value": given[names[0]]})
    panel = visit(job)
    for name, labels, count in [
        ("Importance", ".ytick", 4),
        ("Parallel coordinates", ".xtick", 5),
        ("Parallel coordinates", ".annotation:has-text('…')", 2),
        ("Value against each parameter", ".xtitle", 4),
        ("Value against each parameter", ".chart:last-child .xtick", 2),
    ]:
        expect(panel(name).locator(labels)).to_have_count(count)
        texts = panel(name).locator(labels).all_text_contents()
        assert len(set(texts)) == count
        assert max(map(len, texts)) <= 30, texts
    kinds = set(panel("Trials").locator("td:last-child").all_text_contents())
    assert sorted(kind[-5:] for kind in kinds) == ["large", "small"]


def test_a_trial_has_an_address_and_back_returns_to_its_job(page, mixed, visit):
    panel, dialog = visit(mixed)("Trials"), page.get_by_role("dialog")
    address = page.url
    panel.get_by_label("Filter by state").select_option("failed")
    panel.get_by_role("button", name="Open trial 5").click()
    expect(page).to_have_url(f"{address}?trial=5")
    page.go_back()
    expect(dialog).to_have_count(0)
    expect(panel.get_by_label("Filter by state")).to_have_value("failed")
    page.go_forward()
    expect(dialog).to_contain_text("out of memory")
    page.keyboard.press("Escape")
    expect(page).to_have_url(address)

    page.goto(address.partition("#")[0] + "#/")
    page.goto(f"{address}?trial=2")
    expect(dialog.get_by_role("heading", name="Trial 2")).to_be_visible()
    dialog.get_by_role("button", name="Close").click()
    expect(page).to_have_url(address)


def test_a_cancelled_job_s_unfinished_trials_say_why_they_ended(page, study, visit, http):
    job = study({"x": UNIT})
    http.post(f"/v1/jobs/{job.id}/ask")
    job.cancel()
    panel = visit(job)("Trials")
    expect(panel.locator("tbody tr")).to_contain_text(["Unfinished"])
    expect(panel.locator("tbody tr")).to_contain_text(["The job was cancelled"])
    panel.get_by_role("button", name="Open trial 0").click()
    expect(page.get_by_role("dialog")).to_contain_text("The job was cancelled")
    assert "Queued" not in page.locator("body").text_content()


@pytest.mark.slow
def test_a_log_follows_its_end_as_a_terminal_shows_it(page, tmp_path):
    flags = "--engine", "local", "--allow-code"
    with Server(tmp_path, *flags, env={"TEMPERING_TOKEN": "open-sesame"}) as own:
        objective = {"python": "a.py:train", "files": {"a.py": PRINTER}}
        parameters = {"x": UNIT, "go": {"choices": [str(tmp_path)]}}
        job = own.client().submit({"parameters": parameters, "objective": objective})
        wait_for(lambda: list(job.trials()))
        page.goto(f"{own.url}/#/jobs/{job.id}?trial=0")
        page.get_by_label("Token").fill(own.token)
        page.keyboard.press("Enter")
        log = page.get_by_role("region", name="Standard output")
        hidden_below = "(box) => box.scrollHeight - box.scrollTop - box.clientHeight"
        expect(log).to_contain_text("inner")
        assert log.text_content().endswith("line 99\nprogress 100%\nouter 2\ninner 24")
        assert log.evaluate(hidden_below) < 2 < log.evaluate("(box) => box.scrollTop")
        (tmp_path / "second").touch()
        expect(log).to_contain_text("second")
        assert log.evaluate(hidden_below) < 2
        log.evaluate("(box) => { box.scrollTop = 40 }")
        (tmp_path / "third").touch()
        expect(log).to_contain_text("third")
        assert log.evaluate("(box) => box.scrollTop") == 40
        job.cancel()


def test_importance_is_taken_over_choices_conditions_and_scales(study, tell, http):
    parameters = {
        "rate": {"low": 1e-4, "high": 1, "scale": "log"},
        "kind": {"choices": ["a", "b"]},
        "depth": {"low": 1, "high": 3, "type": "int", "when": {"kind": ["b"]}},
    }
    random = np.random.default_rng(0)
    points = [{"rate": rate, "kind": "a"} for rate in 10 ** random.uniform(-4, 0, 40)]
    for at, point in enumerate(points[::2]):
        point |= {"kind": "b", "depth": 1 + at % 3}
    job = study(parameters, points)
    for _ in points:
        tell(job.id, lambda given: {"value": np.log10(given["rate"]) + given.get("depth", 0)})
    found = http.get(f"/dashboard/jobs/{job.id}/importance").json()
    # The variances are 4/3 from the rate, 1 from the kind, and 1/3 from the depth, of which 1/6
    # comes only together with the kind.
    assert found["shares"] == pytest.approx([1 / 2, 3 / 8, 1 / 16], abs=0.03)
    assert found["totals"] == pytest.approx([1 / 2, 7 / 16, 1 / 8], abs=0.03)


def test_the_saved_table_starts_another_job(mixed, http, tmp_path):
    saved = tmp_path / "trials.csv"
    saved.write_text(http.get(f"/dashboard/jobs/{mixed.id}/trials.csv").text)
    spec = {
        "parameters": {"x": UNIT, "y": UNIT},
        "objective": {"external": True},
        "direction": {"loss": "minimize", "size": "minimize"},
        "warm_start": {"results": str(saved)},
    }
    assert [each.value for each in load_spec(spec).warm_start.results] == [0, 1, 2, 3, 4]
