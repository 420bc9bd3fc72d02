import unittest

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
