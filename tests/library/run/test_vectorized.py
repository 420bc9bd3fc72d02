import os
import signal
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import tempering
from tempering._algorithms.search import evaluator

BOX = [(-2, 2)] * 3
T = np.linspace(0, 4, 12)
Y = 2 * np.exp(-0.7 * T) + 0.01 * np.cos(9 * T)
AK = {"a": {"low": 0, "high": 5}, "k": {"low": 0.1, "high": 3, "scale": "log"}}


class Recorded:
    def __init__(self, function):
        self.function, self.batches = function, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.function(x)

    def points(self):
        return np.hstack(self.batches).T


def search(function, **given):
    given = {"seed": 0, "vectorized": True, "compile": False, "evaluations": 6000} | given
    return tempering.minimize(function, BOX, **given)


def job(function, parameters=AK, evaluations=3000, **objective):
    objective |= {"cheap": True, "vectorized": True, "compile": False}
    spec = {"parameters": parameters, "objective": objective, "seed": 0}
    result = tempering.solve(spec | {"stop": {"evaluations": evaluations}}, function=function)
    value = tempering.evaluate(spec, result.best.parameters, function)
    assert value == pytest.approx(result.best.value)
    return result


def test_batches_are_large_and_keep_to_the_limits_and_the_seed():
    first, second = Recorded(optimize.rosen), Recorded(optimize.rosen)
    found, points = search(first), first.points()
    assert found.fun < 1e-8 and found.fun == optimize.rosen(found.x)
    assert len(points) == found.nfev <= 6000 and np.abs(points).max() <= 2
    assert len(points) / len(first.batches) >= 16
    assert search(second).fun == found.fun and np.array_equal(second.points(), points)


@pytest.mark.parametrize("move", ["hop", "evolve"])
def test_announcing_points_changes_neither_them_nor_their_order(move, monkeypatch):
    def points():
        recorded = Recorded(lambda x: optimize.rosen(x.T))
        spec = {
            "parameters": {"x": {"low": 0.1, "high": 1, "scale": "log", "shape": [3]}},
            "objective": {"cheap": True, "compile": False, "vectorized": True},
            "method": {"rungs": [{"move": move}]},
            "stop": {"steps": 1},
        }
        tempering.solve(spec | {"seed": 0}, function=recorded)
        return np.vstack(recorded.batches), len(recorded.batches)

    singly, calls = points()
    monkeypatch.setattr(evaluator, "foresees", lambda spec: True)
    together, fewer = points()
    assert np.array_equal(together, singly) and fewer < 0.7 * calls


@pytest.mark.parametrize("evaluations", [1, 7, 100])
def test_a_small_limit_holds(evaluations):
    recorded = Recorded(optimize.rosen)
    assert search(recorded, evaluations=evaluations).success
    assert len(recorded.points()) == evaluations


def test_a_point_that_raises_spoils_no_other_and_its_repeats_are_counted():
    def fragile(x):
        if (x[0] < 0).any():
            raise ArithmeticError("negative")
        return np.where(x[1] < 0, np.nan, np.sum((x - 1) ** 2, axis=0))

    found = search(recorded := Recorded(fragile))
    assert found.fun < 1e-10 and "ArithmeticError: negative" in found.message
    assert len(recorded.points()) == found.nfev <= 6000


@pytest.mark.parametrize("wrong", [np.sum, np.square, lambda x: x.sum(axis=1)])
def test_an_answer_that_is_not_for_each_point_is_refused(wrong):
    with pytest.raises(tempering.SpecError, match=r"vectorized: for \d+ points at once"):
        search(wrong)


def test_masked_values_fail_alone():
    found = search(lambda x: np.ma.masked_where(x[0] < 0, np.sum((x + 1) ** 2, axis=0)))
    assert found.fun == pytest.approx(1, abs=1e-2)


