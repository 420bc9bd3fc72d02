import math

import pytest

from tempering._loading import load_spec
from tempering._trials.incumbent import Incumbent, NoisyIncumbent
from tempering._trials.outcomes import Ranking, TrialOutcome

SPEC = {"parameters": {"x": {"low": 0, "high": 1}}, "objective": {"external": True}}


@pytest.mark.parametrize(("direction", "order"), [("minimize", [1, 2]), ("maximize", [2, 1])])
def test_losses_follow_the_direction_and_put_failures_last(direction, order):
    ranking = Ranking(load_spec(SPEC | {"direction": direction, "stop": {"target": 1.5}}))
    outcomes = sorted(map(TrialOutcome.of, [None, 2, math.inf, -math.inf, 1]), key=ranking.loss)
    assert [ranking.value(outcome) for outcome in outcomes] == [*order, None, None, None]
    assert [ranking.meets_target(outcome) for outcome in outcomes] == [True] + [False] * 4


@pytest.mark.parametrize(
    ("kind", "expected"),
    [(Incumbent, {"error": 2, "size": 1}), (NoisyIncumbent, {"error": 3, "size": 2})],
)
def test_the_incumbent_follows_any_ranking_of_named_values(kind, expected):
    class BySum(Ranking):
        def loss(self, outcome):
            return sum(outcome.values.values())

    incumbent = kind(BySum(load_spec(SPEC)))
    for x, error, size in [(0, 1, 9), (1, 2, 1), (0, 1, 9), (1, 4, 3)]:
        incumbent.begin({"x": x})
        incumbent.add({"x": x}, TrialOutcome({"error": error, "size": size}))
    assert (incumbent.best.parameters, incumbent.best.mean.values) == ({"x": 1}, expected)
