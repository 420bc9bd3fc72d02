"""What the search learns from its results."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from tempering._algorithms.trials.gaussian_process import (
    AMPLITUDES,
    FREQUENCIES,
    LEAST_NOISE,
    KernelSettings,
    _misfit,
    _waves,
)

CUBE = {name: {"low": 0, "high": 1} for name in "xyz"}


def bowl(x, y, z):
    return (x - 0.3) ** 2 + (y - 0.8) ** 2 + (z - 0.6) ** 2


def test_the_likelihood_and_its_slopes_match_the_definition():
    random = np.random.default_rng(0)
    points, scores, logs = random.random((12, 2)), random.normal(size=12), random.normal(-1, 0.3, 5)
    offsets = points[:, None] - points

    def defined(logs):
        *lengths, signal, additive, noise = np.exp(logs)
        r = np.sqrt(5 * np.sum((offsets / lengths) ** 2, axis=2))
        covariance = signal * (1 + r + r**2 / 3) * np.exp(-r) + (noise + LEAST_NOISE) * np.eye(12)
        covariance += additive * (np.cos(offsets[..., None] * FREQUENCIES) @ AMPLITUDES**2).sum(2)
        weights = np.linalg.solve(covariance, np.ones(12))
        level = np.full(12, weights @ scores / weights.sum())
        return -multivariate_normal(level, covariance).logpdf(scores) - 6 * math.log(2 * math.pi)

    settings = KernelSettings(np.exp(logs[:2]), *np.exp(logs[2:]))
    value, *slopes = _misfit(points, _waves(points) @ _waves(points).T, scores, 0.0, settings)
    differences = [(defined(logs + h) - defined(logs - h)) / 2e-5 for h in 1e-5 * np.eye(5)]
    assert value == pytest.approx(defined(logs))
    assert np.concatenate(slopes) == pytest.approx(differences, rel=1e-5)


def test_a_branch_that_starts_badly_gets_its_chance(make_search, work):
    own = {name: {"low": 0, "high": 1, "when": {"model": [name]}} for name in "ab"}
    points = [{"model": "b", "b": b} for b in (0.0, 0.3)] + [{"model": "a"}] * 4
    search = make_search(
        {"model": {"choices": ["a", "b"]}, **own},
        warm_start={"points": points},
        stop={"evaluations": 80},
    )

    def loss(model, a=0, b=0):
        return 0.3 + 0.01 * math.sin(500 * a) if model == "a" else min(3, 8 * abs(b - 0.8))

    work(search, loss)
    assert search.result().best.value < 0.1


def test_failures_by_chance_do_not_drive_the_search_from_the_minimum(make_search, work):
    random = np.random.default_rng(0)
    search = make_search(CUBE, stop={"evaluations": 60})
    work(search, lambda **point: None if random.random() < 0.25 else bowl(**point))
    assert search.result().failed_evaluations > 8 and search.result().best.value < 1e-3


def test_choices_that_are_numbers_are_searched_in_their_order(make_search, work):
    sizes = np.random.default_rng(0).permutation(40).tolist()
    space = {"a": {"choices": sizes}, "b": {"choices": sizes}}
    search = make_search(space, stop={"evaluations": 35})
    work(search, lambda a, b: (a - 11) ** 2 + (b - 30) ** 2)
    assert search.result().best.value <= 1  # 5 points of 1,600


def test_diagnostics_count_each_turn_and_survive_a_restart(make_search, work):
    search = make_search(CUBE, direction="maximize", stop={"evaluations": 46})
    assert [rung.value for rung in search.diagnostics().rungs] == [None] * 4
    trials = work(search, lambda **point: -bowl(**point))
    found = search.diagnostics()
    assert (found.rounds, [rung.steps for rung in found.rungs]) == (40, [10] * 4)
    assert [pair.attempts for pair in found.exchanges] == [20] * 3
    assert all(0 < pair.rate < 1 for pair in found.exchanges) and found.round_trips > 0
    assert all(rung.value == pytest.approx(-bowl(**rung.position)) for rung in found.rungs)
    assert make_search(CUBE, trials, direction="maximize").result().diagnostics == found
