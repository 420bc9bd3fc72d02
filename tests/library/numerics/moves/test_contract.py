"""What every move over a box must do, beyond the contract of all algorithms."""

import math

import numpy as np
import pytest

import tempering
from tempering._numerics.moves import MOVES
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop, open_runner
from tempering._run.execution.local import LocalEngine
from tempering._spec import SpecError
from tempering._spec.method import Rung

MINIBATCH = ("sgd", "sgld", "svrg_ld")
NAMES = [name for name, move in MOVES.items() if move.needs in ("box", "rows")]
RUNGS = [{"move": move} for move in NAMES] + [
    {"move": "adavar", "cutoff": "volume"},
    {"move": "adavar", "restart": True, "batch": 2},
    {"move": "annealed", "floor": 0},
]
SHIFTS = np.linspace(-0.2, 0.2, 200)


def label(rung):
    return "-".join(map(str, rung.values()))


def draws_rows(rung):
    return rung["move"] in MINIBATCH or "batch" in rung


each_rung = pytest.mark.parametrize("rung", RUNGS, ids=label)


def bowl(rung, term="sum((x - 1.5)**2)", **more):
    """Its rows, where it needs some, have the same mean."""
    rows = {"per_row": f"{term} + shift*x[0]", "data": {"shift": SHIFTS}}
    return {
        "seed": 3,
        "parameters": {"x": {"low": -1, "high": 4, "shape": [3]}},
        "objective": rows if draws_rows(rung) else {"expression": term},
        "method": {"rungs": [rung]},
        "stop": {"evaluations": 20_000},
    } | more


@each_rung
def test_a_name_alone_gets_near_the_bottom_of_a_bowl_and_reports_its_true_value(rung):
    best = tempering.solve(bowl(rung)).best
    assert best.value < 0.05
    assert best.value == pytest.approx(
        np.sum((np.array(best.parameters["x"]) - 1.5) ** 2), abs=1e-14
    )


@each_rung
@pytest.mark.parametrize("term", ["1e-12*sum((x - 1.5)**2)", "1e12*sum((x - 1.5)**2) + 1e18"])
def test_the_scale_of_the_objective_does_not_matter(rung, term):
    spec = bowl({name: v for name, v in rung.items() if name != "floor"}, term)
    if draws_rows(rung):
        spec["objective"]["per_row"] = f"{term.replace('1.5', '1.5 - shift')}"
    assert tempering.solve(spec).best.parameters["x"] == pytest.approx([1.5] * 3, abs=0.3)


@each_rung
def test_maximizing_climbs_and_reports_in_the_users_sign(rung):
    rung = rung | {"floor": 7} if "floor" in rung else rung
    spec = bowl(rung, "7 - sum((x - 1.5)**2)", direction="maximize")
    assert 6.95 < tempering.solve(spec).best.value <= 7 + 1e-14


@each_rung
def test_a_search_restored_on_a_new_runner_after_every_round_has_the_same_bits(rung):
    warmer = {"move": "sgld" if draws_rows(rung) else "ld"}
    method = {"rungs": [rung, warmer], "exchange_every": 70}
    spec = load_spec(bowl(rung, "sum(x**2 - cos(5*x))", method=method, stop={"steps": 420}))
    whole = open_loop(spec, "job")
    whole.run(LocalEngine(spec), lambda *_: True)
    search, runner = open_loop(spec, "job"), open_runner(spec)

    class Fresh:
        def advance(self, orders):
            reports = [runner.advance(order) for order in orders]
            runner._runner._workspaces._idle.clear()
            return reports

    while search.stop_reason is None:
        search.run(Fresh(), lambda *_: False)
        search = open_loop(spec, "job", checkpoint=search.checkpoint())
    left, right = (s.result().model_dump(exclude={"seconds"}) for s in (search, whole))
    assert left == right


MIXED = {
    "x": {"low": -1, "high": 4, "shape": [2], "start": [0, 0]},
    "rate": {"low": 1e-5, "high": 0.3, "scale": "log"},
    "count": {"low": 3, "high": 20, "type": "int", "step": 5},
}


@pytest.mark.parametrize("rung", [rung for rung in RUNGS if not draws_rows(rung)], ids=label)
@pytest.mark.parametrize("budget", [1, 7, 1500])
def test_calls_are_counted_bounded_and_inside_the_box(rung, budget):
    seen = []

    def slope(x, rate, count):
        seen.append((*x, rate, count, x.sum() - math.log(rate) - count))
        if x[0] > 3.5:
            raise ArithmeticError("too far")
        return seen[-1][-1]

    spec = bowl(rung, parameters=MIXED, objective={"cheap": True}, stop={"evaluations": budget})
    result = tempering.solve(spec, function=slope)
    calls = np.array(seen)
    assert result.evaluations == len(seen) == budget
    assert result.failed_evaluations == np.sum(calls[:, 0] > 3.5)
    assert np.all((calls[:, :3] >= [-1, -1, 1e-5]) & (calls[:, :3] <= [4, 4, 0.3]))
    assert set(calls[:, 3]) <= {3, 8, 13, 18}
    best = result.best.parameters
    assert result.best.value == slope(np.array(best["x"]), best["rate"], best["count"])


@pytest.mark.parametrize("rung", [rung for rung in RUNGS if draws_rows(rung)], ids=label)
@pytest.mark.parametrize("budget", [1, 2, 7, 1500])
def test_batches_are_counted_bounded_and_inside_the_box(rung, budget):
    # The roots are not finite outside the box, so a call there would be counted as failed.
    edges = "sum(sqrt(x + 1) + sqrt(4 - x)) + sqrt(rate - 1e-5) + sqrt(0.3 - rate)"
    term = f"sum(x) - log(rate) - count + 1e-200*({edges})"
    result = tempering.solve(bowl(rung, term, parameters=MIXED, stop={"evaluations": budget}))
    assert (result.evaluations, result.failed_evaluations) == (budget, 0)
    best = result.best.parameters
    assert best["count"] in (3, 8, 13, 18)
    assert result.best.value == pytest.approx(
        sum(best["x"]) - math.log(best["rate"]) - best["count"]
    )


@each_rung
def test_failed_evaluations_are_counted_and_do_not_end_the_job(rung):
    parameters = {"x": {"low": -5, "high": 5, "shape": [1], "start": -1}}
    result = tempering.solve(bowl(rung, "log(x[0])**2", parameters=parameters))
    assert result.failed_evaluations > 0
    assert result.best.parameters["x"] == pytest.approx([1], abs=0.2)


@each_rung
def test_a_job_with_no_finite_value_fails(rung):
    result = tempering.solve(bowl(rung, "sqrt(x[0] - 9)", stop={"evaluations": 300}))
    assert (result.state, result.best) == ("failed", None)


@each_rung
def test_the_best_meets_the_constraints(rung):
    best = tempering.solve(bowl(rung, constraints=["sum(x) <= 3"])).best
    assert sum(best.parameters["x"]) <= 3
    assert best.value < 1.2


@pytest.mark.parametrize("move", [name for name in MOVES if MOVES[name].can_be_listed])
def test_a_setting_that_the_move_does_not_use_is_refused_by_name(move):
    values = {"cutoff": "median", "quantile": 0.5, "restart": True, "gradient": True}
    for name in set(Rung.model_fields) - {"move", "start", *MOVES[move].settings}:
        with pytest.raises(SpecError, match=rf"rungs\[0\]\.{name}: {move} takes no {name}"):
            load_spec(bowl({"move": move, name: values.get(name, 1)}))
