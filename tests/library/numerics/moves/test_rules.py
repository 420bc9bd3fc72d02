"""Each move, step for step, against its rule in plain NumPy with the same random numbers."""

import math

import numba
import numpy as np
import pytest

from tempering._numerics.solvers import random
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

START, BOUND, STEPS = np.array([2.5, -1.5, 0.4]), 20, 60
RIPPLES = {"expression": "sum(1 - cos(x) + 0.05*x**2)"}
A, B = np.random.default_rng(0).normal(1, 0.5, (2, 700))
ROWS = {"per_row": "sum(a*(1 - cos(x)) + 0.05*(x - b)**2)", "data": {"a": A, "b": B}}


def value(x, rows=None):
    a, b = (1.0, 0.0) if rows is None else (A[rows, None], B[rows, None])
    return np.mean(np.sum(a * (1 - np.cos(x)) + 0.05 * (x - b) ** 2, axis=-1))


def gradient(x, rows=None):
    a, b = (1.0, 0.0) if rows is None else (A[rows].mean(), B[rows].mean())
    return a * np.sin(x) + 0.1 * (x - b)


@numba.njit
def _draw(stream, normals):
    random.fill_normal(stream, normals)
    return 0.0 if normals.size else random.uniform(stream)


class Dice:
    """The numbers of a replica's stream."""

    def __init__(self, stream):
        self.stream = stream.copy()

    def uniform(self):
        return _draw(self.stream, np.zeros(0))

    def normal(self):
        _draw(self.stream, normals := np.zeros(START.size))
        return normals

    def ball(self):
        direction = self.normal()
        return direction / np.linalg.norm(direction) * self.uniform() ** (1 / START.size)

    def rows(self, count):
        words = (int(self.uniform() * 2**52) + np.arange(count)).astype(np.uint64)
        words *= np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            words = (words ^ words >> shift) * np.uint64(factor)
        return (words >> 32) * A.size >> 32 if count < A.size else np.arange(A.size)


def replicas(rung, objective=RIPPLES, steps=STEPS):
    """The replica before the first step, and after each."""
    spec = load_spec(
        {
            "seed": 4,
            "parameters": {"x": {"low": -BOUND, "high": BOUND, "shape": [3], "start": START}},
            "objective": objective,
            "method": {"rungs": [rung], "exchange_every": 1},
            "stop": {"steps": steps},
        }
    )
    search = open_loop(spec, "test")
    seen = {0: search.algorithm.state.replicas[0]}
    search.run(
        LocalEngine(spec),
        lambda s, _: seen.setdefault(
            s.algorithm.state.replicas[0].steps, s.algorithm.state.replicas[0]
        ),
    )
    return list(seen.values())


def follows(rule, rung, objective=RIPPLES, steps=STEPS):
    first, *later = replicas(rung, objective, steps)
    path = rule(START, Dice(first.stream))
    expected = [next(path) for _ in range(steps)]
    np.testing.assert_allclose([r.place.position for r in later], expected, rtol=1e-7, atol=1e-10)
    return np.array(expected)


def test_gd():
    def rule(x, dice):
        while True:
            yield (x := x - 0.1 * gradient(x))

    follows(rule, {"move": "gd", "step": 0.1})


def langevin(x, dice, h=0.1, t=0.7, slope=None):
    return x - h * (gradient(x) if slope is None else slope) + math.sqrt(2 * t * h) * dice.normal()


def test_ld():
    def rule(x, dice):
        while True:
            yield (x := langevin(x, dice))

    follows(rule, {"move": "ld", "step": 0.1, "temperature": 0.7})


def test_the_comparison_fails_for_a_rule_that_is_slightly_wrong():
    def rule(x, dice):
        while True:
            yield (x := langevin(x, dice, t=0.7001))

    with pytest.raises(AssertionError):
        follows(rule, {"move": "ld", "step": 0.1, "temperature": 0.7})


def rejects_some(path):
    return 0 < np.all(path[1:] == path[:-1], axis=1).mean() < 1


def test_mala():
    def log_density(x, y):
        return -(value(x) + np.sum((y - x + 0.9 * gradient(x)) ** 2) / (4 * 0.9)) / 0.7

    def rule(x, dice):
        while True:
            y = langevin(x, dice, h=0.9)
            yield (
                x := y if math.log(dice.uniform()) < log_density(y, x) - log_density(x, y) else x
            )

    assert rejects_some(follows(rule, {"move": "mala", "step": 0.9, "temperature": 0.7}))


def test_walk():
    def rule(x, dice):
        while True:
            dice.uniform()  # Picks a coordinate, which matters only to integers and choices.
            y = x + 0.8 * dice.normal()
            yield (x := y if dice.uniform() < math.exp((value(x) - value(y)) / 0.7) else x)

    assert rejects_some(follows(rule, {"move": "walk", "step": 0.8, "temperature": 0.7}))


@pytest.mark.parametrize("batch", [1, 300])
def test_sgd(batch):
    def rule(x, dice):
        while True:
            yield (x := x - 0.1 * gradient(x, dice.rows(batch)))

    follows(rule, {"move": "sgd", "step": 0.1, "batch": batch}, ROWS)


def test_sgd_on_a_fit_scales_its_batch_to_the_sum_over_all_rows():
    def rule(x, dice):
        while True:
            rows = dice.rows(20)
            powers = A[rows, None] ** np.arange(3)
            yield (x := x - 1e-5 * A.size / 20 * 2 * (powers @ x - B[rows]) @ powers)

    fit = {"model": "b ~ x[0] + x[1]*a + x[2]*a**2", "data": ROWS["data"]}
    follows(rule, {"move": "sgd", "step": 1e-5, "batch": 20}, fit)