def test_ctrl_c_keeps_the_best_so_far():
    def interrupted(x):
        if len(recorded.batches) == 30:
            signal.raise_signal(signal.SIGINT)
        return optimize.rosen(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        search(recorded := Recorded(interrupted))
    assert len(recorded.batches) == 30
    assert caught.value.result.best.value <= optimize.rosen(recorded.batches[0]).min()


def bowl(x):
    return ((x - 1) ** 2).sum(0)


@pytest.mark.parametrize(
    ("function", "jac"),
    [
        (bowl, lambda x: 2 * (x - 1)),
        (lambda x: (bowl(x), 2 * (x - 1)), True),
        pytest.param(bowl, "torch", marks=pytest.mark.slow),
        pytest.param(bowl, "jax", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("vectorized", [True, False])
def test_a_gradient_is_used(function, jac, vectorized):
    if isinstance(jac, str):
        pytest.importorskip(jac)
    assert search(function, jac=jac, evaluations=256, vectorized=vectorized).fun < 1e-20


def test_constraints_get_columns_too():
    limit = Recorded(lambda x: np.array([x[0] ** 2 + x[1] ** 2, x[2]]))
    constraints = [
        optimize.NonlinearConstraint(limit, -np.inf, [1, 0.75]),
        optimize.LinearConstraint([[0, 0, 1]], -1, 0.5),
    ]
    found = search(bowl, constraints=constraints, evaluations=3000)
    assert found.x == pytest.approx([0.5**0.5, 0.5**0.5, 0.5], abs=1e-3) and found.maxcv < 1e-8
    assert len(limit.points()) / len(limit.batches) > 8


def raises_on_the_left(x):
    return bowl(x) / (1 // int(x[0] > -1))


def test_a_map_gets_whole_batches_and_a_point_in_it_fails_alone():
    def mapped(function, points):
        sizes.append(len(points))
        return map(function, points)

    sizes = []
    found = search(raises_on_the_left, workers=mapped, vectorized=False, evaluations=4000)
    assert found.fun < 1e-10 and "ZeroDivisionError" in found.message
    assert sum(sizes) == found.nfev and np.mean(sizes) >= 16


def bowl_elsewhere(x, caller):
    return bowl(x) + (os.getpid() == caller)


def test_workers_share_each_batch_and_leave_the_result():
    given = {"args": (os.getpid(),), "evaluations": 200}
    alone = search(bowl, evaluations=200).fun
    assert search(bowl_elsewhere, workers=2, **given).fun == alone
    with ProcessPoolExecutor(2) as pool:
        assert search(bowl_elsewhere, workers=pool.map, **given).fun == alone


def test_sampling_in_rows_gives_the_exact_evidence():
    recorded = Recorded(lambda rows: -np.sum((rows - [1, -2]) ** 2, axis=1) / 2)
    result = tempering.sample(recorded, [(-10, 10)] * 2, 0, vectorize=True, compile=False)
    assert result.posterior.log_evidence == pytest.approx(np.log(2 * np.pi / 400), abs=0.05)
    assert result.posterior.mean["x"] == pytest.approx([1, -2], abs=0.1) and not result.warnings
    assert np.mean([len(rows) for rows in recorded.batches]) >= 16


def test_every_kind_of_parameter_has_a_leading_axis():
    def loss(w, n, kind, order):
        assert w.shape[1:] == (2, 1) and n.dtype.kind == "i" and order.dtype.kind == "i"
        away = np.abs(order - [2, 0, 1]).sum(axis=1)
        return np.sum((w - 1) ** 2, axis=(1, 2)) + abs(n - 3) + (kind != 7) + away

    parameters = {
        "w": {"low": -2, "high": 2, "shape": [2, 1]},
        "n": {"low": 0, "high": 5, "type": "int"},
        "kind": {"choices": ["a", 7, None]},
        "order": {"permutation": 3},
    }
    result = job(loss, parameters, evaluations=20_000)
    assert result.best.value < 1e-4 and not result.failed_evaluations


def residuals(a, k, xp=np):
    return a[:, None] * xp.exp(-k[:, None] * xp.asarray(T)) - xp.asarray(Y)


def linearized(a, k):
    decay = np.exp(-k[:, None] * T)
    return residuals(a, k), {"a": decay, "k": -a[:, None] * T * decay}


def assert_is_scipys_fit(result):
    found, covariance = optimize.curve_fit(lambda t, a, k: a * np.exp(-k * t), T, Y)
    assert [*result.best.parameters.values()] == pytest.approx(found, rel=1e-6)
    errors = np.sqrt(np.diag(covariance))
    assert [*result.standard_errors.values()] == pytest.approx(errors, rel=1e-3)


@pytest.mark.parametrize(("function", "gradient"), [(residuals, False), (linearized, True)])
def test_residuals_give_a_fit_with_standard_errors(function, gradient):
    assert_is_scipys_fit(job(function, returns="residuals", gradient=gradient))


@pytest.mark.slow
def test_pytorch_differentiates_batches_of_named_parameters():
    torch = pytest.importorskip("torch")
    fit = job(lambda a, k: residuals(a, k, torch), returns="residuals", gradient="torch")
    assert_is_scipys_fit(fit)
    summed = job(lambda a, k: residuals(a, k, torch).square().sum(1), gradient="torch")
    assert summed.best.value == pytest.approx(fit.best.value)


def by_batch_size(a, k):
    """Its values show any change in how the points are grouped."""
    return np.square(residuals(a, k)).sum(axis=1) + 1e-9 * len(a)


@pytest.mark.parametrize("engine", ["local", pytest.param("ray", marks=pytest.mark.slow)])
def test_threads_and_actors_see_the_same_batches(engine):
    objective = {"cheap": True, "vectorized": True, "compile": False}
    spec = {"parameters": AK, "objective": objective, "constraints": ["a <= 1.5"], "seed": 0}
    spec |= {"method": {"replicas": 64}, "stop": {"evaluations": 15_000}}
    alone = tempering.solve(spec, function=by_batch_size)
    shared = tempering.solve(spec | {"parallel": 2}, function=by_batch_size, engine=engine)
    assert shared.best == alone.best and alone.best.parameters["a"] == pytest.approx(1.5)
