"""Each move and the exchange leave an exact density unchanged, and a broken one does not."""

import numpy as np
import pytest
from scipy import stats

from tempering._algorithms.rounds.orders import UNLIMITED, Place, Replica
from tempering._algorithms.sampling import runner
from tempering._algorithms.sampling.convergence import convergence
from tempering._algorithms.sampling.coordinates import coordinates_of, encode_rows
from tempering._algorithms.sampling.orders import ScanOrder, ScanReport, ScanSettings
from tempering._algorithms.sampling.reference import Mixture, reference_of
from tempering._algorithms.sampling.schedule import Schedule
from tempering._algorithms.sampling.stage import Stage
from tempering._objectives.checking import load_spec
from tempering._spec.space import Space

# The density of `a` presses against its bound, a constraint cuts that of `b`, and `n` is whole.
PARAMETERS = {
    "a": {"low": 0, "high": 2},
    "b": {"prior": "normal(0, 2)"},
    "n": {"low": 0, "high": 5, "type": "int"},
}
SEED = 0
CHANCES = np.exp(-0.5 * np.arange(6)) / np.exp(-0.5 * np.arange(6)).sum()
A, B = stats.truncexpon(6, scale=1 / 3), stats.truncnorm(-0.25 / 0.8**0.5, 99, scale=0.8**0.5)
REFERENCE = Mixture(
    np.array([0.3, 0.7]), np.array([[-1.0, 0, 0], [-2, 1, -1]]), np.eye(3) * [[[1]], [[1.5]]]
)


def scanned(move, prior_leg=(), reference_leg=(1.0,), scans=20_000):
    """The draws of one ladder, in which only `move` changes the real coordinates."""
    spec = {"parameters": PARAMETERS, "constraints": ["b >= -0.25"], "sample": {}}
    if move == "walk":
        spec = load_spec(spec | {"objective": {"cheap": True}}, function_given=True)
        sampler = runner.SamplingRunner(spec, lambda a, b, n: 3 * a + b * b / 2 + n / 2)
    else:
        spec = load_spec(spec | {"objective": {"expression": "3*a + b*b/2 + n/2"}})
        sampler = runner.SamplingRunner(spec)
    rungs, axes = len(prior_leg) + len(reference_leg), np.eye(3)[: 2 * (move != "exchange")]
    schedule = Schedule(np.array(prior_leg), np.array(reference_leg), np.full(rungs, 0.9))
    jumps = np.array([0, 0, 0.5 * bool(len(axes))])
    settings = ScanSettings(schedule, REFERENCE, axes, np.ones((rungs, len(axes))), jumps)
    replica = Replica(
        Place(np.zeros(3)), np.random.SeedSequence(SEED).generate_state(4, np.uint64), 1.0
    )
    own = {"replica": replica, "states": np.full((rungs, 4), 0.3), "steps": schedule.steps}
    counts = {"evaluations": UNLIMITED, "scans": scans, "first": 0, "tries": 1}
    return vars(
        sampler.advance(ScanOrder(settings=settings, adapting=False, **own, **counts))
    ), schedule


def least_p_value(output):
    a, b, n = output["draws"][100::20].T
    counts = np.bincount(n.astype(int), minlength=6)
    tests = [
        stats.kstest(a, A.cdf),
        stats.kstest(b, B.cdf),
        stats.chisquare(counts, n.size * CHANCES),
    ]
    return min(test.pvalue for test in tests)


@pytest.mark.parametrize(
    ("move", "legs"),
    [
        ("hmc", {}),
        ("walk", {}),
        ("exchange", {"reference_leg": (1, 0.5, 0)}),
        ("exchange", {"prior_leg": (0, 0.3), "scans": 100_000}),
        ("hmc", {"prior_leg": (0, 0.3), "reference_leg": (1, 0.5, 0)}),
    ],
)
def test_the_density_is_left_unchanged(move, legs):
    output, _ = scanned(move, **legs)
    output["draws"] = output["draws"][:: len(output["draws"]) // 20_000]
    assert least_p_value(output) > 0.002


def test_a_reference_that_is_not_drawn_from_its_density_is_caught(monkeypatch):
    def broken(mixture):
        reference = reference_of(mixture)
        reference.roots = 0.7 * reference.roots
        return reference

    monkeypatch.setattr(runner, "reference_of", broken)
    assert least_p_value(scanned("exchange", reference_leg=(1, 0.5, 0))[0]) < 1e-6


def test_the_evidence_is_the_integral_and_the_stored_draws_stay_bounded():
    output, schedule = scanned("hmc", (0, 0.3), (1, 0.5, 0))
    stage = Stage.empty(schedule, 1, 3)
    for part in np.array_split(np.arange(20_000), 37):
        stage.add([ScanReport(**output | {n: output[n][part] for n in ("draws", "gaps")})], 1000)
    assert (stage.draws[0] == output["draws"][::32]).all()
    of_b = 0.2**0.5 * stats.norm.cdf(0.25 / 0.8**0.5) / stats.norm.cdf(0.125)
    exact = np.log((1 - np.exp(-6)) / 6 * of_b * np.exp(-0.5 * np.arange(6)).mean())
    assert stage.evidence()[0] == pytest.approx(exact, abs=0.04)


def test_inputs_of_every_kind_have_coordinates():
    parameters = {
        "up": {"low": 1},
        "down": {"high": 1},
        "log": {"low": 1, "high": 100, "scale": "log"},
    }
    space = Space(
        load_spec({"parameters": parameters, "objective": {"expression": "up"}}).parameters
    )
    rows = np.array([[1 + np.e, 0, 10.0]])
    encode_rows(coordinates_of(space), rows, np.ones(4, np.uint64))
    assert rows[0] == pytest.approx([1, 0, 0], abs=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("memory", [-0.5, 0, 0.9, 0.999])
def test_r_hat_and_effective_size_are_those_of_arviz(memory):
    from scipy.signal import lfilter

    arviz = pytest.importorskip("arviz")
    chains = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(3, 4, 501)))
    chains[1], chains[2] = np.round(chains[1]), chains[2] * [[1], [1], [1], [3]]
    sizes, r_hats, _ = convergence(chains)
    assert sizes == pytest.approx([arviz.ess(each) for each in chains], rel=0.02)
    assert r_hats == pytest.approx([arviz.rhat(each) for each in chains], rel=1e-3)
