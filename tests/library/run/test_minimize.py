import os
import signal
import threading

import numpy as np
import pytest
from scipy import optimize

import tempering

BOX = [(-5, 10)] * 4


@pytest.mark.parametrize("jac", [None, "2-point", True, optimize.rosen_der])
def test_rosenbrock_with_and_without_its_gradient(jac):
    def both(x):
        return optimize.rosen(x), optimize.rosen_der(x)

    fun = both if jac is True else optimize.rosen
    found = tempering.minimize(fun, BOX, jac=jac, seed=0, target=1e-12, evaluations=20_000)
    assert isinstance(found, optimize.OptimizeResult) and found.success
    assert found.fun == optimize.rosen(found.x) <= 1e-12
    assert found.nfev < (1500 if jac in (True, optimize.rosen_der) else 8000)


def test_start_arguments_and_scipys_bounds():
    seen = []

    def distance(x, centre):
        seen.append(x)
        return np.array([np.sum((x - centre) ** 2)])

    found = tempering.minimize(distance, optimize.Bounds(0, 3), [1, 2.5], args=(2.0,), seed=0)
    assert seen[0].tolist() == [1, 2.5]
    assert found.x == pytest.approx([2, 2])
    assert found.nfev == len(seen)
    assert "found nothing better" in found.message


def test_a_function_may_keep_and_change_its_argument():
    def spoiling(x):
        value = np.sum((x - 1) ** 2)
        x[:] = 99
        return value

    assert tempering.minimize(spoiling, BOX, seed=0, evaluations=900).x == pytest.approx([1] * 4)


def test_calls_come_from_the_callers_thread():
    threads = set()
    tempering.minimize(lambda x: threads.add(threading.get_ident()) or x @ x, BOX, evaluations=5000)
    assert threads == {threading.get_ident()}


def test_a_callback_sees_each_best_and_can_end_the_search():
    values = []

    def callback(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 2:
            raise StopIteration

    found = tempering.minimize(optimize.rosen, BOX, callback=callback, seed=0)
    assert values[0] > values[1] == found.fun and "callback" in found.message
    assert tempering.minimize(optimize.rosen, BOX, callback=lambda x: x.shape == (4,)).nfev < 1000


def test_a_function_that_always_raises_fails_soon_with_the_cause():
    found = tempering.minimize(lambda x: x[9], BOX)
    assert not found.success and "IndexError: index 9" in found.message
    assert found.nfev < 2000


def test_the_first_exception_is_shown_and_the_search_goes_on():
    found = tempering.minimize(lambda x: 1 / int(x[0] > 0) * (x @ x), BOX, evaluations=2000, seed=0)
    assert found.success and "ZeroDivisionError" in found.message


@pytest.mark.parametrize("delay", [0.02, 0.033, 0.047, 0.061])
def test_ctrl_c_is_never_lost(delay):
    tempering.minimize(np.sum, BOX, evaluations=9)
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        tempering.minimize(lambda x: x[0], BOX * 10, seconds=5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\]: must have low <= high"),
        ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\]"),
        ({"bounds": (0, 1)}, "bounds: must be a"),
        ({"bounds": None}, "bounds: must be a"),
        ({"bounds": BOX, "x0": [0]}, "x0: has 1 numbers"),
        ({"bounds": BOX, "x0": [0, 0, 11, 0]}, r"x0\[2\]"),
        ({"bounds": BOX, "evaluations": 0}, "evaluations"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(tempering.SpecError, match=message):
        tempering.minimize(np.sum, **arguments)


def test_a_search_that_a_callback_ends_has_succeeded():
    assert tempering.minimize(optimize.rosen, BOX, callback=lambda x: True).success


def test_scipy_s_older_callbacks_work():
    seen = []
    for callback in (
        lambda x, convergence: seen.append(convergence) or True,
        lambda x, *, convergence: seen.append(convergence) or True,
        lambda x, f, context: seen.append(f - optimize.rosen(x) + context) or True,
    ):
        tempering.minimize(optimize.rosen, BOX, callback=callback)
    assert seen == [0, 0, 0]


def test_constraints_and_integrality_are_those_of_differential_evolution():
    limits = [
        optimize.LinearConstraint([[1, 1, 0]], -np.inf, 3.5),
        optimize.NonlinearConstraint(lambda x: x[0] * x[2], 3, 3),
        optimize.Bounds([0, 0, 0], [np.inf, np.inf, 4]),
    ]
    found = tempering.minimize(
        lambda x: ((x - [2.2, 2.6, 1]) ** 2).sum(),
        [(-0.5, 5.5), (0, None), (-5, 5)],
        constraints=limits,
        integrality=[True, False, False],
        evaluations=1500,
        seed=0,
    )
    assert found.x == pytest.approx([2, 1.5, 1.5]) and found.maxcv < 1e-9


@pytest.mark.thorough
def test_a_constraint_that_nothing_meets_or_that_raises_is_no_success():
    never = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, -1)
    found = tempering.minimize(optimize.rosen, BOX, constraints=never, seed=0)
    assert not found.success and found.maxcv >= 1
    broken = optimize.NonlinearConstraint(lambda x: 1 / int(not x.any()), 0, 2)
    with pytest.raises(ZeroDivisionError):
        tempering.minimize(optimize.rosen, [(-1, 1)] * 2, constraints=broken)


def value_in_another_process(x, caller):
    return optimize.rosen(x) if os.getpid() != caller else np.nan


def test_workers_change_where_a_function_runs_and_not_the_result():
    given = {"bounds": BOX, "evaluations": 300, "seed": 0}
    alone = tempering.minimize(optimize.rosen, **given).fun
    assert tempering.minimize(optimize.rosen, workers=map, **given).fun == alone
    found = tempering.minimize(value_in_another_process, args=(os.getpid(),), workers=2, **given)
    assert found.fun == alone


def test_the_default_stop_waits_for_other_funnels():
    def wide_valley_and_narrow_well(point):
        x, y = point
        return optimize.rosen([x, y]) - 900 * np.exp(-12 * ((x - 1.2) ** 2 + (y + 0.9) ** 2))

    for seed in range(3):
        assert tempering.minimize(wide_valley_and_narrow_well, [(-2, 2)] * 2, seed=seed).fun < -100
