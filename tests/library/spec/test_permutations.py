import numpy as np
import pytest

import tempering
from tempering._compiler.formulas import call
from tempering._objectives.checking import check_spec, load_spec
from tempering._objectives.kinds import compile_objective

DRAW = np.random.default_rng(0)
CONSTANTS = {"B": DRAW.random((6, 6)), "v": DRAW.random(6), "T": DRAW.random((2, 6, 6))}
P = {"p": {"permutation": 6}}


def formula_job(formula, parameters=P):
    constants = {name: value.tolist() for name, value in CONSTANTS.items()}
    return {"parameters": parameters, "objective": {"expression": formula, "constants": constants}}


@pytest.mark.parametrize(
    "array",
    [
        *("v[p]", "v[p[2]]", "B[p]", "B[:, p]", "B[p][:, p]", "B[p, roll(p, -1)]", "B[2, p]"),
        *("B[p[:, None], p]", "B[p, arange(6)]", "T[:, p, p[::-1]]", "T[1][p, 1:]", "v[p][1:]"),
        *("T[..., p][:, p]", "B[p, None]", "B[p][:, 2]", "B[p[:3]].T", "roll(B, 2, axis=1)[p]"),
    ],
)
def test_a_permutation_indexes_as_in_numpy(array):
    p = np.array([3, 0, 5, 1, 2, 4])
    expected = eval(array, CONSTANTS | {"p": p, "roll": np.roll, "arange": np.arange})
    weights = DRAW.random(np.shape(expected))
    given = formula_job(f"sum(w*{array})")
    given["objective"]["constants"]["w"] = weights.tolist()
    spec = check_spec(load_spec(given).model_dump(mode="json"))
    assert call(compile_objective(spec), p)[0][0] == pytest.approx(np.sum(weights * expected))


@pytest.mark.parametrize(
    ("formula", "parameters", "message"),
    [
        ("p[0]", {"p": {"permutation": 6, "low": 1}}, "`low` does not go with `permutation`"),
        ("p[0]", {"p": {"permutation": 3, "start": [0, 1, 1]}}, "each of 0 to 2 once"),
        ("sum(v[p])", {"p": {"permutation": 7}}, "index 6 is outside 0 to 5"),
        ("sum(p[p])", P, "only constants and columns"),
        ("sum(v[p + 0])", P, "must be a constant"),
    ],
)
def test_a_wrong_use_is_refused(formula, parameters, message):
    with pytest.raises(tempering.SpecError, match=message):
        load_spec(formula_job(formula, parameters))


def test_trials_get_lists_and_try_each_ordering_once():
    calls = []
    spec = {"seed": 0, "parameters": {"p": {"permutation": 4}}}
    result = tempering.solve(spec, function=lambda p: calls.append(p) or p.index(2))
    assert all(type(p) is list and sorted(p) == [0, 1, 2, 3] for p in calls)
    assert (result.stop_reason, len(calls), len({*map(tuple, calls)})) == ("exhausted", 24, 24)


def test_a_cheap_function_finds_the_shortest_tour_of_a_circle():
    points = np.exp(2j * np.pi * DRAW.permutation(25) / 25)
    shortest = 25 * abs(1 - np.exp(2j * np.pi / 25))
    stop = {"target": shortest + 1e-9, "evaluations": 100_000}
    spec = {"seed": 0, "parameters": {"p": {"permutation": 25}}, "stop": stop}
    result = tempering.solve(
        spec | {"objective": {"cheap": True}},
        function=lambda p: abs(points[p] - points[p[1:] + p[:1]]).sum(),
    )
    assert result.stop_reason == "target" and not result.warnings


def test_an_ordering_goes_with_reals():
    given = formula_job("(a - 2)**2 + a*sum(arange(6)*v[p])", P | {"a": {"low": 1, "high": 3}})
    best = tempering.solve(given | {"seed": 0}).best
    assert best.parameters["p"] == np.argsort(-CONSTANTS["v"]).tolist()
