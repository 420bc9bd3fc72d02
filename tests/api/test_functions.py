"""A Python function reaches a server, the command line and Ray as a formula."""

import json

import numpy as np
import pytest

import tempering
from benchmarks.serving import Server, run_command

T = np.linspace(0, 5, 70)
SPEC = {"parameters": {"a": {"low": 0, "high": 9}, "w": {"low": 0, "high": 20}}, "seed": 1}


def misfit(a, w):
    return np.sum((a * np.sin(w * T) - 2 * np.sin(7 * T)) ** 2)


def test_a_server_that_runs_no_code_takes_a_function(tmp_path):
    with Server(tmp_path, "--engine", "local") as server, server.client() as client:
        result = client.submit(SPEC, function=misfit).result()
        with pytest.raises(tempering.SpecError, match=r"function: .*line \d+: it prints"):
            client.submit(SPEC, function=lambda a, w: print(a) or w)
    assert result.compiled and result.best.parameters == pytest.approx({"a": 2, "w": 7})
    here = tempering.solve(SPEC | {"objective": {"cheap": True}}, function=misfit)
    assert here.best.parameters == result.best.parameters


@pytest.mark.slow
def test_ray_gives_the_same_bits():
    spec = SPEC | {"objective": {"cheap": True}}
    here, there = (tempering.solve(spec, function=misfit, engine=e) for e in ("local", "ray"))
    assert there.compiled and here.best == there.best


def test_the_command_line_compiles_a_function_in_a_file(tmp_path):
    (tmp_path / "f.py").write_text("import math\ndef f(x):\n    return math.cos(x) + x / 9")
    objective = {"python": "f.py:f", "cheap": True}
    spec = {"parameters": {"x": {"low": 0, "high": 12}}, "objective": objective}
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    result = json.loads(run_command("run", tmp_path / "spec.json", "--json").stdout)
    assert result["compiled"]
    assert result["best"]["parameters"]["x"] == pytest.approx(np.pi - np.arcsin(1 / 9))
