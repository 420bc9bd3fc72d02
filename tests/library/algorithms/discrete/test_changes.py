"""Each model's update for a single change equals the difference of two whole evaluations."""

import random

import numpy as np
import pytest

from tempering._algorithms.discrete import structure
from tempering._algorithms.discrete.nodes import Unsuited
from tempering._algorithms.discrete.runner import DiscreteRunner
from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective
from tempering._run.execution.algorithms import open_loop
from tempering._spec.space import Space

N = 22
BITS = {"low": 0, "high": 1, "type": "int", "shape": N}
SIGNS = {"low": -1, "high": 1, "step": 2, "shape": N}
COLOURS = {"low": 0, "high": 3, "type": "int", "shape": N}
ORDERING = {"permutation": N}


def spec_of(parameter, formula, seed=0):
    draw = np.random.default_rng(seed)
    constants = {name: draw.integers(0, N, 40) for name in "ijk"}
    constants |= {"w": draw.normal(size=40), "h": draw.normal(size=N), "g": draw.normal(size=N)}
    constants |= {name: draw.normal(size=(N, N)) for name in "AB"}
    constants |= {"S": constants["B"] + constants["B"].T, "X": draw.normal(size=(N, 2))}
    objective = {"expression": formula, "constants": {n: v.tolist() for n, v in constants.items()}}
    direction = ["minimize", "maximize"][seed % 2]
    given = {"seed": seed, "direction": direction, "parameters": {"x": parameter}}
    return load_spec(given | {"objective": objective})


def check_updates(spec):
    """Run single proposals and then whole sweeps, and compare what the model has added up."""
    runner, move = DiscreteRunner(spec), structure.structure_of(spec).move
    order = next(each for each in open_loop(spec, "").algorithm.plan() if each.move == move)
    model, ladder = runner._new_workspace(move)
    states, space = runner._load(order, model, ladder), Space(spec.parameters)
    native, sign = compile_objective(spec), 1 if spec.direction == "minimize" else -1
    offsets, changed = [], False
    for proposals in [1, 1, 2, 3, 5, 8, 30 * ladder.proposals]:
        before = states.copy()
        ladder.evaluations, ladder.allowed_evaluations = 0, proposals * len(states)
        ladder.allowed_work, ladder.allowed_sweeps = np.inf, 10**9
        model.advance(ladder, states)
        whole = [sign * call(native, space.inputs(state.astype(float)))[0][0] for state in states]
        offsets += list(whole - ladder.values)
        changed |= (before != states).any()
    single = move == "spins"
    assert changed and np.ptp(offsets) <= (1e-4 if single else 1e-9) * (1 + np.abs(whole).max())


SPELLINGS = [
    ("spins", BITS, "sum(w*(x[i] != x[j]))"),
    ("spins", BITS, "sum(where(x[i] == x[j], 0, w))"),
    ("spins", BITS, "sum(w*abs(x[i] - x[j])) + h @ x"),
    ("spins", BITS, "sum(w*(x[i] + x[j] - 2*x[i]*x[j]))/3"),
    ("spins", BITS, "(h @ x - 2)**2 - g @ x"),
    ("spins", BITS, "sum((1 - x[i])*x[j]*(1 - x[k]))"),
    ("spins", BITS, "sum(max([x[i], x[j], 1 - x[k]], axis=0))"),
    ("spins", BITS, "sum(x[i] + x[j] + x[k] == 1)"),
    ("spins", BITS, " + ".join(f"{n % 7 - 3}*x[{n % N}]*x[{n * n % N}]" for n in range(120))),
    ("spins", SIGNS, "x @ A @ x"),
    ("spins", SIGNS, "sum(A*x[:, None]*x) + sum(x*roll(x, 1))"),
    ("spins", SIGNS, "sum((A @ x)**2)"),
    ("circuit", SIGNS, "abs(h @ x) + max(A @ x)"),
    ("circuit", BITS, "maximum(h @ x - 1, 0)**2 - g @ x + prod(1 + x/9)"),
    ("circuit", COLOURS, "sum(w*(x[i] == x[j]))"),
    ("circuit", COLOURS, "var(x) + norm(A @ x + h) + sum(x % 2)"),
    ("assignment", ORDERING, "sum(A*B[x][:, x])"),
    ("assignment", ORDERING, "sum(A*S[x[:, None], x]) + sum(B[arange(22), x])"),
    ("assignment", ORDERING, "sum(S*B[:, x][x]) + h @ g[x]"),
    ("assignment", ORDERING, "sum(abs(x[i] - x[j]))"),
    ("tour", ORDERING, "sum(S[x, roll(x, -1)])"),
    ("tour", ORDERING, "sum(B[x[:-1], x[1:]]) + B[x[-1], x[0]]"),
    ("tour", ORDERING, "sum(B[x[1:], x[:-1]]) + h[x[0]] + g[x[-1]]"),
    ("tour", ORDERING, "sum(hypot(diff(h[x]), diff(g[x])))"),
    ("tour", ORDERING, "sum(norm(X[x] - roll(X[x], 1, axis=0), axis=1))"),
    ("tour", ORDERING, "sum(abs(X[x] - X[roll(x, 1)]))"),
    ("circuit", ORDERING, "max(B[x, roll(x, 1)]) + abs(h @ g[x])"),
]


