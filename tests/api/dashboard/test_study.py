"""The views of a study, in Chromium, with markup in every name."""

import json
from pathlib import Path

import pytest

from benchmarks.serving import Server

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

TOKEN = "open-sesame"
MARKUP = '<a href="//x">&lt;'
UNIT = {"low": 0, "high": 1}
SOURCE = f"""
import os, pathlib, time

def train(x, wait, **others):
    print("<b>started</b>")
    while not os.path.exists(wait):
        time.sleep(0.05)
    (pathlib.Path(os.environ["TEMPERING_OUTPUT"]) / "<i>.html").write_text(repr(x))
    for epoch in range(4):
        yield {{{MARKUP!r}: x + 0.5**epoch, "size": 1 - x + others["<b>"] / 10}}
"""


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    flags = "--engine", "local", "--allow-code"
    with Server(tmp_path_factory.mktemp("study"), *flags, env={"TEMPERING_TOKEN": TOKEN}) as server:
        yield server
    assert "Traceback" not in server.log.read_text()


def test_each_view_of_a_study(page, guarded, drawn, tmp_path):
    parameters = {"x": UNIT, "<b>": UNIT, "kind": {"choices": [MARKUP, "b"]}}
    job = guarded.client().submit(
        {
            "seed": 1,
            "parallel": 2,
            "direction": {MARKUP: "minimize", "size": "minimize"},
            "parameters": parameters | {"wait": {"choices": [str(tmp_path / "go")]}},
            "objective": {
                "python": "a.py:train",
                "files": {"a.py": SOURCE},
                "early_stopping": False,
            },
            "stop": {"evaluations": 24},
        }
    )
    page.goto(f"{guarded.url}/#/jobs/{job.id}")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Open trial 0").click()
    expect(page.get_by_role("region", name="Standard output")).to_have_text("<b>started</b>")
    expect(page.get_by_role("dialog").locator(".badge")).to_have_text("Running")
    page.keyboard.press("Escape")
    (tmp_path / "go").touch()
    result = job.result()
    expect(page.locator(".heading .badge")).to_have_text("Succeeded")

    def panel(name):
        return page.get_by_role("region", name=name, exact=True)

    def chart(name):
        return panel(name).locator(".chart")

    front = json.dumps([point.values["size"] for point in result.front])
    drawn(chart("Front"), "leading", f"JSON.stringify(traces[0].y) === JSON.stringify({front})")
    expect(chart("Front").locator(".xtitle")).to_have_text(MARKUP)
    assert drawn(chart("Importance"), "data")[0]["x"][-1] > 0.8
    expect(chart("Importance").locator(".ytick").last).to_have_text("x")
    best = drawn(chart("Learning curves"), "model", f"traces[0].y[3] === {result.best.value}")
    assert best[0]["x"][:4] == [0, 1, 2, 3]
    workers = drawn(chart("Timeline"), "succeeded", "traces[0].y.length === 24")[0]["y"]
    assert set(workers) == {0, 1}

    parallel = chart("Parallel coordinates")
    drawn(parallel, "bars")
    expect(parallel).to_contain_text("<b>")
    axis = parallel.locator(".shapelayer path").first.bounding_box()
    page.mouse.move(axis["x"] - 15, axis["y"] - 4)
    page.mouse.down()
    page.mouse.move(axis["x"] + 15, axis["y"] + 0.45 * axis["height"], steps=5)
    page.mouse.up()
    expect(panel("Parallel coordinates")).to_contain_text("of 24 trials picked")
    picked = int(
        panel("Parallel coordinates")
        .get_by_role("status")
        .inner_text()
        .split(" of ")[0]
        .split()[-1]
    )
    low, high = (sum(t.parameters["x"] > at for t in result.trials()) for at in (0.57, 0.53))
    assert 0 < low <= picked <= high < 24
    panel("Parallel coordinates").get_by_role("button", name="Clear").click()
    expect(panel("Parallel coordinates")).to_contain_text("Drag along")

    page.get_by_role("button", name=f"Files of trial {result.best.trial}", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download <i>.html").click()
    assert float(Path(download.value.path()).read_text()) == result.best.parameters["x"]
    assert page.locator("main svg a, main b, dialog i").count() == 0
