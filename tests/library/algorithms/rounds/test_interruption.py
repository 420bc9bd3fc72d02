"""Ctrl-C and halts end a job soon, and keep what it has found."""

import os
import signal
import sys

import psutil
import pytest

import tempering
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

SPEC = {"seed": 0, "parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 10**5}}


@pytest.mark.parametrize("cheap", [False, True])
def test_ctrl_c_keeps_the_result_so_far(cheap):
    values = []

    def loss(x):
        if len(values) == 8:
            os.kill(os.getpid(), signal.SIGINT)
        values.append(1 + (x - 0.3) ** 2)
        return values[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        tempering.solve(SPEC | {"objective": {"cheap": cheap}}, function=loss)
    result = caught.value.result
    assert result.state == "cancelled" and min(values) <= result.best.value <= min(values[:8])


def test_ctrl_c_ends_the_running_trial(tmp_path):
    script = (
        "import os, time\n"
        "if os.environ['TEMPERING_TRIAL'] == '2':\n"
        f"    open({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))\n"
        f"    os.kill({os.getpid()}, 2)\n"
        "    time.sleep(600)\n"
        "print(1.5)"
    )
    with pytest.raises(KeyboardInterrupt) as caught:
        tempering.solve(SPEC | {"objective": {"command": [sys.executable, "-c", script]}})
    assert caught.value.result.best.value == 1.5
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


def test_a_halt_drops_the_orders_that_wait():
    spec = load_spec(
        SPEC | {"objective": {"cheap": True}, "method": {"replicas": 64}}, function_given=True
    )
    calls = []

    def loss(x):
        calls.append(x)
        if len(calls) == 3:
            engine.halt()
        return x

    engine = LocalEngine(spec, loss)
    open_loop(spec, "job").run(engine, lambda *_: len(calls) < 3)
    assert len(calls) == 3
