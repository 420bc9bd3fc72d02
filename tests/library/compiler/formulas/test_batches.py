import numpy as np
import pytest

from tempering._compiler.formulas import call
from tempering._objectives.kinds import compile_objective
from tempering._spec import SpecError

SHAPES = {"a": [], "w": [3]}
X = np.array([0.3, -0.5, 0.8, 1.1])


def table(rows):
    random = np.random.default_rng(rows)
    return {"t": random.normal(size=rows), "y": random.normal(size=rows), "g": np.arange(rows) % 3}


def test_per_row_gives_the_formula_and_its_derivatives_at_each_row(compiled):
    data = table(300)
    values, jacobian = call(compiled({"a": []}, per_row="(y - a*t)**2", data=data), [2], True)
    np.testing.assert_allclose(values, (data["y"] - 2 * data["t"]) ** 2)
    np.testing.assert_allclose(jacobian[:, 0], -2 * data["t"] * (data["y"] - 2 * data["t"]))


@pytest.mark.parametrize("rows", [1, 5, 700])
@pytest.mark.parametrize(
    "objective",
    [
        {"per_row": "exp(-(y - a*t)**2) + w[1]*sin(t)"},
        {"per_row": "sum((w - [t, y, t*y])**2) * a"},
        {"model": "y ~ a*t + w[g]"},
        {"model": "y ~ sum(w * t[:, None]**arange(3), axis=1) + mean(exp(a*t))"},
    ],
)
def test_a_batch_has_the_bits_of_its_rows(spec_of, objective, rows):
    native = compile_objective(spec_of(SHAPES, data=table(rows), **objective), batches=True)
    values, jacobian = call(native, X, True)
    for count in (1, 13, 600):
        picked = np.random.default_rng(count).integers(rows, size=count)
        batch = call(native, X, True, picked)
        assert np.array_equal(batch[0], values[picked])
        assert np.array_equal(batch[1], jacobian[picked])
        assert np.array_equal(call(native, X, False, picked)[0], values[picked])


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("mean((y - a*t)**2)", "one number for all rows"), ("y*w", "cannot be broadcast")],
)
def test_per_row_must_give_one_number_a_row(spec_of, formula, cause):
    with pytest.raises(SpecError, match=f"objective.per_row: .*{cause}"):
        spec_of(SHAPES, per_row=formula, data=table(9))
