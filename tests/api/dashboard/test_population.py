"""The views of a population, in Chromium, with markup in a parameter's name."""

import itertools

import pytest

from benchmarks.serving import Server
from tests.populations import RATE, command, spec

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

TOKEN = "open-sesame"
MARKUP = "<b>x</b>"


def test_the_curves_the_parents_and_the_schedule_are_those_of_the_result(page, drawn, tmp_path):
    parameters = {"rate": RATE, MARKUP: {"choices": ["<i>", "b"]}}
    fields = spec(4, 8, [*parameters], parameters=parameters, objective=command(), parallel=4)
    flags = "--engine", "local", "--allow-code"
    with Server(tmp_path, *flags, env={"TEMPERING_TOKEN": TOKEN}) as server:
        job = server.client().submit(fields)
        page.goto(f"{server.url}/#/jobs/{job.id}")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        result = job.result()
        trials = result.trials()
        expect(page.get_by_text("Took its steps")).to_be_visible()

        def points(panel, kind, condition="true"):
            chart = page.get_by_role("region", name=panel).locator(".chart").first
            trace = drawn(chart, kind, condition)[0]
            return list(zip(trace["x"], trace["y"], strict=True))

        ends = f"traces[0].y.includes({result.best.value!r})"
        line = {x: y for x, y in points("Members", "model", ends) if y is not None}
        assert sorted(line) == list(range(1, 9)) and line[8] == result.best.value

        ended = "!chart.data.some((trace) => trace.name === 'running')"
        paths = [points("Who went on from whom", k, ended) for k in ("stopped", "succeeded")]
        joins = {pair for path in paths for pair in itertools.pairwise(path)}
        copies = [trial for trial in trials if trial.parent]
        assert copies
        for trial in copies:
            assert (
                (trial.parent.step, trial.parent.trial),
                (trial.parent.step, trial.number),
            ) in joins

        rates = [(entry.step, entry.parameters["rate"]) for entry in result.schedule]
        assert points("Best schedule", "model", "traces[0].x.at(-1) === 8")[:-1] == rates
        listing = page.get_by_role("table", name="Best schedule")
        expect(listing.get_by_role("columnheader")).to_have_text(["From step", "rate", MARKUP])
        expect(listing.get_by_role("row")).to_have_count(len(rates) + 1)

        page.get_by_role("button", name=f"Files of trial {result.best.trial}").click()
        parent = trials[result.best.trial].parent
        expect(page.get_by_role("dialog")).to_contain_text(
            f"trial {parent.trial}, at step {parent.step}"
        )
