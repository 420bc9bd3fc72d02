import pytest

from benchmarks.trust.adapters import HOSTS

MODULES = {"Optuna": "optuna", "Ray Tune": "ray.tune", "scikit-learn": "sklearn"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.thorough
def test_an_adapter_gives_no_value_that_its_host_could_not(host):
    pytest.importorskip(MODULES[host], exc_type=ImportError)
    for seed in range(12):
        ours, hosts = HOSTS[host](seed, 9)
        assert ours and hosts and all(ours) and all(hosts), seed
