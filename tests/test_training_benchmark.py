"""The networks that the benchmark of populations trains have the gradients of their losses."""

import numpy as np
import pytest

from benchmarks.training.trainings import TRAININGS

random = np.random.default_rng(0)
BATCHES = {
    "mnist1d": (random.standard_normal((7, 40, 1)), np.arange(7)),
    "friedman": (random.standard_normal((7, 10)), random.standard_normal((7, 1))),
    "adding": (random.standard_normal((7, 12, 2)), random.standard_normal((7, 1))),
}


@pytest.mark.parametrize("name", TRAININGS)
def test_the_gradient_is_that_of_finite_differences(name):
    network, batch = TRAININGS[name].network, BATCHES[name]
    weights = 2 * network.first_weights(seed=1).astype(float)
    gradient = network.gradient(weights, *batch)
    for step in 1e-7 * np.random.default_rng(2).standard_normal((3, weights.size)):
        ahead, behind = (network.evaluate(weights + sign * step, *batch) for sign in (1, -1))
        assert gradient @ step == pytest.approx((ahead - behind) / 2, rel=1e-5)
