"""Long programs are compiled apart, and slow ones give way to a halt."""

import math
import threading

import numpy as np
import psutil
import pytest

from tempering._compiler.formulas import call, object_code, writer
from tempering._compiler.formulas.compiling import ROWS, scratch_for
from tempering._core.halting import Halt, Halted, Task
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective
from tests.services.jobs import until

X = np.linspace(0.1, 0.9, 20)


def spec_of(**objective):
    return load_spec(
        {"parameters": {"x": {"low": 0, "high": 1, "shape": [20]}}, "objective": objective}
    )


def long_sum(terms):
    """Its loop has one long basic block, so cutting that changes where the phis come from."""
    return spec_of(expression=f"sum({'+'.join(f'sin({k}*x)' for k in range(1, terms + 1))})")


@pytest.mark.thorough
def test_a_long_formula_has_the_same_bits_in_short_blocks_and_from_a_child(monkeypatch):
    k = np.arange(1, 701)[:, None]
    value, slopes = call(compile_objective(long_sum(700)), X, jacobian=True)
    assert value[0] == pytest.approx(np.sin(k * X).sum(), rel=1e-10)
    assert slopes[0] == pytest.approx((k * np.cos(k * X)).sum(axis=0), rel=1e-9)

    uncut = []
    monkeypatch.setattr("sys.executable", "frozen-application")
    monkeypatch.setattr(object_code, "in_short_blocks", lambda text: uncut.append(text) or text)
    plain = call(compile_objective(long_sum(700)), X, jacobian=True)
    assert uncut
    assert (plain[0].tolist(), plain[1].tolist()) == (value.tolist(), slopes.tolist())


def test_other_formulas_compile_beside_a_long_one_whose_child_a_halt_ends():
    def compilers():
        children = psutil.Process().children()
        return [each for each in children if object_code.__file__ in each.cmdline()]

    spec = long_sum(701)
    task = Task(lambda: compile_objective(spec))
    (child,) = until(compilers)
    child.suspend()
    assert call(compile_objective(spec_of(expression="sum(x)*37")), X)[0] == pytest.approx(370)
    task.halt.set()
    with pytest.raises(Halted):
        task.result()
    until(lambda: not child.is_running())


def test_writing_a_formula_gives_way():
    spec, halt = long_sum(3), Halt()
    halt.set()
    with halt.watched(), pytest.raises(Halted):
        compile_objective(spec)


def test_a_slow_formula_gives_nan_once_it_is_halted():
    constants = {"c": np.linspace(0, 1, 5000).tolist()}
    text = "sum(sin(c[:, None, None]*c[:, None] + x))"
    native, halt = compile_objective(spec_of(expression=text, constants=constants)), Halt()
    with halt.watched():
        scratch, values = scratch_for(native), np.zeros(8)
    threading.Timer(0.01, halt.set).start()
    buffers = native.data.ctypes.data, scratch.ctypes.data
    ROWS(native.address)(X.ctypes.data, 0, 1, values.ctypes.data, None, 1, *buffers)
    assert math.isnan(values[0])


@pytest.mark.parametrize(
    "objective",
    [
        {"expression": "sum(1/pdist(x[:, None]*x)) + sum(prod(1 + exp(-x[:, None]*x), axis=0))"},
        {"model": "y ~ sum(exp(-x*t))", "data": {"t": [1, 2, 3], "y": [3, 2, 2]}},
    ],
)
def test_watching_the_flag_changes_neither_the_bits_nor_the_cost(objective, monkeypatch):
    plain = compile_objective(spec_of(**objective))
    monkeypatch.setattr(writer, "HALT_INTERVAL", 0)
    watching = compile_objective(spec_of(**objective))
    assert watching.workspace and not plain.workspace
    assert watching.cost == plain.cost
    for ours, theirs in zip(call(watching, X, True), call(plain, X, True), strict=True):
        assert ours.tolist() == theirs.tolist()
