"""`objective.l1`, against the lasso by coordinate descent."""

import numpy as np
import pytest

import tempering

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(40, 6)) + RANDOM.normal(size=(40, 1))
Y = X @ [3, -2, 0, 0, 1, 0] + RANDOM.normal(size=40)
WEIGHT = 30.0
COLUMNS = {f"c{j}": column for j, column in enumerate(X.T)} | {"y": Y}
LINE = " + ".join(f"b[{j}]*c{j}" for j in range(6))


def squares(b):
    return np.sum((X @ b - Y) ** 2)


def lasso():
    b = np.zeros(6)
    for j in list(range(6)) * 500:
        pull = X[:, j] @ (Y - X @ b + X[:, j] * b[j])
        b[j] = np.sign(pull) * max(abs(pull) - WEIGHT / 2, 0) / (X[:, j] @ X[:, j])
    return b


@pytest.mark.parametrize("method", [{}, {"rungs": [{"move": "proximal"}]}])
@pytest.mark.parametrize(
    ("objective", "direction"),
    [
        ({"model": f"y ~ {LINE}", "data": COLUMNS}, "minimize"),
        ({"per_row": f"-40*(y - ({LINE}))**2", "data": COLUMNS}, "maximize"),
        ({"cheap": True}, "minimize"),
    ],
)
def test_the_penalty_gives_the_lasso_with_its_exact_zeros(objective, direction, method):
    spec = {
        "seed": 1,
        "direction": direction,
        "parameters": {"b": {"low": -10, "high": 10, "shape": [6]}},
        "objective": objective | {"l1": WEIGHT},
        "method": method,
        "stop": {"evaluations": 8000},
    }
    best = tempering.solve(spec, function=squares if "cheap" in objective else None).best
    found, exact = np.array(best.parameters["b"]), lasso()
    assert 0 < np.sum(exact == 0) < 6
    assert np.array_equal(found == 0, exact == 0)
    assert found == pytest.approx(exact, abs=1e-4)
    assert abs(best.value) == pytest.approx(squares(found) + WEIGHT * np.abs(found).sum())


@pytest.mark.parametrize(("radius", "least"), [(0.1, -0.9), (0, 0)])
def test_only_kicks_leave_a_saddle(radius, least):
    spec = {
        "seed": 1,
        "parameters": {"x": {"low": -3, "high": 3, "shape": [2], "start": 0}},
        "objective": {"expression": "x[0]**2 + x[1]**4 - 2*x[1]**2", "l1": 0.1},
        "method": {"rungs": [{"move": "proximal", "radius": radius}]},
        "stop": {"steps": 1000},
    }
    best = tempering.solve(spec).best
    assert best.value == pytest.approx(least, abs=0.01)
    assert best.parameters["x"][0] == 0
