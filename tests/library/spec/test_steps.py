"""A stepped parameter takes the decimals that its bounds and step spell."""

import random
from decimal import Decimal

import numpy as np
import pytest

import tempering
from tempering._spec import Parameter
from tempering._spec.space import Space


def values(low, high, step):
    space = Space({"p": Parameter(low=low, high=high, step=step)})
    return space.inputs(np.arange(space.box.high[0] + 1)[:, None])[:, 0].tolist()


def test_values_are_those_of_decimal_arithmetic():
    assert repr(values(-0.3, 0.3, 0.1)) == "[-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]"
    draw = random.Random(0)
    for _ in range(300):
        low = Decimal(draw.randint(-(10**9), 10**9) // 10 ** draw.randrange(10))
        low, step = (n.scaleb(-draw.randrange(6)) for n in (low, Decimal(draw.randint(1, 99))))
        typed = [float(low + k * step) for k in range(draw.randint(1, 30))]
        assert values(typed[0], typed[-1], float(step)) == typed


@pytest.mark.parametrize("parts", [3, 7, 11, 49])
def test_a_step_that_is_no_decimal_still_reaches_the_upper_bound(parts):
    assert values(0, 1, 1 / parts) == pytest.approx(np.linspace(0, 1, parts + 1), abs=1e-15)


def test_kernels_pass_the_same_values():
    seen = set()
    parameters = {"p": {"low": -0.3, "high": 0.3, "step": 0.1}}
    spec = {"parameters": parameters, "objective": {"cheap": True}, "stop": {"evaluations": 300}}
    tempering.solve(spec, function=lambda p: seen.add(p) or p * p)
    assert sorted(seen) == values(-0.3, 0.3, 0.1)


@pytest.mark.parametrize("objective", [{"expression": "p"}, {"cheap": True}, {}])
def test_a_limit_on_a_step_is_reached(objective):
    spec = {
        "parameters": {"p": {"low": 0, "high": 0.5, "step": 0.1}},
        "objective": objective,
        "constraints": ["p <= 0.3"],
        "direction": "maximize",
        "stop": {"evaluations": 200},
    }
    function = None if "expression" in objective else lambda p: p
    assert tempering.solve(spec, function=function).best.parameters == {"p": 0.3}
