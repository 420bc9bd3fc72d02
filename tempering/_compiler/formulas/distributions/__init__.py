"""The distributions of likelihoods and priors, as parts of a graph.

Each is written from its arguments, and gives NaN where those are not allowed.
"""

from tempering._compiler.formulas.distributions.base import HALF_LOG_TWO_PI, Distribution
from tempering._compiler.formulas.distributions.bounded import (
    Beta,
    Exponential,
    Gamma,
    LogLaplace,
    LogUniform,
    Uniform,
    Weibull,
)
from tempering._compiler.formulas.distributions.counts import (
    Bernoulli,
    Binomial,
    NegativeBinomial,
    Poisson,
)
from tempering._compiler.formulas.distributions.symmetric import (
    Cauchy,
    Laplace,
    LogNormal,
    Normal,
    StudentT,
)

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "normal": Normal,
    "lognormal": LogNormal,
    "student_t": StudentT,
    "cauchy": Cauchy,
    "laplace": Laplace,
    "exponential": Exponential,
    "gamma": Gamma,
    "beta": Beta,
    "uniform": Uniform,
    "loguniform": LogUniform,
    "loglaplace": LogLaplace,
    "weibull": Weibull,
    "poisson": Poisson,
    "bernoulli": Bernoulli,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
}
