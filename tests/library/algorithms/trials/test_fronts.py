"""Several objectives, and constraints on outputs."""

import itertools
import json

import numpy as np
import pytest

import tempering
from tempering._algorithms.trials import trials_csv
from tempering._algorithms.trials.hypervolume import FreeVolume
from tempering._algorithms.trials.pareto import ParetoFront
from tempering._objectives.checking import load_spec

UNIT = {"low": 0, "high": 1}
BOX = {"x": UNIT, "y": UNIT}
BOTH = {"error": "minimize", "speed": "maximize"}


def trade(x, y):
    """The front is y = 0.3, for any x."""
    return {"error": x + (y - 0.3) ** 2, "speed": x**0.5 - (y - 0.3) ** 2, "memory": 10 * x}


def solve(function=trade, evaluations=40, objective=(), **fields):
    objective = {"outputs": ["memory"], **dict(objective)}
    spec = {"seed": 1, "parameters": BOX, "direction": BOTH, "objective": objective}
    return tempering.solve(
        spec | {"stop": {"evaluations": evaluations}} | fields, function=function
    )


def unbeaten(rows):
    return {
        n for n, a in rows.items() if not any(all(b <= a) and any(b < a) for b in rows.values())
    }


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_front_is_what_nothing_beats(objectives):
    rows = dict(enumerate(np.random.default_rng(0).integers(0, 6, (200, objectives))))
    front = ParetoFront(objectives, ties=True)
    for number, row in rows.items():
        front.add(row.tolist(), number)
    assert set(front.members) == unbeaten(rows)
    assert front.losses.tolist() == sorted(rows[number].tolist() for number in front.members)


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_the_expected_gain_is_the_mean_of_the_volumes_that_draws_would_add(objectives):
    random = np.random.default_rng(objectives)
    front, mean = random.random((5, objectives)), np.full(objectives, 0.3)
    places = random.uniform(-0.5, 1, (400_000, objectives))
    free = ~(front[:, None] <= places).all(axis=2).any(axis=0)
    gained = (random.normal(mean, 0.2, places.shape) <= places).all(axis=1) & free
    found = FreeVolume(front, np.ones(objectives)).expected_gain(
        list(mean[:, None]), [np.array([0.2])] * objectives
    )
    assert found[0] == pytest.approx(gained.mean() * 1.5**objectives, rel=0.05)


def test_trials_spread_along_the_front():
    result = solve()
    trials = result.trials()
    rows = {t.number: np.array([t.values["error"], -t.values["speed"]]) for t in trials}
    assert {point.trial for point in result.front} == unbeaten(rows)
    assert all(t.values == trade(**t.parameters) and t.value == t.values["error"] for t in trials)
    assert result.best.trial == result.front[0].trial == min(trials, key=lambda t: t.value).number
    near = sorted(p.parameters["x"] for p in result.front if abs(p.parameters["y"] - 0.3) < 0.1)
    assert np.diff([0, *near, 1]).max() < 0.2
    held = [rung.position["x"] for rung in result.diagnostics.rungs]
    assert held == sorted(held) and held[-1] - held[0] > 0.4


def test_a_search_that_is_rebuilt_from_its_trials_carries_on_alike(make_search, work):
    fields = {"direction": BOTH, "constraints": ["memory <= 7"], "stop": {"evaluations": 24}}
    fields["objective"] = {"outputs": ["memory"]}
    whole = work(make_search(BOX, **fields), trade)
    rest = work(make_search(BOX, whole[:13], **fields), trade)
    assert [trial.parameters for trial in rest] == [trial.parameters for trial in whole[13:]]


def test_the_best_meets_the_constraints_on_outputs():
    result = solve(
        direction={"speed": "maximize"},
        constraints=["memory <= 4", "y >= 0.1"],
        objective={"outputs": ["memory", "error"]},
    )
    assert result.best.value == pytest.approx(0.4**0.5, abs=0.02)
    assert result.best.parameters["x"] <= 0.4
    trials = result.trials()
    assert all(t.feasible == (t.values["memory"] <= 4) and t.parameters["y"] >= 0.1 for t in trials)
    assert {trial.feasible for trial in trials} == {True, False}


