import numba
import numpy as np
from scipy import stats

from tempering._numerics.solvers.random import fill_normal, uniform


@numba.njit
def draws(stream, count):
    normals, uniforms = np.zeros(count), np.zeros(count)
    fill_normal(stream, normals)
    for i in range(count):
        uniforms[i] = uniform(stream)
    return normals, uniforms


def test_draws_follow_their_distributions_into_the_tails():
    normals, uniforms = draws(np.random.SeedSequence(1).generate_state(4, np.uint64), 2_000_000)
    assert stats.kstest(normals[:300_000], "norm").pvalue > 0.001
    assert stats.kstest(uniforms[:300_000], "uniform").pvalue > 0.001
    for beyond in (1, 3, 3.7, 4.2):
        expected = stats.norm.sf(beyond) * normals.size
        for side in (normals, -normals):
            assert abs(np.sum(side > beyond) - expected) < 4 * np.sqrt(expected)
    assert abs(np.corrcoef(normals[1:], normals[:-1])[0, 1]) < 0.003
