"""Compiling a function never changes what a program means."""

import functools
import logging
import math
import random

import numpy as np
import pytest
from scipy import integrate, optimize

import tempering

BOX = [(-3, 3)] * 2
BRIEF = {"evaluations": 600, "seed": 1}
CALLS, WEIGHT, SEEN, SCRATCH = 0, 1.0, [], np.zeros(2)
GENERATOR = np.random.default_rng(0)


def bowl(x):
    return np.sum((x - 0.7) ** 2 - 0.3 * np.cos(7 * (x - 0.7)))


def counts_globally(x):
    global CALLS
    CALLS += 1
    return bowl(x)


def keeps_its_argument(x):
    SEEN.append(x)
    return bowl(x)


def prints_rarely(x):
    if x[0] > 2.999999:
        print("near the edge")
    return bowl(x)


def logs(x):
    logging.getLogger("model").debug("at %s", x)
    return bowl(x)


@functools.cache
def cached(number):
    return number * number


def caches(x):
    return cached(x[0]) + bowl(x)


def reuses_an_array(x):
    SCRATCH[:] = x
    return bowl(SCRATCH)


def writes_through_numpy(x):
    np.copyto(SCRATCH, 1.0)
    return bowl(x)


def draws_from_numpy(x):
    return bowl(x) + 0 * GENERATOR.normal()


def draws_from_python(x):
    return bowl(x) + 0 * random.random()


def catches(x):
    try:
        return bowl(x) + math.log(x[0] + 3.5)
    except ValueError:
        return 1e9


def integrates(x):
    return integrate.quad(lambda t: bowl(x + t), 0, 0.01)[0]


class Counter:
    calls = 0

    def __call__(self, x):
        self.calls += 1
        return bowl(x)


@pytest.mark.parametrize(
    ("function", "line", "cause"),
    [
        (counts_globally, 2, "assigns to the global `CALLS`"),
        (keeps_its_argument, 1, "adds to a list"),
        (prints_rarely, 2, "prints"),
        (logs, 1, "logs"),
        (caches, 1, "fills a cache"),
        (reuses_an_array, 1, "changes an array"),
        (writes_through_numpy, 1, "read-only"),
        (draws_from_numpy, 1, "random numbers"),
        (draws_from_python, 1, "random numbers"),
        (catches, 1, "`try`"),
        (integrates, 1, "`quad`"),
    ],
)
def test_what_is_not_compiled_is_called_as_ever_and_the_result_says_why(function, line, cause):
    found = tempering.minimize(function, BOX, **BRIEF)
    plain = tempering.minimize(function, BOX, compile=False, **BRIEF)
    assert not found.compiled and cause in found.not_compiled
    lines = (function.__code__.co_firstlineno + line + more for more in (0, function is catches))
    assert any(found.not_compiled.startswith(f"{__file__}, line {n}: ") for n in lines)
    assert (found.fun, found.nfev, list(found.x)) == (plain.fun, plain.nfev, list(plain.x))


def test_effects_happen_once_for_each_evaluation_and_only_with_real_numbers():
    before, counter, calls = CALLS, Counter(), 0

    def counts_in_a_closure(x):
        nonlocal calls
        calls += 1
        return bowl(x)

    SEEN.clear()
    for function in (counts_globally, keeps_its_argument, counter, counts_in_a_closure):
        tempering.minimize(function, BOX, **BRIEF)
    assert CALLS - before == len(SEEN) == counter.calls == calls == 600
    assert all(type(x) is np.ndarray and x.dtype == float and x.any() for x in SEEN)


def test_random_numbers_are_drawn_as_if_nothing_had_looked_at_the_function():
    states = []
    for compile in ("auto", False):
        random.seed(4)
        tempering.minimize(draws_from_python, BOX, compile=compile, **BRIEF)
        states.append(random.random())
    assert states[0] == states[1]


@pytest.mark.parametrize("function", [counts_globally, prints_rarely, logs, caches, Counter()])
def test_insisting_leaves_effects_out(function):
    found = tempering.minimize(function, BOX, compile=True, seed=1)
    assert found.compiled and found.not_compiled is None and found.fun == function(found.x)
    assert found.nfev > 1000 > getattr(function, "calls", 0)


def test_insisting_on_what_cannot_be_compiled_names_the_line():
    line = draws_from_numpy.__code__.co_firstlineno + 1
    with pytest.raises(tempering.SpecError, match=f"compile: .*line {line}: it draws random"):
        tempering.minimize(draws_from_numpy, BOX, compile=True)


def test_a_handler_that_only_fails_the_evaluation_is_no_obstacle():
    def guarded(x):
        try:
            return bowl(x) + math.sqrt(x[0])
        except (ValueError, OverflowError):
            return np.inf

    def also_reports(x):
        try:
            return bowl(x) + math.sqrt(x[0])
        except OverflowError:
            return float("inf")
        except ValueError:
            return print(x)

    assert tempering.minimize(guarded, BOX, **BRIEF).compiled
    assert "`try`" in tempering.minimize(also_reports, [(1, 2)], **BRIEF).not_compiled


def test_a_wrapper_that_borrows_a_librarys_name_keeps_its_effects():
    calls = []

    @functools.wraps(optimize.rosen)
    def counted(x):
        calls.append(1)
        return optimize.rosen(x)

    assert tempering.minimize(counted, BOX, **BRIEF).nfev == len(calls) == 600


def weighted(x):
    return np.sum((x - WEIGHT) ** 2)


