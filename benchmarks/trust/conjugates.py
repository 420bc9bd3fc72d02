"""Generated models with conjugate priors, whose posteriors and evidences are known exactly.

Their priors are extreme: tiny shapes, huge and tiny scales, and centres far from the data.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import tempering

# An evidence is wrong if it is off by both so many errors and so much.
_ERRORS, _LOG_EVIDENCE = 4.0, 0.05
# So is a mean that is off by this many deviations, or a median with this much more on one side.
_MEAN, _MEDIAN = 0.2, 0.08
# So is a deviation that is off by both this share and so many of its errors in 1,000 draws.
_DEVIATION, _DEVIATION_ERRORS = 0.15, 5.0


class Conjugate(NamedTuple):
    spec: dict[str, Any]
    log_evidence: float
    marginals: dict[str, Any]
    """A frozen distribution of SciPy for each parameter."""

    def faults(self, result: tempering.Result) -> list[str]:
        """The figures of a result that are wrong."""
        if not (posterior := result.posterior) or posterior.log_evidence is None:
            return ["no evidence"]
        gap = abs(posterior.log_evidence - self.log_evidence)
        limit = max(_ERRORS * posterior.log_evidence_error, _LOG_EVIDENCE)
        found = ["evidence"] if gap > limit else []
        for name, exact in self.marginals.items():
            mean, variance, kurtosis = exact.stats("mvk")
            allowed = np.fmax(_DEVIATION_ERRORS * np.sqrt((kurtosis + 2) / 4000), _DEVIATION)
            # The median may lie nearer to an end of the range than any number does.
            median = np.array(posterior.q50[name])
            below, above = (
                exact.cdf(median + s * (np.spacing(abs(median)) + 1e-299)) for s in (-2, 2)
            )
            wrong = {
                "mean": np.abs(posterior.mean[name] - mean) > _MEAN * np.sqrt(variance),
                "sd": np.abs(posterior.sd[name] / np.sqrt(variance) - 1) > allowed,
                "median": (below > 0.5 + _MEDIAN) | (above < 0.5 - _MEDIAN),
            }
            found += [f"{figure} of {name}" for figure, each in wrong.items() if each.any()]
        return found


def _decades(random: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return 10 ** random.uniform(low, high, size)


def _shape(random: np.random.Generator) -> float:
    return _decades(random, -4, 0) if random.random() < 0.6 else _decades(random, 0, 4)


def _spec(parameters: dict[str, Any], model: str, **data: Any) -> dict[str, Any]:
    return {"parameters": parameters, "objective": {"model": model, "data": data}, "sample": {}}


def _log_gamma_constant(shape: Any, rate: Any) -> float:
    return float(np.sum(shape * np.log(rate) - special.gammaln(shape)))


def counts(random: np.random.Generator) -> Conjugate:
    """Rates of up to three groups, half of which have seen nothing."""
    groups, rows, unit = random.integers(1, 4), random.integers(1, 6), _decades(random, -15, 15)
    shape, rate = _shape(random), unit * _decades(random, -6, 2)
    exposure = unit * _decades(random, -1, 1, (groups, rows))
    means = _decades(random, -1, 3, (groups, 1)) * (random.random((groups, 1)) < 0.5)
    k = random.poisson(means * exposure / unit)
    shapes, rates = shape + k.sum(axis=1), rate + exposure.sum(axis=1)
    evidence = groups * _log_gamma_constant(shape, rate) - _log_gamma_constant(shapes, rates)
    evidence += np.sum(k * np.log(exposure) - special.gammaln(k + 1))
    parameters = {"r": {"prior": f"gamma({shape}, {rate})", "shape": [int(groups)]}}
    data = {"k": k.ravel(), "t": exposure.ravel(), "g": np.repeat(np.arange(groups), rows)}
    spec = _spec(parameters, "k ~ poisson(r[g]*t)", **data)
    return Conjugate(spec, evidence, {"r": stats.gamma(shapes, scale=1 / rates)})


def shares(random: np.random.Generator) -> Conjugate:
    """A chance, of which often no trial or every trial was a success."""
    a, b, n = _shape(random), _shape(random), int(_decades(random, 0, 6))
    k = random.choice([0, n, random.binomial(n, random.random()), min(2, n)])
    evidence = special.betaln(a + k, b + n - k) - special.betaln(a, b)
    evidence -= np.log(n + 1) + special.betaln(k + 1, n - k + 1)
    spec = _spec({"p": {"prior": f"beta({a}, {b})"}}, "k ~ binomial(n, p)", k=[int(k)], n=[n])
    return Conjugate(spec, evidence, {"p": stats.beta(a + k, b + n - k)})


def lifetimes(random: np.random.Generator) -> Conjugate:
    unit, shape = _decades(random, -15, 15), _shape(random)
    rate, t = unit * _decades(random, -8, 4), unit * random.exponential(size=random.integers(1, 40))
    shapes, rates = shape + t.size, rate + t.sum()
    evidence = _log_gamma_constant(shape, rate) - _log_gamma_constant(shapes, rates)
    spec = _spec({"r": {"prior": f"gamma({shape}, {rate})"}}, "t ~ exponential(r)", t=t)
    return Conjugate(spec, evidence, {"r": stats.gamma(shapes, scale=1 / rates)})


def regression(random: np.random.Generator) -> Conjugate:
    """Up to four coefficients of unlike scales, with priors up to 30 deviations from the truth."""
    size, rows, noise = random.integers(1, 5), random.integers(2, 30), _decades(random, -15, 15)
    units, design = _decades(random, -3, 3, size), random.normal(size=(rows, size))
    widths, truth = _decades(random, -3, 5, size), random.normal(size=size)
    centres = truth + widths * random.choice([0, 1, 30], size) * random.normal(size=size)
    y = design @ truth + random.normal(size=rows)
    # All this is in units of the noise, so that the exact answer is well conditioned.
    stacked, wanted = np.vstack([design, np.diag(1 / widths)]), np.append(y, centres / widths)
    q, r = np.linalg.qr(stacked)
    mean, deviations = np.linalg.solve(r, q.T @ wanted), np.linalg.norm(np.linalg.inv(r), axis=1)
    evidence = -np.sum((stacked @ mean - wanted) ** 2) / 2 - np.log(widths * abs(np.diag(r))).sum()
    evidence -= rows * np.log(np.sqrt(2 * np.pi) * noise)
    parameters, marginals, data = {}, {}, {"y": noise * y}
    for j, scale in enumerate(noise / units):
        parameters[f"b{j}"] = {"prior": f"normal({scale * centres[j]}, {scale * widths[j]})"}
        marginals[f"b{j}"] = stats.norm(scale * mean[j], scale * deviations[j])
        data[f"x{j}"] = units[j] * design[:, j]
    model = f"y ~ normal({' + '.join(f'b{j}*x{j}' for j in range(size))}, {noise})"
    return Conjugate(_spec(parameters, model, **data), evidence, marginals)


def groups(random: np.random.Generator) -> Conjugate:
    """Means whose prior has the unknown scale of the noise, which makes it hierarchical."""
    count, rows, unit = random.integers(1, 7), random.integers(7, 15), _decades(random, -12, 12)
    shape, rate = _shape(random), unit**2 * _decades(random, -6, 2)
    weight, centre = _decades(random, -6, 3), unit * random.choice([0, 5])
    y = unit * (random.normal(size=(count, 1)) + random.normal(size=(count, rows)))
    means = (weight * centre + y.sum(axis=1)) / (weight + rows)
    squares = np.sum((y - means[:, None]) ** 2) + weight * np.sum((means - centre) ** 2)
    shapes, rates = shape + y.size / 2, rate + squares / 2
    evidence = _log_gamma_constant(shape, rate) - _log_gamma_constant(shapes, rates)
    evidence += count / 2 * np.log(weight / (weight + rows)) - y.size / 2 * np.log(2 * np.pi)
    parameters = {
        "tau": {"prior": f"gamma({shape}, {rate})"},
        "m": {"prior": f"normal({centre}, 1/sqrt({weight}*tau))", "shape": [int(count)]},
    }
    data = {"y": y.ravel(), "g": np.repeat(np.arange(count), rows)}
    marginals = {
        "tau": stats.gamma(shapes, scale=1 / rates),
        "m": stats.t(2 * shapes, means, np.sqrt(rates / (shapes * (weight + rows)))),
    }
    return Conjugate(
        _spec(parameters, "y ~ normal(m[g], 1/sqrt(tau))", **data), evidence, marginals
    )


KINDS: list[Callable[[np.random.Generator], Conjugate]]
KINDS = [counts, shares, lifetimes, regression, groups]


def generated(seed: int) -> Conjugate:
    """The kinds take turns."""
    found = KINDS[seed % len(KINDS)](np.random.default_rng(seed))
    return found._replace(spec=found.spec | {"seed": seed})
