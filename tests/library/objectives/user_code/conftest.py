import json
import sys
import textwrap
import time
from contextlib import closing

import psutil
import pytest

from tempering._objectives.checking import check_spec, load_spec
from tempering._objectives.user_code import TrialOrder, TrialRunner


@pytest.fixture
def make_spec(tmp_path):
    """A spec beside `train.py`, which is run as a function `loss` or as a command."""

    def make(kind, source, parameters=None, arguments=("{x}",), **objective):
        preamble = "import json, os, signal, subprocess, sys, time\n"
        (tmp_path / "train.py").write_text(preamble + textwrap.dedent(source))
        command = [sys.executable, "-S", "train.py", *arguments]
        code = {"python": "train.py:loss"} if kind == "python" else {"command": command}
        spec = {
            "seed": 1,
            "parameters": parameters or {"x": {"low": 0, "high": 1}},
            "objective": code | objective,
        }
        (tmp_path / "job.json").write_text(json.dumps(spec))
        return load_spec(tmp_path / "job.json")

    return make


@pytest.fixture
def run():
    """Run trials in turn on one runner. Gives the last report of each, with all its values."""

    def finish(runner, number, parameters):
        report = runner.advance(TrialOrder(number, parameters))
        values = report.intermediate
        while not report.ended:
            report = runner.advance(None)
            values = values + report.intermediate
        report.intermediate = values
        return report

    def run(spec, *points, sent=False, function=None, after_each=lambda: None):
        spec = check_spec(spec.model_dump(mode="json")) if sent else spec
        reports = []
        with closing(TrialRunner(spec, function)) as runner:
            for number, point in enumerate(points):
                reports.append(finish(runner, number, point))
                after_each()
        return reports

    return run


@pytest.fixture
def survivors(tmp_path):
    """The processes still alive among those whose ids the trial wrote to the file `pids`."""

    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    def survivors(patience=0.0):
        pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
        assert pids
        deadline = time.monotonic() + patience
        while (alive := list(filter(is_alive, pids))) and time.monotonic() < deadline:
            time.sleep(0.02)
        return alive

    return survivors
