import shutil
import time
from contextlib import contextmanager

import pytest

from benchmarks.service.dashboard import CHROMIUM_FLAGS

# The first job may have to compile the kernels, on a busy machine.
PATIENCE_SECONDS = 120


# Not for the session: while Playwright runs, its event loop keeps other tests from starting one.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests in a browser take minutes together, so they run with the slow ones."""
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    api.expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)


@contextmanager
def watched_tab(browser):
    """A tab, and a list of its scripts' errors, breaches of policy and foreign requests."""
    faults = []
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(1000 * PATIENCE_SECONDS)
    tab = context.new_page()

    def check_message(message):
        # Refusals and lost connections are logged too, and tests bring those about on purpose.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def check_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "blob:", "data:")):
            faults.append(request.url)

    tab.on("pageerror", lambda error: faults.append(error.stack))
    tab.on("console", check_message)
    tab.on("request", check_request)
    yield tab, faults
    context.close()


@pytest.fixture
def page(browser):
    with watched_tab(browser) as (tab, faults):
        yield tab
    assert not faults


@pytest.fixture(scope="module")
def kept_tab(browser):
    with watched_tab(browser) as opened:
        yield opened


@pytest.fixture
def shared_page(kept_tab):
    """The one tab of a whole module, which so loads the charts' library only once."""
    tab, faults = kept_tab
    faults.clear()
    yield tab
    tab.evaluate("location.hash = '#/'")
    assert not faults


@pytest.fixture
def ended(http):
    """Runs a spec to its end, and gives the result."""

    def run(spec):
        job = http.post("/v1/jobs", json={"seed": 1, "stop": {"evaluations": 3000}, **spec})
        assert job.status_code == 201, job.text
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (result := http.get(f"/v1/jobs/{job.json()['id']}").json())["stop_reason"]:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return result

    return run


@pytest.fixture
def tell(http):
    """Asks an external job for a trial, tells it `outcome(parameters)`, and gives the trial."""

    def ask_and_tell(job_id, outcome):
        trial = http.post(f"/v1/jobs/{job_id}/ask").json()
        told = outcome(trial["parameters"])
        return http.post(f"/v1/jobs/{job_id}/trials/{trial['number']}", json=told).json()

    return ask_and_tell


@pytest.fixture
def drawn(page):
    """Waits until a chart has drawn a kind of mark, and gives its traces of that kind."""

    def traces(chart, kind, condition="true"):
        script = f"""([chart, kind]) => {{
            const traces = chart._fullData && chart.data.filter((trace) => trace.name === kind);
            return traces?.length && {condition} && traces.map(({{ x, y }}) => ({{ x, y }}));
        }}"""
        chart.scroll_into_view_if_needed()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (found := page.evaluate(script, [chart.element_handle(), kind])):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    return traces
