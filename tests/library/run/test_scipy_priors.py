import numpy as np
import pytest
from scipy import stats

import tempering
from tempering._run.scipy_priors import VectorPrior

STATED = [
    stats.norm(-1, scale=2),
    stats.halfnorm(1, 2),
    stats.truncnorm(-1, np.inf, 3, 2),
    stats.lognorm(0.5, -1, 3),
    stats.t(df=4, loc=1, scale=2),
    stats.cauchy(1, 2),
    stats.halfcauchy(scale=3),
    stats.laplace(1, 2),
    stats.expon(-2, 3),
    stats.truncexpon(2, -1, 3),
    stats.gamma(2.5, 1, 3),
    stats.erlang(2, scale=3),
    stats.chi2(3, 1, 2),
    stats.beta(2, 3, -1, 4),
    stats.poisson(3, 2),
    stats.bernoulli(0.3),
    stats.binom(9, 0.4, loc=-2),
    stats.nbinom(3, 0.4),
    stats.geom(0.3),
]


def log_density(given, x):
    return given.logpmf(x) if hasattr(given.dist, "pmf") else given.logpdf(x)


@pytest.mark.parametrize("given", STATED, ids=lambda given: given.dist.name)
def test_a_stated_prior_has_scipys_density(given):
    prior = VectorPrior([given])
    spec = {"parameters": prior.parameters, "objective": {"cheap": True}, "direction": "maximize"}
    assert not prior.by_quantiles
    shift, unit = prior.vector(np.array([[0.0], [1.0]]))
    for x in given.ppf([0.1, 0.8]):
        parameter = (x - shift) / (unit - shift)
        stated = tempering.evaluate(spec, {"x[0]": parameter[0]}, lambda **_: 0.0)
        assert stated + prior.log_density_gain(parameter) == pytest.approx(log_density(given, x))


def exact(given, centre):
    """The evidence, mean and deviation under a normal likelihood, by quadrature."""
    if hasattr(given.dist, "pmf"):
        x, width = np.arange(-50.0, 200), 1.0
    else:
        edges = np.linspace(*np.clip([centre - 8, centre + 8], *given.support()), 40_001)
        x, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    weights = width * np.exp(log_density(given, x) - (x - centre) ** 2 / 2)
    mean = np.average(x, weights=weights)
    return np.log(weights.sum()), mean, np.average((x - mean) ** 2, weights=weights) ** 0.5


@pytest.mark.parametrize(
    ("priors", "compiled"),
    [
        ([stats.beta(2, 3, -1, 4), stats.truncnorm(0, 2, 1, 2), stats.poisson(3, 1)], True),
        ([stats.loguniform(0.1, 9), stats.uniform(1, 3), stats.randint(0, 5)], True),
        pytest.param(
            [stats.weibull_min(1.5, scale=2), stats.gamma(2, 1), stats.betabinom(9, 2, 3)],
            False,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_draws_summary_and_evidence_are_in_the_users_terms(priors, compiled):
    centres = np.array([2.0, 1.5, 3.0])
    result = tempering.sample(lambda x: -np.sum((x - centres) ** 2) / 2, priors, 0, effective=400)
    evidences, means, deviations = np.transpose(list(map(exact, priors, centres)))
    found, draws = result.posterior, result.draws()["x"]
    assert result.compiled == compiled and (compiled or "bounds[0]" in result.not_compiled)
    assert abs(found.log_evidence - evidences.sum()) < 4 * found.log_evidence_error + 0.01
    assert (abs(found.mean["x"] - means) < 0.2 * deviations).all()
    assert found.sd["x"] == pytest.approx(deviations, rel=0.15)
    assert found.mean["x"] == pytest.approx(draws.mean(axis=0))
    assert (draws[:, 2] % 1 == 0).all()


def test_the_best_has_the_users_own_density():
    priors = [stats.logistic(1, 2), stats.beta(2, 3, -1, 4)]
    best = tempering.sample(lambda x: -x @ x, priors, 0, effective=100).best
    x = np.array(best.parameters["x"])
    assert best.value == pytest.approx(-x @ x + sum(map(log_density, priors, x)))


def test_any_distribution_with_quantiles_is_taken():
    class Tilted(type(stats.norm)):
        def _ppf(self, chance):
            return chance + 7

    listed = stats.rv_discrete(values=([0.5, 2.5], [0.2, 0.8]))
    prior = VectorPrior([Tilted(name="norm")(), listed, stats.t(np.inf), (0, 1)])
    assert prior.vector(np.array([0.0, -50, 30, 0.25])) == pytest.approx([7.5, 0.5, 30, 0.25])


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (stats.norm(0, -1), "out of range"),
        (stats.norm([0, 1]), "not of an array"),
        (stats.gamma, "needs its arguments"),
        (stats.multivariate_normal([0, 0]), "one number"),
    ],
)
def test_a_wrong_distribution_is_refused(entry, cause):
    with pytest.raises(tempering.SpecError, match=rf"bounds\[1\]: .*{cause}"):
        tempering.sample(np.sum, [(0, 1), entry])
