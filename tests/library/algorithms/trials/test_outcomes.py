import math

import pytest

from tempering._algorithms.trials.outcomes import Ranking
from tempering._objectives.checking import load_spec

SPEC = {"parameters": {"x": {"low": 0, "high": 1}}, "objective": {"external": True}}


@pytest.mark.parametrize(("direction", "order"), [("minimize", [1, 2]), ("maximize", [2, 1])])
def test_losses_follow_the_direction_and_put_failures_last(direction, order):
    ranking = Ranking(load_spec(SPEC | {"direction": direction, "stop": {"target": 1.5}}))
    outcomes = [ranking.finite(ranking.named(v)) for v in (None, 2, math.inf, -math.inf, 1)]
    outcomes.sort(key=ranking.loss)
    assert [outcome.get("value") for outcome in outcomes] == [*order, None, None, None]
    assert [ranking.meets_target(outcome) for outcome in outcomes] == [True] + [False] * 4


def test_each_constraint_on_outputs_has_the_excess_of_its_worst_row():
    objective = {"external": True, "outputs": ["m", "ok"], "let": {"both": "m + x"}}
    constraints = ["x <= 0.9", "1 <= both <= 4", "ok == 1"]
    ranking = Ranking(load_spec(SPEC | {"objective": objective, "constraints": constraints}))
    assert ranking.losses({"x": 0.5}, {"value": 7, "m": 5, "ok": 0}) == ((7,), (1.5, 1))
    assert ranking.losses({"x": 0.5}, {"value": 7, "m": 1, "ok": 1}).violation == 0
