import math
import tomllib

import pytest

import tempering
from tempering._algorithms.ladder.exchange import exchange_probability, neighbours


def test_descent_takes_only_a_lower_value():
    assert [exchange_probability(1, warm, 0, 5) for warm in (0.9, 1, 1.1)] == [1, 0, 0]


def test_between_temperatures_it_is_metropolis():
    assert exchange_probability(1, 3, 0.5, 2) == pytest.approx(math.exp(-3))
    assert exchange_probability(1, 3, 0.5, math.inf) == pytest.approx(math.exp(-4))
    assert exchange_probability(1e300, -1e300, 0.5, 2) == 1


def test_even_and_odd_pairs_take_turns():
    assert [list(neighbours(4, turn)) for turn in (0, 1)] == [[(0, 1), (2, 3)], [(1, 2)]]
    assert [list(neighbours(2, turn)) for turn in (0, 1)] == [[(0, 1)], [(0, 1)]]


@pytest.fixture
def wells(shared):
    spec = tomllib.loads((shared / "jobs" / "wells.toml").read_text())
    spec["stop"]["target"] = -0.168207
    return spec


@pytest.mark.slow
def test_descent_with_langevin_finds_the_deepest_well(wells):
    results = [tempering.solve(wells | {"seed": seed}) for seed in range(100)]
    assert sum(result.stop_reason == "target" for result in results) >= 95


def test_descent_alone_stays_in_its_well(wells):
    del wells["method"]["rungs"][1]
    assert tempering.solve(wells).best.parameters["x"] == pytest.approx([0, 0], abs=0.1)


def test_gdxld_chooses_its_own_settings(wells):
    wells |= {"method": "gdxld", "stop": {"target": -0.168207, "steps": 3_000_000}}
    assert [tempering.solve(wells | {"seed": s}).stop_reason for s in range(5)] == ["target"] * 5
