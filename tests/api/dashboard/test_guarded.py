"""A server that has a token, runs code, holds 50,000 trials and is restarted, in Chromium."""

from pathlib import Path

import httpx
import numpy as np
import pytest

import tempering
from benchmarks.service.dashboard import store_trials
from benchmarks.serving import Server
from tempering_api.dashboard import routes
from tempering_api.dashboard.thinning import SHOWN
from tempering_api.dashboard.trials import TRIALS_A_PAGE
from tempering_api.tokens import NamedTokens, Role

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

TOKEN = "open-sesame"
UNIT = {"low": 0, "high": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("guarded")


@pytest.fixture(scope="module")
def values(folder):
    return store_trials(folder / "state", 50_000)[1]


@pytest.fixture(scope="module")
def guarded(folder, values):
    flags = ("--engine", "local", "--allow-code")
    with Server(folder, *flags, env={"TEMPERING_TOKEN": TOKEN}) as server:
        yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def client(guarded):
    with tempering.Client(guarded.url, TOKEN) as opened:
        yield opened


def sign_in(page, token=TOKEN):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_every_route_of_the_dashboard_needs_the_token(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as stranger:
        asked = [(*route.methods, route.path) for route in routes.router.routes]
        assert {stranger.request(*each).status_code for each in asked} == {401}


@pytest.mark.parametrize(
    ("role", "own", "others"), [("read", 1, 1), ("submit", 7, 1), ("admin", 7, 7)]
)
def test_the_pages_offer_only_what_the_role_may_do(
    page, guarded, folder, external, role, own, others
):
    named, name, jobs = NamedTokens(folder / "state"), f"<i>{role}", []
    for owner in (name, f"not {role}"):
        with tempering.Client(guarded.url, named.create(owner, Role.submit)) as client:
            jobs.append(client.submit(external).id)
        named.revoke(owner)
    page.goto(guarded.url)
    sign_in(page, named.create(name, Role(role)))
    expect(page.get_by_role("row").filter(has_text=jobs[0])).to_contain_text(name)
    expect(page.get_by_role("link", name="New job")).to_have_count(0 if role == "read" else 2)
    for job, buttons in zip(jobs, (own, others), strict=True):
        page.goto(f"{guarded.url}/#/jobs/{job}")
        expect(page.get_by_role("heading", level=1)).to_have_text(job)
        expect(page.get_by_role("group", name="Actions").get_by_role("button")).to_have_count(
            buttons
        )
    expect(page.get_by_text(f"owner not {role}")).to_contain_text("Created ")


def test_signing_in_and_out(page, guarded):
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(guarded.url)
    expect(page.get_by_label("Token")).to_be_focused()
    for wrong in ("guess", "пароль"):
        sign_in(page, wrong)
        expect(page.get_by_role("alert")).to_have_text("That is not this server's token.")
    sign_in(page, f" TEMPERING_TOKEN={TOKEN} ")
    expect(page.get_by_role("link", name="50000 trials")).to_be_visible()
    page.reload()
    expect(page.get_by_role("link", name="50000 trials")).to_be_visible()
    assert page.evaluate("localStorage.length") == 0
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.evaluate("sessionStorage.length") == 0
    assert TOKEN not in "".join(addresses)


def test_a_trial_s_logs_are_shown_as_text_and_drawing_runs_no_code(page, guarded, client, tmp_path):
    calls = tmp_path / "calls"
    script = 'echo >> "$0"; printf "<b>out</b> \\033[31mred\\n"; echo "<i>err</i>" >&2; echo $1'
    objective = {"command": ["sh", "-c", script, str(calls), "{a}"]}
    parameters = {"a": UNIT, "b": UNIT}
    job = client.submit(
        {"parameters": parameters, "objective": objective, "stop": {"evaluations": 3}}
    )
    job.result()
    page.goto(f"{guarded.url}/#/jobs/{job.id}")
    sign_in(page)
    expect(page.get_by_role("region", name="Landscape").locator(".point").nth(2)).to_be_attached()
    page.get_by_role("button", name="Open trial 1").click()
    expect(page.get_by_role("region", name="Standard output")).to_contain_text("<b>out</b> red")
    expect(page.get_by_role("region", name="Standard error")).to_have_text("<i>err</i>")
    address, headers = (
        f"{guarded.url}/dashboard/jobs/{job.id}",
        {"Authorization": f"Bearer {TOKEN}"},
    )
    assert "never runs" in httpx.get(f"{address}/landscape", headers=headers, trust_env=False).text
    assert calls.read_text() == "\n" * 3


def test_fifty_thousand_trials_are_sorted_and_drawn_without_being_sent(page, guarded, values):
    page.goto(guarded.url)
    sign_in(page)
    page.get_by_role("link", name="50000 trials").click()
    trials = page.get_by_role("region", name="Trials", exact=True)
    numbers = trials.locator("td button")
    expect(trials).to_contain_text("1 to 20 of 50,000")
    order = [str(number) for number in np.argsort(values)]
    trials.get_by_role("button", name="Value").click()
    expect(numbers).to_have_text(order[:TRIALS_A_PAGE])
    trials.get_by_role("button", name="Last").click()
    expect(numbers).to_have_text(order[-TRIALS_A_PAGE:])
    expect(page.get_by_text(f"{SHOWN:,} of 50,000 trials are drawn")).to_be_visible()
    received = "performance.getEntriesByType('resource')"
    received += ".map((each) => each.name.includes('plotly') ? 0 : each.decodedBodySize)"
    assert 50_000 < sum(page.evaluate(received)) < 1_000_000
    assert page.locator("*:not(svg *)").count() < 1500

    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="A row for every trial").click()
    assert len(Path(download.value.path()).read_text().splitlines()) == 50_001


def test_the_page_carries_on_by_itself_after_a_restart(page, guarded, client, external):
    job = client.submit(external)
    job.tell(job.ask().number, 5.0)
    page.goto(f"{guarded.url}/#/jobs/{job.id}")
    sign_in(page)
    bests = page.get_by_role("region", name="Best so far").locator(".point")
    expect(bests).to_have_count(1)
    guarded.stop()
    expect(page.locator("#connection")).to_contain_text("Reconnecting")
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("alert")).to_have_text("The server cannot be reached.")
    guarded.start()
    job.tell(job.ask().number, 1.25)
    expect(page.locator(".figure").first).to_have_text("1.25")
    expect(bests).to_have_count(2)
    expect(page.locator("#connection")).to_be_empty()
