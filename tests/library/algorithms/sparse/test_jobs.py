import itertools
from contextlib import closing

import numpy as np
import pytest

import tempering
from benchmarks.fits.sparse import matching_pursuit, problem
from tempering._objectives.checking import check_spec, load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine
from tempering._spec import SpecError, parse_spec

LADDERS = {
    "default": {"stop": {"steps": 3000}},
    "l0_dual": {"method": {"rungs": [{"move": "l0_dual"}]}, "stop": {"steps": 4}},
    "mixed": {
        "method": {"rungs": [{"move": "l0_dual"}, {"move": "support"}], "exchange_every": 2},
        "stop": {"steps": 6},
    },
}


def coefficients(result):
    return np.array(result.best.parameters["coefficients"])


def test_the_default_ladder_recovers_vectors_that_matching_pursuit_misses(linear):
    missed = 0
    for seed in range(4):
        a, x = problem(65, 400, 20, seed)
        result = tempering.solve(linear(a, a @ x, 20))
        np.testing.assert_allclose(coefficients(result), x, atol=1e-10)
        assert (result.stop_reason, result.warnings) == ("converged", [])
        assert "exact" in result.evidence
        missed += not np.allclose(matching_pursuit(a, a @ x, 20), x)
    assert missed >= 2


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_with_noise_it_finds_the_best_of_all_subsets_in_any_unit(linear, noisy, scale):
    a, b = noisy(200, 12)
    subsets = itertools.combinations(range(12), 4)
    least = min(np.linalg.lstsq(a[:, subset], b)[1][0] for subset in subsets)
    result = tempering.solve(linear(a, b * scale, 4, stop={"steps": 500}))
    assert result.best.value == pytest.approx(least * scale**2, rel=1e-9, abs=0)


def test_it_finds_the_best_of_all_subsets_of_nearly_dependent_columns(linear):
    t = np.linspace(1, 3, 60)
    a, b = (t[:, None] / 3) ** np.arange(14), np.sin(3 * t)
    subsets = itertools.combinations(range(14), 6)
    least = min(np.linalg.lstsq(a[:, subset], b)[1][0] for subset in subsets)
    assert tempering.solve(linear(a, b, 6)).best.value == pytest.approx(least, rel=1e-6)


def test_an_exact_fit_uses_no_spare_columns(linear):
    a, x = problem(30, 50, 3, 0)
    found = coefficients(tempering.solve(linear(a, a @ x, 8)))
    assert np.flatnonzero(found).tolist() == np.flatnonzero(x).tolist()


@pytest.mark.parametrize("ladder", LADDERS)
@pytest.mark.parametrize(
    ("a", "b", "value"),
    [
        ([[1, 1, 0, 2], [2, 2, 0, 4], [0, 0, 0, 0]], [1, 2, 3], 9),
        ([[1, 2], [3, 4], [5, 7]], [0, 0, 0], 0),
        ([[0, 0], [0, 0]], [3, 4], 25),
        ([[2, 5]], [3], 0),
    ],
)
def test_repeated_and_empty_columns_do_no_harm(linear, ladder, a, b, value):
    result = tempering.solve(linear(a, b, 3, **LADDERS[ladder]))
    assert result.best.value == pytest.approx(value)
    assert np.sum((a @ coefficients(result) - b) ** 2) == pytest.approx(value)


def test_rows_are_weighted_by_sigma(linear):
    spec = linear([[1.0], [1.0]], [0, 5], 1, stop={"steps": 1})
    spec["objective"]["data"]["s"], spec["objective"]["sigma"] = [1, 2], "s"
    result = tempering.solve(spec)
    assert (*coefficients(result), result.best.value) == pytest.approx((1, 5))


def test_a_value_that_overflows_fails_the_job(linear):
    result = tempering.solve(linear([[1], [1]], [1e200, -1e200], 1, stop={"steps": 5}))
    assert result.state == "failed" and "No value was finite" in result.error


