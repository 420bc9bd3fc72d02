"""The importance of parameters, against Sobol indices that are known exactly."""

import numpy as np
import pytest

from tempering._algorithms.trials.importance import importance


def ishigami(x):
    a, b, c = (2 * np.pi * (x[:, :3] - 0.5)).T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99])
G_PARTS = 1 / (3 * (1 + G_WEIGHTS) ** 2)
G_VARIANCE = np.prod(1 + G_PARTS) - 1

# Each has a function, its parameters and trials, and its first-order and total indices.
KNOWN = {
    "a line": (lambda x: 10 * x[:, 0] + 0.1 * x[:, 1], 20, 15, [1, 0], [1, 0]),
    "huge values": (
        lambda x: 1e307 * (2 * x[:, 0] + x[:, 1]), 5, 30, [0.8, 0.2], [0.8, 0.2],
    ),
    "a bowl": (
        lambda x: (x[:, :2] - 0.5) ** 2 @ [3, 1], 20, 50, [0.9, 0.1], [0.9, 0.1],
    ),
    "a product": (lambda x: x[:, 0] * x[:, 1], 6, 60, [3 / 7] * 2, [4 / 7] * 2),
    "a saddle": (lambda x: (x[:, 0] - 0.5) * (x[:, 1] - 0.5), 4, 60, [0, 0], [1, 1]),
    "Ishigami's": (ishigami, 4, 400, [0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]),
    "Sobol's g": (
        lambda x: np.prod((abs(4 * x - 2) + G_WEIGHTS) / (1 + G_WEIGHTS), axis=1), 6, 400,
        G_PARTS / G_VARIANCE, G_PARTS / (1 + G_PARTS) * (G_VARIANCE + 1) / G_VARIANCE,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.thorough
def test_the_shares_are_sobol_s_indices(name):
    function, count, trials, *exact = KNOWN[name]
    points = np.random.default_rng(1).random((trials, count))
    found = importance(points, np.arange(count), function(points))
    for indices, expected in zip((found.shares, found.totals), exact, strict=True):
        np.testing.assert_allclose(indices, np.pad(expected, (0, count - len(expected))), atol=0.06)
    assert found.unexplained < 0.1


@pytest.mark.thorough
def test_trials_that_gather_at_the_best_leave_the_shares_as_they_are():
    points = np.random.default_rng(2).random((300, 20))
    points[20:, 0] *= 1e-3
    values = np.exp(2 * points[:, 0]) + 0.1 * np.sin(5 * points[:, 1])
    found = importance(points, np.arange(20), values)
    assert found.shares[0] > 0.97
    assert found.totals[1:].max() < 0.01


@pytest.mark.slow
def test_noise_is_no_parameter_s_share():
    random = np.random.default_rng(3)
    points, noise = random.random((200, 8)), random.normal(size=200)
    half = importance(points, np.arange(8), 12**0.5 * points[:, 0] + noise)
    assert (half.shares[0], half.unexplained) == pytest.approx((0.5, 0.5), abs=0.1)
    assert importance(points[:60], np.arange(8), noise[:60]).totals.max() < 0.15
