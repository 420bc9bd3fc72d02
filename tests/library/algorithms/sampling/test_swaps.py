"""Blocks of like parameters: finding them, the rule that orders them, and whole jobs."""

import itertools
import math
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import tempering
from tempering._algorithms.sampling.parametrization import Parametrization
from tempering._algorithms.sampling.swaps import Family
from tempering._algorithms.sampling.symmetry import swappable
from tempering._algorithms.sampling.target import Target, TargetCode
from tempering._algorithms.search.evaluator import Evaluator
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

T = np.linspace(0, 3, 9)
UNIT = {"low": 0, "high": 1}


def target_of(expression, size):
    spec = {"parameters": {"x": UNIT | {"shape": [size]}}, "sample": {}}
    objective = {"expression": expression, "constants": {"t": T.tolist()}}
    return target_for(spec | {"objective": objective})


def target_for(spec):
    evaluator = Evaluator(load_spec(spec))
    target = Target(evaluator, TargetCode.of(evaluator))
    target.problem.allowed_evaluations = 10**6
    return target


def waves(*pairs, extra="0"):
    return f"sum(({' + '.join(f'x[{a}]*sin(5*x[{w}]*t)' for a, w in pairs)} + {extra} - t)**2)"


@pytest.mark.parametrize(
    ("expression", "size", "blocks"),
    [
        (waves((0, 1), (2, 3), extra="x[4]"), 5, [[[0, 1], [2, 3]]]),
        (waves((0, 3), (1, 4), (2, 5)), 6, [[[0, 3], [1, 4], [2, 5]]]),
        (waves((0, 1), (2, 3), extra="x[4]*x[5]"), 6, [[[0, 1], [2, 3]], [[4], [5]]]),
        (waves((0, 1), (2, 3), extra="0.001*x[0]"), 4, []),
    ],
)
def test_blocks_are_found_wherever_they_lie(expression, size, blocks):
    target, tests = target_of(expression, size), np.random.default_rng(0).normal(size=(5, size))
    assert [f.blocks.tolist() for f in swappable(target.log_parts, target.space, tests)] == blocks


def test_the_rule_of_ordering_shares_out_each_point_and_draws_by_those_shares():
    target, family = target_of("sum(x)", 6), Family(np.arange(6).reshape(3, 2))
    random, orders = np.random.default_rng(1), np.array([*itertools.permutations(range(3))])
    images = family.reordered(np.tile(random.normal(size=6), (6, 1)), orders)
    plain = target.log_density(images)[0]
    usual, widths = random.normal(size=6), random.uniform(0.7, 2, 6)
    target.use(Parametrization(np.zeros(6), np.zeros(6), [family], usual, widths))
    shares = np.exp(target.log_density(images)[0] - plain) / 6
    assert shares.sum() == pytest.approx(1) and shares.max() > 0.2
    drawn = target.in_order(np.tile(images[0], (6000, 1)), np.arange(1, 5, dtype=np.uint64))
    counts = (drawn[:, None] == images).all(axis=2).sum(axis=0)
    assert stats.chisquare(counts, 6000 * shares).pvalue > 0.002


def assert_right(result, evidence):
    posterior = result.posterior
    assert (result.stop_reason, len(result.warnings)) == ("converged", len(posterior.components))
    assert abs(posterior.log_evidence - evidence) < 4 * posterior.log_evidence_error < 0.25


def test_every_order_of_five_blocks_gets_its_share():
    """The power sums of five numbers fix them up to their order."""
    truth = np.array([-2, -1, 0, 1, 2.0])
    powers = np.arange(1, 6)[:, None]
    terms = (f"(sum(x**{k}) - {np.sum(truth**k)})**2" for k in range(1, 6))
    spec = {"seed": 1, "parameters": {"x": {"low": -3, "high": 3, "shape": [5]}}, "sample": {}}
    result = tempering.solve(spec | {"objective": {"expression": f"5e5*({' + '.join(terms)})"}})
    volume = (math.tau * 1e-6) ** 2.5 / abs(np.linalg.det(powers * truth ** (powers - 1)))
    assert_right(result, np.log(120 * volume / 6**5))
    _, counts = np.unique(result.draws()["x"].argsort(axis=1), axis=0, return_counts=True)
    assert len(counts) == 120 and stats.chisquare(counts).pvalue > 0.002