@pytest.mark.parametrize("ladder", LADDERS)
@pytest.mark.parametrize("budget", [1, 5])
def test_the_budget_is_kept_and_the_value_is_that_of_the_best(linear, noisy, ladder, budget):
    a, b = noisy(10, 14)
    result = tempering.solve(linear(a, b, 3, **LADDERS[ladder] | {"stop": {"evaluations": budget}}))
    assert result.evaluations == budget and np.count_nonzero(coefficients(result)) <= 3
    assert result.best.value == pytest.approx(np.sum((a @ coefficients(result) - b) ** 2))


def test_a_start_gives_its_largest_entries(linear, noisy):
    a, b = noisy(10, 6)
    start = {"coefficients": np.array([0, 5, 1e-3, 0, -4, 0]) / np.linalg.norm(a, axis=0)}
    method = {"rungs": [{"move": "support", "start": start}]}
    result = tempering.solve(linear(a, b, 2, method=method, stop={"evaluations": 1}))
    assert np.flatnonzero(coefficients(result)).tolist() == [1, 4]


@pytest.mark.parametrize("ladder", LADDERS)
def test_a_job_resumed_after_every_round_ends_with_the_same_bits(linear, noisy, ladder):
    spec = load_spec(linear(*noisy(10, 30), 3, **LADDERS[ladder]))
    whole = open_loop(spec, "job")
    with closing(LocalEngine(spec)) as engine:
        whole.run(engine, lambda *_: True)
    stored = check_spec(parse_spec(spec.model_dump_json().encode()))
    resumed = open_loop(stored, "job")
    while resumed.stop_reason is None:
        with closing(LocalEngine(stored)) as engine:
            resumed.run(engine, lambda *_: False)
        resumed = open_loop(stored, "job", checkpoint=resumed.checkpoint())
    assert whole.progress.rounds > 2
    assert (resumed.result().best, resumed.progress.evaluations) == (
        whole.result().best,
        whole.progress.evaluations,
    )
    for one, other in zip(
        resumed.algorithm.state.replicas, whole.algorithm.state.replicas, strict=True
    ):
        assert one.place.position.tobytes() == other.place.position.tobytes()
        assert one.stream.tolist() == other.stream.tolist()


def test_coefficients_follow_the_file_s_columns_of_numbers():
    content = b"id;a;Y;b;c\nfirst;1;2;0;1,5\nsecond;0;6;3;1\nthird;1;4;1;7\n"
    objective = {"linear": "y", "nonzeros": 2, "data": "d.csv"}
    result = tempering.solve(check_spec({"objective": objective}, {"d.csv": content}))
    assert coefficients(result) == pytest.approx([2, 2, 0])
    assert result.warnings == ["Columns without numbers get no coefficient: 'id'"]


@pytest.mark.parametrize(
    ("fields", "objective", "message"),
    [
        ({}, {"nonzeros": None}, "objective.nonzeros: is required"),
        ({}, {"linear": "bb"}, "objective.linear: unknown name 'bb'.*did you mean 'b'"),
        ({}, {"data": {"b": [1, 2]}}, "objective.data: has no other column"),
        ({}, {"data": {"b": [1, 2], "a": [1, "x"]}}, "row 2, column 'a': 'x' is not a number"),
        ({}, {"l1": 0.1}, "objective.l1: goes with"),
        ({"direction": "maximize"}, {}, "direction: does not go with `linear`"),
        ({"parameters": {"x": {"low": 0, "high": 1}}}, {}, "parameters: a linear fit takes none"),
        ({"method": "gdxld"}, {}, r"rungs\[0\].move: a `linear` objective takes support or"),
    ],
)
def test_a_wrong_linear_fit_is_refused_by_field(linear, fields, objective, message):
    spec = linear(np.eye(2), [1, 2], 1, **fields)
    spec["objective"] |= objective
    with pytest.raises(SpecError, match=message):
        load_spec(spec)
