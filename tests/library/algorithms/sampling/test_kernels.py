"""Each move and the exchange leave an exact density unchanged, and a broken one does not."""

import re

import numpy as np
import pytest
from scipy import stats

from tempering._algorithms.ladder.convergence import convergence
from tempering._algorithms.rounds.orders import UNLIMITED, Place, Replica
from tempering._algorithms.sampling import runner
from tempering._algorithms.sampling.coordinates import coordinates_of, encode_rows
from tempering._algorithms.sampling.orders import ScanOrder, ScanReport, ScanSettings
from tempering._algorithms.sampling.parametrization import Parametrization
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


def scanned(move, prior_leg=(), reference_leg=(1.0,), scans=20_000, step=0.9):
    """The draws of one ladder, in which only `move` changes the real coordinates.

    A function has no gradient, so it walks on the prior's leg and takes `pcn` steps elsewhere.
    """
    spec = {"parameters": PARAMETERS, "constraints": ["b >= -0.25"], "sample": {}}
    if move == "function":
        spec = load_spec(spec | {"objective": {"cheap": True}}, function_given=True)
        sampler = runner.SamplingRunner(spec, lambda a, b, n: 3 * a + b * b / 2 + n / 2)
    else:
        spec = load_spec(spec | {"objective": {"expression": "3*a + b*b/2 + n/2"}})
        sampler = runner.SamplingRunner(spec)
    rungs, axes = len(prior_leg) + len(reference_leg), np.eye(3)[: 2 * (move != "exchange")]
    schedule = Schedule(np.array(prior_leg), np.array(reference_leg), np.full(rungs, step))
    jumps = np.array([0, 0, 0.5 * bool(len(axes))])
    scales = np.ones((rungs, len(axes)))
    settings = ScanSettings(schedule, REFERENCE, axes, scales, jumps, fitted=2, walks=1, renewals=1)
    replica = Replica(
        Place(np.zeros(3)), np.random.SeedSequence(SEED).generate_state(4, np.uint64), 1.0
    )
    own = {"replica": replica, "states": np.full((rungs, 4), 0.3), "steps": schedule.steps}
    own["parametrization"] = Parametrization.plain(3)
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
        ("function", {}),
        ("function", {"step": 0.5, "scans": 40_000}),
        ("function", {"reference_leg": (1, 0)}),
        ("function", {"prior_leg": (0, 0.3), "reference_leg": (1, 0.5, 0)}),
        ("exchange", {"reference_leg": (1, 0)}),
        ("exchange", {"reference_leg": (1, 0.5, 0)}),
        ("exchange", {"prior_leg": (0, 0.3), "scans": 100_000}),
        ("hmc", {"prior_leg": (0, 0.3), "reference_leg": (1, 0.5, 0)}),
    ],
)
@pytest.mark.thorough
def test_the_density_is_left_unchanged(move, legs):
    output, _ = scanned(move, **legs)
    output["draws"] = output["draws"][:: len(output["draws"]) // 20_000]
    assert least_p_value(output) > 0.002


@pytest.mark.parametrize(("move", "leg"), [("exchange", (1, 0.5, 0)), ("function", (1.0,))])
def test_a_reference_that_is_not_drawn_from_its_density_is_caught(monkeypatch, move, leg):
    def broken(mixture):
        reference = reference_of(mixture)
        reference.roots = 0.7 * reference.roots
        return reference

    monkeypatch.setattr(runner, "reference_of", broken)
    assert least_p_value(scanned(move, reference_leg=leg)[0]) < 1e-6


def test_the_evidence_is_the_integral_and_the_stored_draws_stay_bounded():
    output, schedule = scanned("hmc", (0, 0.3), (1, 0.5, 0))
    stage = Stage.empty(schedule, 1, 3)
    for part in np.array_split(np.arange(20_000), 37):
        rows = {name: output[name][part] for name in ("points", "draws", "gaps", "log_weights")}
        stage.add([ScanReport(**output | rows)], 1000)
    assert (stage.draws[0] == output["draws"][::32]).all()
    of_b = 0.2**0.5 * stats.norm.cdf(0.25 / 0.8**0.5) / stats.norm.cdf(0.125)
    exact = np.log((1 - np.exp(-6)) / 6 * of_b * np.exp(-0.5 * np.arange(6)).mean())
    by_route = [stage.evidence(route)[0] for route in stage.routes()]
    assert by_route == pytest.approx([exact] * 3, abs=0.04)


def test_a_round_trip_goes_from_an_end_to_the_posterior_and_back():
    """With the posterior as its own reference, every exchange that is due takes place."""
    spec = load_spec(
        {"parameters": {"x": {}}, "objective": {"expression": "5.5*log1p(x**2/10)"}, "sample": {}}
    )
    schedule = Schedule(np.zeros(0), np.linspace(1, 0, 4), np.ones(4))
    student = Mixture(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)))
    settings = ScanSettings(schedule, student, np.eye(1), np.ones((4, 1)), np.zeros(1), 1, 1, 1)
    own = {"replica": Replica(Place(np.zeros(1)), np.ones(4, np.uint64), 1.0), "tries": 0}
    own |= {"states": np.zeros((4, 2)), "steps": schedule.steps, "first": 0, "adapting": False}
    own |= {"parametrization": Parametrization.plain(1), "evaluations": UNLIMITED}
    ladder, visits = list("abcd"), dict.fromkeys("abcd", "")
    for scan in range(50):
        for pair in range(scan % 2, 3, 2):
            ladder[pair : pair + 2] = ladder[pair + 1], ladder[pair]
        visits[ladder[0]] += "C"
        visits[ladder[-1]] += "H"
    by_hand = sum(len(re.findall("(?<=H)C+H", each)) for each in visits.values())
    report = runner.SamplingRunner(spec).advance(ScanOrder(settings=settings, scans=50, **own))
    assert report.trips == by_hand > 15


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
@pytest.mark.thorough
def test_r_hat_and_effective_size_are_those_of_arviz(memory):
    from scipy.signal import lfilter

    arviz = pytest.importorskip("arviz")
    chains = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(3, 4, 501)))
    chains[1], chains[2] = np.round(chains[1]), chains[2] * [[1], [1], [1], [3]]
    sizes, r_hats, _ = convergence(chains)
    assert sizes == pytest.approx([arviz.ess(each) for each in chains], rel=0.02)
    assert r_hats == pytest.approx([arviz.rhat(each) for each in chains], rel=1e-3)