def test_a_global_is_read_anew_for_each_search(monkeypatch):
    for weight in (1.0, -2.0):
        monkeypatch.setitem(globals(), "WEIGHT", weight)
        found = tempering.minimize(weighted, BOX, **BRIEF)
        assert found.compiled and found.x == pytest.approx([weight] * 2)


def test_a_callback_that_changes_what_the_function_reads_keeps_it_uncompiled(monkeypatch):
    monkeypatch.setitem(globals(), "WEIGHT", 1.0)
    settings, history = {"shift": 0.0}, []

    def moves_the_global(_):
        global WEIGHT
        WEIGHT = 1.0

    def shifted(x):
        return bowl(x - settings["shift"])

    for function, callback in (
        (weighted, moves_the_global),
        (shifted, lambda _: settings.update()),
    ):
        found = tempering.minimize(function, BOX, callback=callback, **BRIEF)
        assert "callback may change" in found.not_compiled
    found = tempering.minimize(shifted, BOX, callback=lambda x: history.append(shifted(x)), **BRIEF)
    assert found.compiled and history[-1] == found.fun and history == sorted(history)[::-1]


def test_a_formula_that_differs_only_at_its_best_gives_way_to_the_function():
    def undefined_in_a_spot(x):
        # Python raises here, while a formula compares NaN and goes on.
        return bowl(x) + (1 if math.sqrt(np.sum((x - 0.7) ** 2) - 1e-4) > 99 else 0)

    found = tempering.minimize(undefined_in_a_spot, BOX, evaluations=3000, seed=1)
    assert not found.compiled and "began again" in found.message
    assert found.fun == undefined_in_a_spot(found.x)


def test_a_formula_that_differs_anywhere_is_never_searched():
    pandas = pytest.importorskip("pandas")
    column = pandas.Series([1.0, np.nan, 3.0])
    found = tempering.minimize(lambda x: ((column - x[0]) ** 2).sum(), BOX[:1], **BRIEF)
    assert "where its formula gives nan" in found.not_compiled and found.x == pytest.approx([2])


def test_a_bisection_is_not_given_a_false_gradient():
    def cube_root(x):
        low, high = 0.0, 4.0
        while high - low > 1e-12:
            middle = (low + high) / 2
            low, high = (middle, high) if middle**3 < x[0] else (low, middle)
        return (low - 1.2) ** 2

    found = tempering.minimize(cube_root, [(1, 8)], seed=1)
    assert "no usable derivative" in found.not_compiled and found.x == pytest.approx([1.728], 1e-4)


def test_constraints_and_whole_numbers_are_compiled_too():
    limits = [
        optimize.NonlinearConstraint(lambda x: [x[0] * x[1], x[2]], [2, -np.inf], [2, 3.5]),
        optimize.LinearConstraint([[1, -1, 0]], lb=1),
    ]
    given = {"constraints": limits, "integrality": [0, 0, 1], "args": [9.0, 1], "seed": 1}
    found = tempering.minimize(lambda x, a, b: b * x[0] + (x[2] - a) ** 2, [(0, 9)] * 3, **given)
    assert found.compiled and found.x == pytest.approx([2, 1, 3]) and found.maxcv < 1e-6


def test_a_function_of_a_spec_is_compiled_with_its_choices_and_arrays(tmp_path):
    def value(w, kind, count, rate):
        scale = {"near": 1.0, "far": 3.0}[kind]
        return (
            -scale * np.sum((w - [[1, 2], [0, -1]]) ** 2) - abs(count - 4) - (kind == "far") + rate
        )

    parameters = {
        "w": {"low": -3, "high": 3, "shape": [2, 2]},
        "kind": {"choices": ["far", "near"]},
        "count": {"low": 0, "high": 9, "type": "int"},
        "rate": {"choices": [0.1, 0.3]},
    }
    spec = {"parameters": parameters, "objective": {"cheap": True}, "direction": "maximize"}
    for state in (None, tmp_path):
        result = tempering.solve(spec | {"seed": 1}, function=value, state=state)
        assert result.compiled and result.best.value == pytest.approx(0.3)
        assert result.best.parameters["kind"] == "near"


def test_a_job_that_began_uncompiled_in_a_state_folder_carries_on(tmp_path):
    spec = {"parameters": {"x": {"low": -3, "high": 3, "shape": 2}}, "objective": {"cheap": True}}
    first, second = (
        tempering.solve(spec | {"stop": {"evaluations": n}}, function=bowl, state=tmp_path)
        for n in (100, 1000)
    )
    assert first.id == second.id and second.evaluations == 1000 and not second.compiled


def test_a_model_and_a_likelihood_are_compiled():
    t = np.linspace(0, 5, 50)
    y = 2 * np.cos(7 * t) + np.random.default_rng(0).normal(0, 0.1, t.size)

    def wave(t, height, frequency):
        return height * np.cos(frequency * t)

    *ours, _, mesg, _ = tempering.curve_fit(
        wave, t, y, bounds=(0, 20), sigma=1 + t, full_output=True
    )
    theirs = optimize.curve_fit(wave, t, y, [2, 7], sigma=1 + t)
    assert mesg.endswith("The model was compiled.")
    assert ours[0] == pytest.approx(theirs[0], 1e-5) and ours[1] == pytest.approx(theirs[1], 1e-2)
    result = tempering.sample(lambda x: -0.5 * np.sum((x - 1) ** 2), [(-9, 9)] * 2, seed=1)
    assert result.compiled and result.draws()["x"].mean(axis=0) == pytest.approx([1, 1], abs=0.15)
    assert result.posterior.log_evidence == pytest.approx(math.log(2 * math.pi / 324), abs=0.15)
