"""Functions that take the arrays of PyTorch or JAX, and are differentiated by them."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import tempering
from tempering._objectives.kinds.residuals import residual_function
from tempering._objectives.user_code.differentiation import value_and_gradient
from tempering._spec import Parameter
from tempering._spec.space import Space

T = np.linspace(0, 4, 12)
PARAMETERS = {
    "a": {"low": 0, "high": 5},
    "k": {"low": 0.01, "high": 3, "shape": [1, 2], "scale": "log"},
    "n": {"low": 1, "high": 2, "type": "int"},
    "form": {"choices": ["one", "two"]},
}
SPACE = Space({name: Parameter(**each) for name, each in PARAMETERS.items()})


@pytest.fixture(params=["torch", "jax"])
def name(request):
    pytest.importorskip(request.param)
    return request.param


@pytest.fixture
def xp(name):
    return sys.modules["torch"] if name == "torch" else sys.modules["jax"].numpy


def solve(function, parameters, evaluations, **objective):
    spec = {"seed": 0, "parameters": parameters, "stop": {"evaluations": evaluations}}
    return tempering.solve(spec | {"objective": objective}, function=function)


def cubes(x):
    return (x**3).sum()


@pytest.mark.thorough
def test_a_function_of_a_vector_gets_its_exact_gradient(name):
    x = np.array([0.1, 1 + 1e-12, -3.0])
    value, gradient = pickle.loads(pickle.dumps(value_and_gradient(cubes, name)))(x)
    assert value == pytest.approx(cubes(x), 1e-15) and gradient == pytest.approx(3 * x**2, 1e-15)


@pytest.mark.thorough
def test_the_jacobian_comes_from_one_call(name, xp):
    calls = []

    def residuals(a, k, n, form):
        calls.append((str(a.dtype)[-7:], tuple(k.shape), n, form))
        return a * xp.exp(-k[0, 0] * xp.asarray(T)) + (k[0, 1] ** n if a > 1 else 0)

    found, jacobian = residual_function(residuals, SPACE, name).linearized(np.r_[2, 0.7, 3, 2, 1])
    decay = np.exp(-0.7 * T)
    assert found == pytest.approx(2 * decay + 9, 1e-14) and calls == [("float64", (1, 2), 2, "two")]
    assert jacobian == pytest.approx(np.c_[decay, -2 * T * decay, 6 + 0 * T, 0 * T, 0 * T], 1e-14)


@pytest.mark.parametrize("returns", ["value", "residuals"])
@pytest.mark.thorough
def test_a_search_uses_it_and_leaves_the_library_as_it_was(name, xp, returns):
    before = xp.ones(1).dtype

    def misfit(x):
        return x - 0.1 if returns == "residuals" else ((x - 0.1) ** 2).sum()

    box = {"x": {"low": -1, "high": 2, "shape": [30]}}
    result = solve(misfit, box, 100, cheap=True, gradient=name, returns=returns)
    assert result.best.value < 1e-16 and xp.ones(1).dtype == before


def test_trials_get_the_library_s_arrays_at_every_step(name, xp):
    def loss(a, k, n, form):
        for _ in range(2):
            assert isinstance(a, type(xp.ones(1))) and type(n) is int and form in ("one", "two")
            assert str((k * 2).dtype).endswith("float64")
            yield a + k.sum()

    result = solve(loss, PARAMETERS, 3, gradient=name)
    best = result.best.parameters
    assert not result.failed_evaluations
    assert result.best.value == pytest.approx(best["a"] + np.sum(best["k"]), 1e-14)


@pytest.mark.slow
def test_so_does_a_trial_in_a_child_process(name, make_spec, run):
    source = "def loss(x):\n    return x * (not isinstance(x, float))"
    (report,) = run(make_spec("python", source, gradient=name), {"x": 0.1})
    assert report.value == 0.1


def test_pytorch_differentiates_inside_no_grad_and_spares_other_tensors():
    torch = pytest.importorskip("torch")
    weight = torch.tensor(2.0, requires_grad=True)
    with torch.no_grad():
        assert value_and_gradient(lambda x: weight * x.sum(), "torch")(np.ones(1)) == (2, [2])
    assert weight.grad is None


def test_a_result_that_pytorch_cannot_follow_is_an_error_and_no_zero_slope():
    pytest.importorskip("torch")
    result = solve(lambda a: a.item(), {"a": PARAMETERS["a"]}, 5, cheap=True, gradient="torch")
    assert "without item()" in result.error


@pytest.mark.thorough
def test_a_backward_pass_written_by_hand_gives_the_jacobian(name, xp):
    if name == "torch":

        class Doubled(xp.autograd.Function):
            forward = staticmethod(lambda _, x: 2 * x)
            backward = staticmethod(lambda _, pulled: 2 * pulled.detach())

        doubled = Doubled.apply
    else:
        doubled = sys.modules["jax"].custom_vjp(lambda x: 2 * x)
        doubled.defvjp(lambda x: (2 * x, None), lambda _, pulled: (2 * pulled,))
    space = Space({"a": Parameter(low=0, high=1)})
    function = residual_function(lambda a: doubled(a * xp.asarray(T)) + a, space, name)
    assert function.linearized(np.ones(1))[1][:, 0] == pytest.approx(2 * T + 1)


def test_neither_library_is_imported_until_it_is_used():
    program = (
        "import sys, tempering._objectives.kinds.callback;"
        "sys.exit(bool({'torch', 'jax'} & {*sys.modules}))"
    )
    assert subprocess.call([sys.executable, "-c", program]) == 0
