import functools
import unittest

import numpy as np
import pytest

dimod = pytest.importorskip("dimod")

from dimod.testing import assert_sampler_api, load_sampler_bqm_tests  # noqa: E402

from tempering.integrations.dimod import TemperingSampler  # noqa: E402


class Brief(TemperingSampler):
    def sample(self, bqm, **others):
        return super().sample(bqm, seconds=0.01, **others)


@load_sampler_bqm_tests(Brief)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_api(self):
        assert_sampler_api(TemperingSampler())


@pytest.mark.parametrize("kind", ["SPIN", "BINARY"])
def test_the_ground_state_of_a_labelled_model_is_found(kind):
    model = dimod.generators.gnp_random_bqm(12, 0.5, kind, random_state=1)
    lowest = dimod.ExactSolver().sample(model).first.energy
    twice = model + model.relabel_variables({n: ("copy", n) for n in range(12)}, inplace=False)
    assert TemperingSampler().sample(twice, seed=0).first.energy == pytest.approx(2 * lowest)


@pytest.mark.parametrize("kind", ["SPIN", "BINARY"])
def test_several_reads_are_the_lowest_distinct_samples(kind):
    model = dimod.generators.gnp_random_bqm(11, 0.5, kind, random_state=2)
    energies = np.sort(dimod.ExactSolver().sample(model).record.energy)
    twice = model + model.relabel_variables({n: ("copy", n) for n in range(11)}, inplace=False)
    pairs = np.sort(np.add.outer(energies[:10], energies[:10]).ravel())
    for given, lowest in ((model, energies), (twice, pairs)):
        found = TemperingSampler().sample(given, seed=0, num_reads=10)
        assert len(found.aggregate()) == 10 and found.record.energy == pytest.approx(lowest[:10])


def test_several_reads_under_a_large_penalty_are_the_cheapest_feasible_samples():
    costs, model = np.random.default_rng(3).random((6, 5)), dimod.BQM("BINARY")
    for group, row in enumerate(costs):
        model.add_linear_from(((group, k), cost) for k, cost in enumerate(row))
        model.add_linear_equality_constraint([((group, k), 1) for k in range(5)], 1e8, -1)
    lowest = np.sort(functools.reduce(np.add.outer, costs).ravel())[:5]
    found = TemperingSampler().sample(model, seed=0, num_reads=5)
    assert found.record.energy == pytest.approx(lowest, abs=1e-5)


def test_there_are_no_more_reads_than_samples_and_no_fewer_than_one():
    assert len(TemperingSampler().sample_ising({"a": 1}, {}, num_reads=10, seconds=0.01)) == 2
    with pytest.raises(ValueError, match="num_reads: "):
        TemperingSampler().sample_ising({"a": 1}, {}, num_reads=0)