@pytest.mark.parametrize(("move", "parameter", "formula"), SPELLINGS, ids=lambda v: str(v)[:40])
@pytest.mark.thorough
def test_a_structure_is_found_however_it_is_spelt(move, parameter, formula):
    spec = spec_of(parameter, formula)
    assert structure.structure_of(spec).move == move
    check_updates(spec)


def test_repairs_add_up_to_the_differences_between_their_lanes():
    spec = spec_of(BITS, "1e4*(sum(x) - 9)**2 + sum(w*x[i]*x[j]*x[k]) + h @ x")
    runner, (order, *_) = DiscreteRunner(spec), open_loop(spec, "").algorithm.plan()
    model, ladder = runner._new_workspace("repairs")
    states = runner._load(order, model, ladder)
    ladder.allowed_evaluations, ladder.allowed_work, ladder.allowed_sweeps = 10**6, np.inf, 20
    model.advance(ladder, states)
    whole = np.array([call(compile_objective(spec), 1.0 * state)[0][0] for state in states])
    assert np.ptp(whole) > 0.1 and np.ptp(whole - ladder.values) < 1e-9


def generated(draw, leaves, depth):
    if depth == 0:
        return draw.choice(leaves)
    a, b, c = (generated(draw, leaves, draw.randrange(depth)) for _ in range(3))
    forms = [f"({a} {op} {b})" for op in ("+", "-", "*", "*", "==", "!=", "<", ">=")]
    forms += [f"{name}({a})" for name in ("abs", "sin", "cos", "tanh", "floor", "ceil", "square")]
    forms += [f"{name}({a}, {b})" for name in ("minimum", "maximum", "hypot")]
    forms += [f"{name}(1 + abs({a}))" for name in ("sqrt", "log", "log1p", "log2", "log10")]
    forms += [f"{name}(sin({a}))" for name in ("exp", "expm1", "tan", "rint", "trunc")]
    return draw.choice([*forms, f"where({a} < {b}, {c}, w)", f"({a} / (2 + cos({b})))"])


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("parameter", [BITS, SIGNS, COLOURS, ORDERING], ids=str)
@pytest.mark.thorough
def test_generated_formulas(parameter, general, monkeypatch):
    def refuse(*_):
        raise Unsuited

    if general:
        monkeypatch.setattr(structure, "Tabulation", refuse)
    leaves = ["x[i]", "x[j]", "x[k]", "x[3]", "w"]
    if parameter is ORDERING:
        leaves = ["h[x[i]]", "g[x[j]]", "B[x[i], x[j]]", "x[j]"]
    for seed in range(12):
        term = generated(random.Random(seed), leaves, 3)
        check_updates(spec_of(parameter, f"sum(w*({term} + {leaves[0]}))", seed))