def test_if_no_trial_meets_them_the_nearest_is_given():
    result = solve(constraints=["memory <= -1"], evaluations=12)
    assert (result.state, result.best, result.front) == ("failed", None, [])
    assert "meet the constraints" in result.error
    assert result.least_violating.violation == min(t.values["memory"] for t in result.trials()) + 1


def test_values_that_are_missing_or_not_declared_are_named():
    assert "no value 'speed'" in solve(lambda x, y: {"error": x, "sped": y}, 2).error
    assert "'speed' is not a number" in solve(lambda x, y: {"error": x, "speed": "high"}, 2).error
    assert "no value 'speed'" in solve(lambda x, y: x, 2).error
    result = solve(lambda x, y: {"error": x, "speed": y, "path": "a"}, 2)
    assert result.state == "succeeded"
    assert "['path'] not stored" in result.warnings[0] and "['memory']" in result.warnings[1]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"direction": dict.fromkeys("abcde", "minimize")}, "direction"),
        ({"direction": {}}, "direction"),
        ({"direction": {"a": "min"}}, "direction.a"),
        ({"direction": {"a": "minimize"}, "objective": {"expression": "x"}}, "direction"),
        ({"direction": {"x": "minimize"}, "constraints": ["x < 1"]}, "constraints[0]"),
        ({"constraints": ["memory < 1"]}, "constraints[0]"),
        ({"objective": {"command": ["a"], "keep": "some"}}, "objective.keep"),
        ({"objective": {"command": ["a"], "keep": -1}}, "objective.keep"),
        ({"objective": {"command": ["a"], "outputs": ["m", "m"]}}, "objective.outputs"),
        (
            {
                "direction": BOTH,
                "warm_start": {"results": [{"parameters": {"x": 0, "y": 0}, "value": 1}]},
            },
            "warm_start.results",
        ),
    ],
)
def test_a_bad_spec_names_its_field(fields, field):
    with pytest.raises(tempering.SpecError) as refusal:
        load_spec({"parameters": BOX, "objective": {"external": True}} | fields)
    assert refusal.value.field == field


def test_a_command_prints_each_name():
    script = 'echo "error=9 speed=0"; echo "error: $0"; echo "{\\"speed\\": $1}"; echo memory=3 >&2'
    objective = {"command": ["sh", "-c", script, "{x}", "{y}"]}
    for trial in solve(None, 2, objective).trials():
        x, y = trial.parameters.values()
        assert trial.values == {"error": x, "speed": y, "memory": 3}
        assert trial.intermediate == [9, x]


@pytest.mark.parametrize("form", ["csv", "json"])
def test_an_export_starts_another_search_from_its_front(tmp_path, form):
    first, path = solve(evaluations=20), tmp_path / f"earlier.{form}"
    spec = {
        "parameters": BOX,
        "direction": BOTH,
        "objective": {"external": True, "outputs": ["memory"]},
    }
    text = trials_csv(load_spec(spec), first.trials())
    assert text.startswith("number,state,value,values_error,speed,memory,x,y,")
    path.write_text(text if form == "csv" else json.dumps([t.model_dump() for t in first.trials()]))
    again = solve(evaluations=8, warm_start={"results": str(path)})
    assert not again.warnings and len(again.front) == 8
    assert all(p.values in [q.values for q in first.front] for p in again.front)


@pytest.mark.parametrize("speed_comes_late", [False, True])
@pytest.mark.thorough
def test_early_stopping_spares_the_trials_that_extend_the_front(speed_comes_late):
    def training(x, y):
        values = trade(x, y)
        for epoch in range(12):
            step = values | {"error": values["error"] + 0.5**epoch}
            yield {"error": step["error"]} if speed_comes_late else step
        return step

    def hard(x, y):
        return training(x, 0.3 + 2 * np.sin(40 * x + 9 * y) ** 8)

    result = solve(hard, 50)
    stopped = [trial for trial in result.trials() if trial.state == "stopped"]
    assert len(stopped) >= 3 and max(point.values["speed"] for point in result.front) > 0.9
    for trial in stopped:
        *_, error = (step["error"] for step in itertools.islice(hard(**trial.parameters), 12))
        assert error > result.best.value
