"""Each sparse move beside a plain statement of its rule."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from tempering._algorithms.rounds.orders import MoveOrder, Place, Replica
from tempering._algorithms.sparse import design
from tempering._algorithms.sparse.runner import SparseRunner
from tempering._numerics.solvers import random
from tempering._objectives.checking import load_spec

STREAM = np.array([1, 2, 3, 4], np.uint64) * np.uint64(0x0123456789ABCDEF)


def uniforms():
    """The numbers that a kernel draws from STREAM."""
    import numba

    draw, stream = numba.njit(lambda stream: random.uniform(stream)), STREAM.copy()
    while True:
        yield draw(stream)


@pytest.fixture(scope="module")
def draws():
    return list(itertools.islice(uniforms(), 400))


def least_squares(a, b, support):
    x, lengths = np.zeros(a.shape[1]), np.linalg.norm(a, axis=0)
    x[support] = np.linalg.lstsq((a / lengths)[:, support], b)[0] / lengths[support]
    return x, np.sum((a @ x - b) ** 2)


def pursuit(a, b, count):
    support = []
    for _ in range(count):
        residual = b - a @ least_squares(a, b, support)[0]
        support.append(int(np.argmax(np.abs(residual @ a) / np.linalg.norm(a, axis=0))))
    return support


def advanced(runner, replica, move, steps):
    return runner.advance(MoveOrder(replica=replica, move=move, steps=steps, evaluations=10**6))


def unplaced(columns, temperature=0.0):
    return Replica(Place(np.full(columns, np.nan)), STREAM, temperature)


@pytest.mark.parametrize("products_kept", [100, 0])
@pytest.mark.parametrize("temperature", [0.0, 0.3])
def test_support_follows_its_rule(linear, noisy, draws, temperature, products_kept, monkeypatch):
    monkeypatch.setattr(design, "MOST_KEPT", products_kept)
    (a, b), draw = noisy(15, 20), iter(draws)
    runner, support = SparseRunner(load_spec(linear(a, b, 4))), pursuit(a, b, 4)
    visited = [least_squares(a, b, support)[1]]
    for steps in range(1, 41):
        slot = int(next(draw) * 4)
        others = support[:slot] + support[slot + 1 :]
        values = np.array(
            [math.inf if j in others else least_squares(a, b, [*others, j])[1] for j in range(20)]
        )
        if temperature:
            sums = np.cumsum(values ** (-1 / temperature))
            support[slot] = int(np.searchsorted(sums, next(draw) * sums[-1]))
        else:
            support[slot] = int(values.argmin())
        visited.append(values[support[slot]])

        report = advanced(runner, unplaced(20, temperature), "support", steps)
        np.testing.assert_allclose(report.replica.place.position, least_squares(a, b, support)[0])
        assert report.replica.place.value == pytest.approx(visited[-1])
        assert report.best.value == pytest.approx(min(visited))
    assert len(np.unique(np.round(visited, 6))) > (10 if temperature else 1)


def test_support_samples_the_supports_by_their_weights(linear, noisy):
    a, b = noisy(8, 5)
    runner, replica = SparseRunner(load_spec(linear(a, b, 2))), unplaced(5, 1.0)
    pairs = list(itertools.combinations(range(5), 2))
    weights, visits = np.array([1 / least_squares(a, b, list(p))[1] for p in pairs]), np.zeros(10)
    for _ in range(1500):
        replica = advanced(runner, replica, "support", 10).replica
        visits[pairs.index(tuple(np.flatnonzero(replica.place.position)))] += 1
    np.testing.assert_allclose(visits / 1500, weights / weights.sum(), atol=0.035)


def dual_maximiser(a, b, pool, bound, tolerance, y):
    """The x that attains G1, by trying every subset of the pool, and G2."""
    worth, options = y @ a, []
    for size in range(len(pool) + 1):
        for subset in itertools.combinations(pool, size):
            box = [(-bound, bound) if j in subset else (0, 0) for j in range(a.shape[1])]
            found = linprog(-worth, np.vstack([a, -a]), np.r_[b, -b] + tolerance, bounds=box)
            options += [(found.fun + size, found.x)] if found.success else []
    x = min(options, key=lambda option: option[0])[1]
    leaking = (bound / 10 * np.abs(worth) > 1) & ~np.isin(np.arange(x.size), pool)
    return np.where(leaking, bound / 10 * np.sign(worth), x)


def proximal_point(cuts, centre, step):
    slopes, heights = (np.array(part) for part in zip(*cuts, strict=True))
    above = {"type": "ineq", "fun": lambda z: z[-1] - heights - slopes @ z[:-1]}
    found = minimize(
        lambda z: z[-1] + np.sum((z[:-1] - centre) ** 2) / (2 * step),
        np.r_[centre, np.max(heights + slopes @ centre)],
        constraints=above,
        jac=lambda z: np.r_[(z[:-1] - centre) / step, 1],
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return found.x[:-1], found.x[-1]


def test_l0_dual_follows_its_rule(linear, noisy):
    a, b = noisy(6, 12, seed=3)
    a, b = a / np.linalg.norm(a, axis=0), b / np.linalg.norm(b)
    pool = sorted(pursuit(a, b, 2))
    start, best = least_squares(a, b, pool)
    bound, tolerance = 3 * np.abs(start).max(), 1.1 * np.abs(a @ start - b).max()
    step, centre, cuts, height, falls = 10 / (bound * tolerance), np.zeros(6), [], None, 0

    # At y = 0 many x attain G1, so both begin at another centre, with the bundle still empty.
    runner = SparseRunner(load_spec(linear(a, b, 2)))
    replica = advanced(runner, unplaced(12), "l0_dual", 0).replica
    centre = replica.memories["l0_dual"]["bundle"]["centre"] = np.linspace(-3, 4, 6)
    for _ in range(8):
        y, promised = proximal_point(cuts, centre, step) if cuts else (centre, None)
        x = dual_maximiser(a, b, pool, bound, tolerance, y)
        value = y @ (a @ x - b) - np.count_nonzero(x)
        fell = bool(cuts) and height - value >= 0.1 * (height - promised)
        step *= 2 if fell else 0.8 if cuts else 1
        if fell or not cuts:
            centre, height = y, value
        cuts.append((a @ x - b, value - y @ (a @ x - b)))
        largest = sorted(np.flatnonzero(x), key=lambda j: (-abs(x[j]), -abs(y @ a[:, j])))[:2]
        best = min(best, least_squares(a, b, largest)[1])
        if fell and (fresh := [j for j in largest if j not in pool][: 4 - len(pool)]):
            pool, cuts = sorted(pool + fresh), []
        falls += fell

        replica = advanced(runner, replica, "l0_dual", 1).replica
        memory = replica.memories["l0_dual"]
        np.testing.assert_allclose(memory["bundle"]["centre"], centre, atol=1e-4)
        assert memory["bundle"]["value"] == pytest.approx(height, abs=1e-4)
        assert memory["bundle"]["step"] == pytest.approx(step)
        assert memory["relaxation"]["pool"].tolist() == pool
        assert replica.place.value == pytest.approx(best)
    assert 0 < falls < 7
