import io
import os
import re
import sys
import threading
import time

import numpy as np
import pytest

import tempering
from tempering._core import progress_line

BOX = [(-1, 1)] * 2
SPEC = {"parameters": {"x": {"low": -1, "high": 1}}, "stop": {"evaluations": 6}, "seed": 0}


@pytest.fixture(autouse=True)
def soon(monkeypatch):
    monkeypatch.delenv(progress_line.SWITCH, raising=False)
    monkeypatch.setattr(progress_line, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress_line, "_REDRAW_SECONDS", 0.005)


def on_a_terminal(call):
    """What the call returns, and what it writes to standard error."""
    reader, writer = pytest.importorskip("pty").openpty()
    chunks = []

    def read():
        while b"\0" not in b"".join(chunks[-1:]):
            chunks.append(os.read(reader, 4096))

    (reading := threading.Thread(target=read, daemon=True)).start()
    with open(writer, "w") as terminal, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        returned = call()
        print(end="\0", file=terminal, flush=True)
        reading.join(10)
    os.close(reader)
    return returned, b"".join(chunks).decode().rstrip("\0")


def slowly(x, seconds=1e-4):
    time.sleep(seconds)
    return np.sum(np.square(x))


def search():
    return tempering.minimize(slowly, BOX, evaluations=500, seed=0).fun


def fit():
    def wave(t, frequency):
        return np.cos(frequency * t) + slowly(0)

    t = np.linspace(0, 5, 40)
    return tempering.curve_fit(wave, t, np.cos(9 * t), p0=[1], bounds=(0, 20), maxfev=600)[0][0]


def draw():
    result = tempering.sample(lambda x: -slowly(x, 0), BOX, 0, effective=100, compile=False)
    return result.posterior.log_evidence


def tune(**options):
    return tempering.solve(SPEC, function=lambda x: slowly(x, 0.03), **options).best.value


@pytest.mark.parametrize(
    ("call", "figure"), [(search, "best"), (fit, "best"), (draw, "effective draws"), (tune, "best")]
)
@pytest.mark.thorough
def test_a_terminal_shows_one_line_that_is_erased_and_changes_nothing(call, figure, capfd):
    returned, text = on_a_terminal(call)
    assert re.search(rf"\rTempering \d+:\d\d [\d,]+ evaluations?, [^\r]*{figure}", text)
    assert "\n" not in text and re.search(r"\r +\r$", text)
    assert call() == returned
    assert capfd.readouterr() == ("", "")


def test_a_stored_job_shows_it_too(tmp_path):
    assert "evaluation" in on_a_terminal(lambda: tune(state=tmp_path))[1]


def test_a_short_call_and_one_that_is_switched_off_print_nothing(monkeypatch):
    monkeypatch.setenv(progress_line.SWITCH, "0")
    assert on_a_terminal(search)[1] == ""
    monkeypatch.delenv(progress_line.SWITCH)
    monkeypatch.setattr(progress_line, "QUIET_SECONDS", 600)
    assert on_a_terminal(search)[1] == ""


def test_a_call_within_a_call_leaves_the_line_to_the_outer_one():
    _, text = on_a_terminal(lambda: tempering.solve(SPEC, function=lambda x: 7 + 0 * search()))
    assert set(re.findall(r"best (\S+)", text)) == {"7"}


def test_a_closed_or_absent_stream_does_no_harm(monkeypatch):
    (closed := io.StringIO()).close()
    for stream in (closed, None):
        monkeypatch.setattr(sys, "stderr", stream)
        assert search() < 1e-8


@pytest.mark.slow
def test_a_notebook_shows_the_line_in_the_cell(tmp_path):
    pytest.importorskip("ipykernel")
    manager = pytest.importorskip("jupyter_client").KernelManager(
        transport="ipc", ip=str(tmp_path / "kernel")
    )
    code = (
        f"import tempering, time\ntempering.solve({SPEC}, function=lambda x: time.sleep(0.6) or x)"
    )
    messages = []
    manager.start_kernel()
    try:
        client = manager.client()
        client.start_channels()
        client.wait_for_ready(120)
        client.execute_interactive(code, output_hook=messages.append, timeout=120)
        client.stop_channels()
    finally:
        manager.shutdown_kernel(now=True)
    text = "".join(each["content"]["text"] for each in messages if each["msg_type"] == "stream")
    assert re.search(r"\rTempering 0:\d\d \d evaluations?, best", text) and text.count("\n") == 1