def test_sgld():
    def rule(x, dice):
        while True:
            yield (x := langevin(x, dice, slope=gradient(x, dice.rows(10))))

    follows(rule, {"move": "sgld", "step": 0.1, "temperature": 0.7, "batch": 10}, ROWS)


@pytest.mark.parametrize("heat", [{"noise": 0.2}, {"temperature": 0.2**2 / (2 * 0.3)}])
@pytest.mark.parametrize("decay", [0, 1])
def test_svrg_ld(decay, heat):
    def rule(x, dice):
        for n in range(1, STEPS + 1):
            if n % 7 == 1:
                y = x
                slope = m = gradient(y, np.arange(A.size))
            else:
                rows = dice.rows(5)
                slope = gradient(x, rows) - gradient(y, rows) + m
            yield (x := x - 0.3 / n**decay * slope + 0.2 / n ** (decay / 2) * dice.normal())

    follows(
        rule, {"move": "svrg_ld", "step": 0.3, "batch": 5, "epoch": 7, "decay": decay} | heat, ROWS
    )


ADAVAR = {"move": "adavar", "step": 0.5, "sigma_low": 0.8, "alpha": 0.7}


def wrapped(x):
    return (x + BOUND) % (2 * BOUND) - BOUND


def anywhere(dice):
    return np.array([dice.uniform() for _ in START]) * 2 * BOUND - BOUND


@pytest.mark.parametrize(
    "more", [{"sigma_high": 20}, {"restart": True}, {"sigma_high": 20, "gradient": False}]
)
def test_adavar_with_the_median(more):
    def rule(x, dice):
        values = []
        for n in range(1, 151):
            values.append(value(x))
            below = values[-1] < np.median(values)
            if below or not more.get("restart"):
                drift = 0.5 * gradient(x) * more.get("gradient", True)
                x = wrapped(x - drift + (0.8 * n**-0.7 if below else 20) * dice.normal())
            else:
                x = anywhere(dice)
            yield x

    follows(rule, ADAVAR | more, steps=150)


def test_adavar_with_the_volume():
    def rule(x, dice):
        drawn = [value(x)]
        for n in range(1, STEPS + 1):
            if value(x) < np.quantile(drawn, n**-0.7):
                s = 0.8 * (n**-0.7) ** (1 / 3) / math.sqrt(math.log(n + 1))
                x = wrapped(x - 0.5 * gradient(x) + s * dice.normal())
            else:
                drawn.append(value(x := anywhere(dice)))
            yield x

    follows(rule, ADAVAR | {"cutoff": "volume"})


def test_adavar_with_a_growing_batch():
    def rule(x, dice):
        values, rows = [-math.inf], dice.rows(2)
        for n in range(1, STEPS + 1):
            values = [*values[n == 1 :], value(x, rows)]
            if values[-1] < np.median(values):
                x = wrapped(x - 0.5 * gradient(x, rows) + 0 * dice.normal())
            else:
                x = anywhere(dice)
            rows = dice.rows(2 * (n + 1))
            yield x

    follows(rule, {"move": "adavar", "step": 0.5, "batch": 2, "restart": True}, ROWS)


def test_proximal():
    def penalized(x):
        return value(x - 1) + 0.9 * np.abs(x) @ [1, 1, 1]

    def step(x):
        y = x - 0.5 * gradient(x - 1)
        return np.sign(y) * np.maximum(np.abs(y) - 0.5 * 0.9, 0)

    def rule(x, dice):
        since, remembered = math.inf, None
        while True:
            if since == 4 and remembered is not None:
                if penalized(x) > penalized(remembered) - 1e-3:
                    x = min(x, remembered, key=penalized)
                remembered = None
            if np.linalg.norm(step(x) - x) < 0.01 and since > 4:
                remembered, x, since = x, x + 2 * dice.ball(), 0
            since += 1
            yield (x := step(x))

    rung = {"move": "proximal", "step": 0.5, "tolerance": 0.01, "patience": 4, "radius": 2}
    objective = {"expression": "sum(1 - cos(x - 1) + 0.05*(x - 1)**2)", "l1": 0.9}
    follows(rule, rung | {"decrease": 1e-3}, objective)


def test_annealed():
    """Two whole epochs. The s of each, which the paper leaves open, is read from the replica."""
    rung = {"move": "annealed", "step": 0.1, "max_step": 0.45, "floor": -1, "epoch": 20}
    survey = 8
    states = replicas(rung, steps=survey + 40)[survey:]
    dice, best, rejected = Dice(states[0].stream), START, 0
    for epoch in (states[1:21], states[21:]):
        s = epoch[0].memories["annealed"]["smoothing"] * 2 * BOUND
        temperature = (value(best) + 1) / (10 * 3)
        best = x = best + s * dice.ball()
        for replica in epoch:
            u = s * dice.normal()
            y = langevin(x, dice, t=temperature, slope=u * (value(x + u) - value(x)) / s**2)
            x = y if np.linalg.norm(y - x) <= 0.45 else x
            best, rejected = min(best, x, key=value), rejected + (x is not y)
            assert replica.place.position == pytest.approx(x)
            assert replica.temperature == pytest.approx(temperature)
    assert 0 < rejected < 40
