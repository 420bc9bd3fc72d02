import math
import pickle

import numpy as np
import pytest

from tempering._compiler.formulas import call
from tempering._objectives.kinds import compile_objective


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-x^2 + 2^-1 * 2^3^2", -9 + 256),
        ("-7 // x + -7 % x", -3 + 2),
        ("(1 < x < 2) + 10*(x if x > 2 and not x == 4 else 0)", 30),
        ("np.sqrt(x*x) \u2212 math.pi", 3 - math.pi),
        ("max(x, 5, 4) + [x, 1, 2][::-1][2] + sum(diff(x*arange(4)))", 5 + 3 + 9),
    ],
)
def test_operators_mean_what_they_do_in_python(compiled, formula, value):
    assert call(compiled({"x": []}, expression=formula), [3])[0] == pytest.approx([value])


def test_users_names_win_over_built_in_ones(compiled):
    names = {name: [] for name in ("e", "lambda", "gamma", "sum")}
    native = compiled(names, expression="e + 10*lambda + 100*gamma + sum([sum, sum])")
    assert call(native, [1, 2, 3, 500])[0] == [1321]


@pytest.mark.parametrize(
    ("formula", "x", "gradient"),
    [
        ("where(a > 0, sqrt(a), a) + b", [-1, 0], [1, 1]),
        ("1/(1 + exp(a)) + a*b", [1000, 2], [2, 1000]),
        ("1/(1 + a**32) + a*b", [1e20, 2], [2, 1e20]),
        ("(0*b/a)**b + a", [2, 0.5], [1, 0]),
        ("norm([a, b]) + a", [0, 0], [1, 0]),
        ("sum(pdist([[a, b], [a, b], [3, 4]]))", [0, 0], [-1.2, -1.6]),
        ("prod([a, b, 3])", [0, 2], [6, 0]),
    ],
)
def test_a_path_that_adds_nothing_does_not_spoil_the_gradient(compiled, formula, x, gradient):
    native = compiled({"a": [], "b": []}, expression=formula)
    np.testing.assert_allclose(call(native, x, jacobian=True)[1][0], gradient)


def test_the_gradient_of_a_cluster_s_energy_is_that_of_its_pairs(compiled):
    native = compiled({"x": [38, 3]}, let={"s": "pdist(x)**-6"}, expression="4*sum(s*s - s)")
    x = np.random.default_rng(0).uniform(-3, 3, (38, 3))
    gaps = x[:, None] - x
    squares = (gaps**2).sum(axis=2) + np.diag(np.full(38, np.inf))
    forces = ((24 * squares**-4 - 48 * squares**-7)[..., None] * gaps).sum(axis=1)
    np.testing.assert_allclose(call(native, x, jacobian=True)[1][0], forces.ravel(), 1e-9)


def test_code_is_shared_by_the_users_of_one_spec_and_by_no_copy(spec_of):
    spec = spec_of({"a": []}, model="y ~ a", data={"y": [1, 2]})
    native = compile_objective(spec)
    assert compile_objective(spec) is native
    assert compile_objective(pickle.loads(pickle.dumps(spec))) is not native
    assert compile_objective(spec, batches=True).batch_address and not native.batch_address