def two_sources(x):
    """One source is sharp and one is faint, and either may come first."""
    sharp, faint = ((x[:4].reshape(2, 2) - c) / s for c, s in (([2, 7], 0.01), ([6, 3], 0.3)))
    squares = np.square(sharp).sum(axis=1) + np.square(faint).sum(axis=1)[::-1]
    return np.logaddexp(*-squares / 2) - (x[4] - 1) ** 2 / 0.02


SOURCES = 2.5 * np.log(math.tau) + np.log(0.01**2 * 0.3**2 * 0.1 / 10**5)


def sampled(function, seed=0):
    parameters = {"x": {"low": 0, "high": 10, "shape": [5]}}
    spec = {"seed": seed, "direction": "maximize", "parameters": parameters, "sample": {}}
    return tempering.solve(
        spec | {"objective": {"cheap": True, "compile": False}}, function=function
    )


def test_a_function_of_two_like_sources_gives_each_order_half():
    result = sampled(two_sources)
    assert_right(result, SOURCES + np.log(2))
    assert (result.draws()["x"][:, 0] < 4).mean() == pytest.approx(0.5, abs=0.04)


def test_blocks_that_are_alike_only_in_places_are_not_swapped():
    result = sampled(lambda x: two_sources(x) - 30 * (6.3 < x[0] < 6.6))
    kept = 2 - (stats.norm.cdf(2) - stats.norm.cdf(1))
    assert_right(result, SOURCES + np.log(kept))
    first = result.draws()["x"][:, 0]
    assert not ((first > 6.3) & (first < 6.6)).any()


def test_a_swap_of_two_components_reflects_their_weight():
    y = np.concatenate(
        [stats.norm(c).ppf(np.linspace(0.02, 0.98, n)) for c, n in ((-5, 30), (5, 10))]
    )
    parameters = {"m": {"prior": "normal(0, 5)", "shape": [2]}, "w": UNIT}
    formula = "-sum(logaddexp(log(w) - (y - m[0])**2/2, log(1 - w) - (y - m[1])**2/2))"
    spec = {"seed": 0, "parameters": parameters, "sample": {}}
    spec["objective"] = {"expression": formula, "data": {"y": y}}
    result, ordered = map(tempering.solve, (spec, spec | {"constraints": ["m[0] <= m[1]"]}))
    assert result.posterior.log_evidence == pytest.approx(ordered.posterior.log_evidence, abs=0.1)
    is_first, w = result.draws()["m"][:, 0] < 0, result.draws()["w"]
    found = is_first.mean(), w[is_first].mean(), w[~is_first].mean()
    assert found == pytest.approx([0.5, 31 / 42, 11 / 42], abs=0.03)
    target = target_for(spec)
    tests = np.random.default_rng(0).normal(size=(4, 3))
    assert [family.mirror for family in swappable(target.log_parts, target.space, tests)] == [2]


def test_swapped_hierarchical_blocks_carry_on_from_every_checkpoint_with_the_same_bits():
    parameters = {"s": {"prior": "lognormal(1, 0.3)"}, "m": {"prior": "normal(0, s)", "shape": [2]}}
    spec = {"seed": 0, "parameters": parameters, "sample": {"effective": 200}}
    spec = load_spec(spec | {"objective": {"cheap": True, "compile": False}}, function_given=True)

    def function(s, m):
        return 50 * (m.sum() ** 2 + (m.prod() + 4) ** 2)

    with closing(LocalEngine(spec, function)) as engine:
        loop = open_loop(spec, "")
        while loop.stop_reason is None:
            loop = open_loop(spec, "", loop.checkpoint())
            loop.run(engine, lambda *_: False)
    assert loop.algorithm._parametrization.families
    assert loop.result().posterior == tempering.solve(spec, function=function).posterior
