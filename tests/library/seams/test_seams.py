"""A move and a kind of objective each take one module and one registration, and no other edit.

Each runs in a process of its own, so that other tests do not see what it registers.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import tempering

PARAMETERS = {"x": {"low": -8, "high": 8, "start": 8}}


def solved_with(module, spec):
    script = f"import tempering, {module}; print(tempering.solve({spec!r}).model_dump_json())"
    folder = Path(__file__).parent
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def test_a_registered_move_runs_through_solve():
    spec = {
        "parameters": PARAMETERS,
        "objective": {"expression": "x**2"},
        "method": {"rungs": [{"move": "halve"}]},
        "stop": {"steps": 4},
    }
    with pytest.raises(tempering.SpecError, match=r"rungs\[0\].move"):
        tempering.solve(spec)
    assert solved_with("halving_move", spec)["best"] == {"value": 0.25, "parameters": {"x": 0.5}}


@pytest.mark.thorough
def test_a_registered_kind_of_objective_runs_through_solve():
    spec = {"seed": 1, "parameters": PARAMETERS, "objective": {"polynomial": [1, -6, 11]}}
    with pytest.raises(tempering.SpecError, match=r"objective\.polynomial: unknown field"):
        tempering.solve(spec)
    best = solved_with("polynomial_kind", spec)["best"]
    assert best["value"] == pytest.approx(2)
    assert best["parameters"]["x"] == pytest.approx(3)
