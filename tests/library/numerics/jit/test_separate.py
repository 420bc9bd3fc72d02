"""Parts that are compiled when they are first called, and the steps that compile ahead of a job."""

import os
import subprocess
import sys

import pytest

from tempering._objectives.checking import load_spec
from tempering._run.execution.compiling import compile_kernels
from tempering._run.execution.kernel_needs import steps_for

SCRIPT = """
import sys
from tempering._numerics.jit.decorators import kernel
from tempering._numerics.jit.separate import separate

@separate
def halve(x: float) -> float:
    return x / 2

@separate
def broken(x: float) -> float:
    return open(x)

@kernel
def choose(x):
    return halve(x) if x > 0 else broken(x) if x < 0 else 0.0

try:
    print(choose(int(sys.argv[1])))
except RuntimeError as error:
    print(error)
"""

JOB = """
import sys, tempering
from tempering._numerics.jit.separate import SeparatePart
from tempering._objectives.checking import load_spec

def late(self):
    print(self._symbol)
    self.load()

SeparatePart._load_quietly, spec = late, load_spec(sys.argv[1])
spec.stop.evaluations = 50_000
tempering.solve(spec)
"""


@pytest.mark.slow
def test_a_part_is_compiled_at_its_first_call_also_from_a_cached_kernel(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(x):
        command = [sys.executable, tmp_path / "script.py", x]
        environment = os.environ | {"TEMPERING_CACHE": str(tmp_path)}
        printed = subprocess.check_output(command, env=environment, text=True).strip()
        return printed, len([*tmp_path.rglob("*.nbi")])

    assert [run("0"), run("3"), run("3")] == [("0.0", 1), ("1.5", 2), ("1.5", 2)]
    assert run("-1") == ("__main__.broken could not be compiled", 2)


@pytest.mark.parametrize("name", ["oscillation", "can", "charges", "counts", "tour"])
@pytest.mark.slow
def test_an_example_loads_no_part_once_its_clock_runs(name):
    # On a cold cache, a step may load a part that a helper is compiling, before the clock runs.
    compile_kernels(load_spec(f"examples/{name}.toml"))
    assert subprocess.check_output([sys.executable, "-c", JOB, f"examples/{name}.toml"]) == b""


def test_a_plain_fit_does_not_wait_for_the_kernels_of_other_jobs():
    steps = set(steps_for(load_spec("examples/oscillation.toml")))
    assert steps < set(steps_for(None))
    assert any("marquardt" in step for step in steps)
    assert not [step for step in steps if "constraints" in step or "quasi_newton" in step]
