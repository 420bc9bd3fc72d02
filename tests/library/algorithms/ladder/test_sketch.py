import json

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.published.sketch import experiment
from tempering._algorithms.ladder.sketch import KINDS, Sketch


def autoregressive(memory, steps, size):
    """A path whose autocorrelation at lag k is memory**k."""
    noise = np.random.default_rng(1).standard_normal((steps, size))
    return lfilter([1], [1, -memory], noise, axis=0)


def sketched(path, **settings):
    sketch = Sketch(path.shape[1], **settings)
    sketch.add(path)
    return sketch


def test_without_compression_it_is_the_plain_autocovariance():
    path = autoregressive(0.7, 40, 3)
    centred = path - path.mean(axis=0)
    plain = [np.mean(centred[k:] * centred[: 40 - k]) for k in range(40)]
    for block in (40, 64):
        np.testing.assert_allclose(sketched(path, block=block).autocovariance(), plain, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_matrix_keeps_products_on_average(kind):
    random = np.random.default_rng(0)
    matrices = [KINDS[kind](random, 6, 2)(np.eye(6)) for _ in range(1500)]
    np.testing.assert_allclose(np.mean([s @ s.T for s in matrices], axis=0), np.eye(6), atol=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_time_and_spectrum_are_those_of_a_known_process_far_from_the_origin(kind):
    found = sketched(1e9 + autoregressive(0.8, 30000, 60), kind=kind).summary()
    assert found["resolved"] and found["time"] == pytest.approx(1.8 / 0.2, rel=0.1)
    exact = 1 / np.abs(1 - 0.8 * np.exp(2j * np.pi * np.array(found["frequencies"]))) ** 2
    np.testing.assert_allclose(found["power"], exact, rtol=0.2)
    json.dumps(found, allow_nan=False)


def test_a_time_longer_than_the_block_is_marked_as_unresolved():
    found = sketched(autoregressive(0.999, 5000, 4)).summary()
    assert not found["resolved"] and 50 < found["time"] < 1999


def test_a_path_that_is_short_or_still_has_no_summary():
    assert sketched(autoregressive(0.5, 7, 2)).summary() is None
    assert sketched(np.full((300, 40), 0.1)).summary() is None


@pytest.mark.parametrize("kind", KINDS)
def test_saved_state_does_not_grow_and_carries_on_with_the_same_bits(kind):
    path = autoregressive(0.5, 500, 30)
    whole, resumed = Sketch(30, kind), Sketch(30, kind)
    sizes = set()
    for point in path:
        whole.add(point)
        state = resumed.plain()
        sizes.add(sum(map(np.size, state.values())))
        resumed = Sketch(30, kind)
        resumed.load(state)
        resumed.add(point)
    assert resumed.summary() == whole.summary() and len(sizes) == 1
    np.testing.assert_allclose(sketched(path, kind=kind).autocovariance(), whole.autocovariance())


def test_a_sketch_shows_a_rare_frequency_that_a_sample_of_coordinates_misses():
    found = experiment(seeds=2)["found"]
    assert [found[kind] for kind in KINDS] == [1, 1, 1]
    assert found["1% of the coordinates"] == 0
