import json
import zlib

import numpy as np
import pytest

from tempering._algorithms.search import checkpoint as saving
from tempering._algorithms.search.evaluator import Evaluator
from tempering._numerics.moves import MOVES
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop, open_runner
from tempering._run.execution.local import LocalEngine

RIPPLES = "sum(1 - cos(x - 2) + 0.03*(x - 2)**2) + abs(x[0] - x[1])"


def ripples(x):
    return float(np.sum(1 - np.cos(x - 2) + 0.03 * (x - 2) ** 2))


def spec_of(function=None, evaluations=60_000, **more):
    spec = {
        "seed": 9,
        "parameters": {"x": {"low": -20, "high": 20, "shape": [12]}},
        "objective": {"cheap": True} if function else {"expression": RIPPLES},
        "stop": {"evaluations": evaluations},
    }
    return load_spec(spec | more, function_given=function is not None)


def outcome(search):
    return search.result().model_dump(exclude={"seconds"})


def finish(spec, function=None, checkpoint=None):
    search = open_loop(spec, "job", checkpoint)
    search.run(LocalEngine(spec, function), lambda *_: True)
    return search


class Forgetful:
    """Gives each order to a runner that has last served some other replica, in reverse."""

    def __init__(self, spec, function):
        self.runners = [open_runner(spec, function) for _ in range(3)]

    def advance(self, orders):
        self.runners.append(self.runners.pop(0))
        return [self.runners[i % 3].advance(order) for i, order in enumerate(orders[::-1])][::-1]


@pytest.mark.parametrize(
    ("function", "more"),
    [
        (None, {}),
        (None, {"constraints": ["sum(x) <= 3"], "evaluations": 20_000}),
        (None, {"method": {"rungs": [{"move": move} for move in ("gd", "mala", "hop", "evolve")]}}),
        (ripples, {"evaluations": 6000}),
    ],
)
@pytest.mark.thorough
def test_a_search_restored_after_every_round_has_the_bits_of_an_undisturbed_one(function, more):
    spec = spec_of(function, **more)
    search, engine = open_loop(spec, "job"), Forgetful(spec, function)
    while search.stop_reason is None:
        search.run(engine, lambda *_: False)
        search = open_loop(spec, "job", search.checkpoint())
    assert search.progress.rounds > 5
    assert outcome(search) == outcome(finish(spec, function))


def test_a_halted_round_leaves_no_trace():
    spec, calls = spec_of(ripples, 3000), []

    def halting(x):
        calls.append(x)
        if len(calls) in (5, 700):
            engine.halt()
        return ripples(x)

    search = open_loop(spec, "job")
    for halts_at in (5, 700, None):
        engine = LocalEngine(spec, halting)
        search.run(engine, lambda *_, at=halts_at: len(calls) != at)
    assert len(calls) > 3000
    assert outcome(search) == outcome(finish(spec, ripples))


def test_a_finished_search_can_be_extended():
    short = finish(spec_of(evaluations=200))
    longer = finish(spec_of(evaluations=50_000), checkpoint=short.checkpoint())
    assert longer.progress.evaluations == 50_000
    assert longer.result().best.value < short.result().best.value


def rewritten(checkpoint, change):
    state = json.loads(zlib.decompress(checkpoint))
    change(state)
    return zlib.compress(json.dumps(state).encode())


def test_with_other_moves_a_search_resumes_from_its_stored_points():
    def age(state):
        state["moves"] = 0
        for replica in state["replicas"]:
            replica["memories"] = {"hop": {"long_gone": 1}}

    old = finish(spec_of(evaluations=2000))
    resumed = open_loop(spec_of(), "job", checkpoint=rewritten(old.checkpoint(), age))
    assert [r.place.value for r in resumed.algorithm.state.replicas] == [
        r.place.value for r in old.algorithm.state.replicas
    ]
    resumed.run(LocalEngine(resumed.algorithm.state.spec), lambda *_: True)
    assert resumed.progress.evaluations == 60_000
    assert resumed.result().best.value <= old.result().best.value


def test_a_newer_checkpoint_is_refused_by_its_version():
    newer = rewritten(finish(spec_of(evaluations=9)).checkpoint(), lambda s: s.update(version=99))
    with pytest.raises(ValueError, match="version 99"):
        open_loop(spec_of(), "job", checkpoint=newer)


def layout(fields):
    return [(n, layout(v) if isinstance(v, dict) else np.shape(v)) for n, v in fields.items()]


def test_the_moves_memories_change_only_with_their_version():
    fit = {"model": "y ~ x[0]*t + x[1]", "data": {"t": [1, 2, 3], "y": [2, 3, 5]}}
    spec = load_spec({"parameters": {"x": {"low": 0, "high": 9, "shape": [2]}}, "objective": fit})
    problem = Evaluator(spec).for_thread()[0]
    moves = [move for move in MOVES.values() if move.needs in ("box", "rows")]
    layouts = layout({move.name: move.kernel().remember(problem).plain() for move in moves})
    assert (saving.MOVES_VERSION, zlib.crc32(repr(layouts).encode())) == (5, 476224360)
