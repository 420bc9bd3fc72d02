"""A generous box costs little, and a narrow well is not missed because descents agree."""

import numpy as np
import pytest

import tempering

WIDE = [(-1e10, 1e10)] * 2


def rosen(x):
    a, b = x.tolist()
    return 100 * (b - a * a) ** 2 + (1 - a) ** 2


def slopes(x):
    a, b = x.tolist()
    return np.array([-400 * a * (b - a * a) - 2 * (1 - a), 200 * (b - a * a)])


def ackley(x):
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(x @ x / 2)) - np.exp(np.cos(2 * np.pi * x).mean())


def opaque(function, shift=0.0):
    """A function that keeps its arguments is called as it is, and never compiled."""
    seen = []
    return lambda x: seen.append(x) or function(x - shift)


@pytest.mark.parametrize(
    ("function", "jac", "bounds", "shift"),
    [
        (rosen, None, WIDE, 0),
        (rosen, slopes, WIDE, 0),
        (rosen, None, [(-1e9, 3e10), (-5, 1e15)], 0),
        (rosen, None, WIDE, -4321.5),
        (rosen, None, WIDE, 1e6),
        (rosen, slopes, WIDE, 1e6),
        (ackley, None, WIDE, 3.3),
    ],
)
def test_a_generous_box_costs_little(function, jac, bounds, shift):
    for seed in range(3):
        given = {"jac": jac and opaque(jac, shift), "evaluations": 20_000, "target": 1e-8}
        assert tempering.minimize(opaque(function, shift), bounds, seed=seed, **given).fun <= 1e-8


def test_a_search_of_a_generous_box_does_not_take_its_gains_for_polish():
    assert tempering.minimize(opaque(rosen, 1e5), WIDE, seed=0).fun < 1e-8


def test_a_best_that_arrives_while_a_descent_is_put_off_is_still_polished():
    assert tempering.minimize(opaque(rosen, 1e6), WIDE, seed=5).fun < 1e-8


@pytest.mark.parametrize("seeds", [3, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_a_narrow_well_is_found_though_all_descents_agree_on_the_bowl(seeds):
    def well(x):
        return x @ x - 5 * np.exp(-np.square(x - 0.7).sum() / 0.04**2)

    found = [tempering.minimize(opaque(well), [(-1, 1)] * 2, seed=seed) for seed in range(seeds)]
    assert sum(each.fun < -4 for each in found) >= 0.95 * seeds
