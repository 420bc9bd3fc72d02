"""The views of a ladder of weights, in Chromium."""

import pytest

from benchmarks.serving import Server

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect
pytest.importorskip("torch", reason="needs PyTorch")

from tests.torch_models import spec  # noqa: E402

TOKEN = "open-sesame"


def test_the_curves_the_rungs_and_the_draws_are_those_of_the_result(page, drawn, tmp_path):
    fields = spec(60, "build", method={"replicas": 2}, sample={"draws": 9})
    flags = "--engine", "local", "--allow-code"
    with Server(tmp_path, *flags, env={"TEMPERING_TOKEN": TOKEN}) as server:
        job = server.client().submit(fields)
        page.goto(f"{server.url}/#/jobs/{job.id}")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        result = job.result()
        expect(page.get_by_text("Took its steps")).to_be_visible()

        def traces(panel, kind):
            chart = page.get_by_role("region", name=panel, exact=True).locator(".chart").first
            return drawn(chart, kind, "chart.data[0].x.at(-1) === 60")

        trials = result.trials()
        assert [trace["y"] for trace in traces("Replicas", "data")] == [
            trial.intermediate for trial in trials
        ]
        assert traces("Replicas", "leading")[0]["y"] == [result.best.value]
        assert [trace["y"] for trace in traces("Rungs", "data")] == [
            trial.intermediate_values["rung"] for trial in trials
        ]
        expect(page.get_by_role("region", name="Draws")).to_contain_text("Sets of weights9")
        expect(page.get_by_text("These draws are approximate")).to_be_visible()
        page.get_by_role("button", name=f"Files of trial {result.best.trial}").click()
        expect(page.get_by_role("dialog")).to_contain_text("weights.safetensors")
