import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tempering

EXPECTED = {
    "endless file": "larger than the limit of 256 MiB",
    "long TOML": "limited to 4 MiB",
    **dict.fromkeys(["nested JSON", "nested TOML", "dotted TOML", "nested YAML"], "than 32 deep"),
    "aliases": "aliases repeat more than 100,000",
    "JSON lists": "limited to 3,000,000 lists",
    "JSON values": "limited to 22,000,000 values",
    "rows": "more than 10,000,000 rows",
    "cells": "more than 20,000,000 cells",
    "columns": "more than 20,000 columns",
    "dimensions": "the limit is 100,000",
    "replicas": "method.replicas",
    "coordinates": "replicas times dimensions",
    "length": "longer than 200,000 characters",
    "nesting": "nested more than 64 deep",
    "array size": "more than 1,000,000,000 elements",
    "array memory": "more than 40,000,000 numbers",
    "evaluation time": "the limit is 10 s",
    "axes": "at most 8 axes",
    "operations": "more than",
}


@pytest.mark.thorough
def test_input_past_each_limit_is_refused_under_a_cap_on_memory_and_time():
    script = Path(__file__).with_name("past_limits.py")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    answers = dict(map(json.loads, ran.stdout.splitlines()))
    assert answers.keys() == EXPECTED.keys()
    assert {name: a for name, a in answers.items() if EXPECTED[name] not in a} == {}


@pytest.mark.thorough
def test_a_fit_to_a_million_rows_works(tmp_path):
    times = np.arange(1_000) / 100
    lines = "".join(f"{t},{y:.9f}\n" for t, y in zip(times, 3 * np.exp(-0.7 * times), strict=True))
    (tmp_path / "d.csv").write_text("t,y\n" + lines * 1_000)
    spec = {
        "seed": 1,
        "parameters": {name: {"low": 0, "high": 9} for name in "ak"},
        "objective": {"model": "y ~ a*exp(-k*t)", "data": tmp_path / "d.csv"},
        "stop": {"target": 1e-9},
    }
    np.testing.assert_allclose([*tempering.solve(spec).best.parameters.values()], [3, 0.7], 1e-6)
