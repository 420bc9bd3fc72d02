"""What every algorithm must do with each of its moves, on runs long enough to differ."""

import math

import numpy as np
import pytest

import tempering
from tempering._numerics.moves import MOVES
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import ALGORITHMS, ladder_of, open_loop, open_runner
from tempering._run.execution.local import LocalEngine

RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.normal(size=(40, 40)).round(2)
DISTANCES = np.abs(WEIGHTS + WEIGHTS.T)
COLUMNS = RANDOM.normal(size=(12, 30))
RESPONSE = COLUMNS[:, :5].sum(axis=1) + RANDOM.normal(size=12)
SHIFTS = np.linspace(-0.2, 0.2, 200)
REALS = {"low": -3, "high": 4, "shape": 12}
BITS = {"low": 0, "high": 1, "type": "int", "shape": 40}
RUGGED = "sum(x**2 - 4*cos(5*x + 3*roll(x, 1)))"


def rugged(x):
    return np.sum(x**2 - 4 * np.cos(5 * x + 3 * np.roll(x, 1)))


def job(parameter, formula, **more):
    constants = {"W": WEIGHTS.tolist(), "D": DISTANCES.tolist()}
    objective = {"expression": formula, "constants": constants}
    return {"parameters": {"x": parameter}, "objective": objective, **more}


def listed(move):
    method = {"rungs": [{"move": move}] * 2}
    if MOVES[move].needs == "columns":
        data = {"y": RESPONSE} | {f"c{j}": column for j, column in enumerate(COLUMNS.T)}
        spec = {"objective": {"linear": "y", "nonzeros": 5, "data": data}, "method": method}
        return spec, lambda x: np.sum((RESPONSE - COLUMNS @ x) ** 2)
    spec = job(REALS, RUGGED, method=method)
    if MOVES[move].needs == "rows":
        spec["objective"] = {"per_row": f"{RUGGED} + shift*x[0]", "data": {"shift": SHIFTS}}
    return spec, rugged


JOBS = {name: listed(name) for name, move in MOVES.items() if move.can_be_listed}
JOBS |= {
    "sample": (job(REALS, RUGGED, sample={}), rugged),
    "sqp": (job(REALS, RUGGED, constraints=["sum(x) >= 9"]), rugged),
    "spins": (job(BITS, "x @ W @ x"), lambda x: x @ WEIGHTS @ x),
    "repairs": (
        job(BITS, "x @ W @ x + 1e6*(sum(x) - 9)**2"),
        lambda x: x @ WEIGHTS @ x + 1e6 * (x.sum() - 9) ** 2,
    ),
    "circuit": (job(BITS, "max(abs(W @ x - 1))"), lambda x: np.abs(WEIGHTS @ x - 1).max()),
    "tour": (
        job({"permutation": 40}, "sum(D[x, roll(x, -1)])"),
        lambda x: DISTANCES[x, np.roll(x, -1)].sum(),
    ),
    "assignment": (
        job({"permutation": 40}, "sum(abs(W) * D[x][:, x])"),
        lambda x: np.sum(np.abs(WEIGHTS) * DISTANCES[x][:, x]),
    ),
    "reorder": (
        job({"permutation": 40}, "sum(erf(W @ x / 40))"),
        lambda x: sum(map(math.erf, WEIGHTS @ x / 40)),
    ),
}
TIMES = np.linspace(0.5, 4, 8)
DECAY = {
    "parameters": {"x": {"low": 0.1, "high": 4, "shape": 2}},
    "objective": {
        "model": "y ~ normal(z, 1)",
        "data": {"t": TIMES, "y": np.cos(TIMES)},
        "ode": {"time": "t", "initial": {"z": "x[0]"}, "rates": {"z": "-x[1]*z"}},
    },
}


def decay(x):
    return np.sum((x[0] * np.exp(-x[1] * TIMES) - np.cos(TIMES)) ** 2 + np.log(2 * np.pi)) / 2


# Equations have algorithms of their own, with the usual moves.
OF_EQUATIONS = {"ode": (DECAY, decay), "ode-sample": (DECAY | {"sample": {}}, decay)}
JOBS |= OF_EQUATIONS
# Each step of the mixed-integer solver takes milliseconds.
BUDGETS = {
    "l0_dual": 24,
    "support": 3000,
    "sqp": 3000,
    "sample": 60_000,
    "ode": 600,
    "ode-sample": 4000,
}
each_move = pytest.mark.parametrize("move", JOBS)


def spec_of(move, seed=1, evaluations=None):
    budget = evaluations or BUDGETS.get(
        move, 600_000 if move in MOVES and MOVES[move].needs == "structure" else 20_000
    )
    return load_spec(JOBS[move][0] | {"seed": seed, "stop": {"evaluations": budget}})


def finished(spec):
    loop = open_loop(spec, "job")
    loop.run(LocalEngine(spec), lambda *_: True)
    return loop


def plain(loop):
    return loop.result().model_dump(exclude={"seconds", "seed"})


def test_every_move_and_every_algorithm_has_a_job_here():
    assert JOBS.keys() - OF_EQUATIONS.keys() == MOVES.keys()
    specs = {move: spec_of(move) for move in JOBS}
    assert all(any(move in rung.moves for rung in ladder_of(specs[move])) for move in MOVES)
    chosen = {next(each for each in ALGORITHMS if each.suits(spec)) for spec in specs.values()}
    assert chosen == set(ALGORITHMS)


@each_move
@pytest.mark.parametrize("evaluations", [7, None])
@pytest.mark.thorough
def test_the_best_is_true_and_within_its_bounds_and_the_budget(move, evaluations):
    spec = spec_of(move, evaluations=evaluations)
    result = tempering.solve(spec)
    assert 0 < result.evaluations <= spec.stop.evaluations
    (x,) = map(np.array, result.best.parameters.values())
    assert result.best.value == pytest.approx(
        JOBS[move][1](x), rel=1e-6 * (move in OF_EQUATIONS), abs=1e-7
    )
    if declared := spec.parameters.get("x") if not spec.objective.linear else None:
        assert declared.low <= x.min() and x.max() <= declared.high
        assert not declared.permutation or sorted(x) == list(range(x.size))
    assert not spec.constraints or x.sum() >= 9 - 1e-9


@each_move
@pytest.mark.thorough
def test_the_bits_depend_on_the_seed_and_not_on_pauses_runners_or_the_order_of_orders(move):
    spec, rounds = spec_of(move), 0
    runners = [open_runner(spec), open_runner(spec)]

    class Shuffled:
        def advance(self, orders):
            backwards = reversed(list(enumerate(orders)))
            return [runners[(n + rounds) % 2].advance(order) for n, order in backwards][::-1]

    loop = open_loop(spec, "job")
    while loop.stop_reason is None:
        loop.run(Shuffled(), lambda *_: False)
        loop, rounds = open_loop(spec, "job", loop.checkpoint()), rounds + 1
    assert plain(loop) == plain(finished(spec))
    # The mixed-integer solver draws no random numbers.
    assert move == "l0_dual" or plain(loop) != plain(finished(spec_of(move, seed=2)))


@each_move
def test_a_halted_runner_changes_nothing(move):
    loop, engine = open_loop(spec := spec_of(move), "job"), LocalEngine(spec)
    engine.halt()
    loop.run(engine, lambda *_: False)
    assert loop.progress.evaluations == 0 and loop.stop_reason is None
