"""Sums of like components, peaks and planets, with evidences that owe nothing to Tempering.

Up to the true number of components, the evidence comes from importance sampling around each subset
of the true ones, times the number of orders. Beyond it, a reversible-jump chain (Green) gives the
odds of each number against the true one.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import optimize, special, stats

_FREEDOM = 6
_NEWTON_STEPS = 4


@numba.njit(fastmath=True)
def _peak(shares, t, out):
    height, centre, width = 10 * shares[0], 20 * shares[1], 0.2 + 0.6 * shares[2]
    for i in range(t.size):
        away = (t[i] - centre) / width
        out[i] = height * math.exp(-away * away / 2) if abs(away) < 8 else 0.0


@numba.njit(fastmath=True)
def _planet(shares, t, out):
    speed, period, e = 20 * shares[0], 5 * 20 ** shares[1], 0.6 * shares[2]
    along, across = math.cos(math.tau * shares[4]), math.sin(math.tau * shares[4])
    for i in range(t.size):
        mean = anomaly = math.tau * (t[i] / period + shares[3])
        for _ in range(_NEWTON_STEPS):
            anomaly -= (anomaly - e * math.sin(anomaly) - mean) / (1 - e * math.cos(anomaly))
        cos, sin = math.cos(anomaly), math.sin(anomaly)
        out[i] = (along * (cos - e) - across * math.sqrt(1 - e * e) * sin) / (1 - e * cos)
        out[i] = speed * (out[i] + e * along)


# A planet costs far more than a peak, and a spare one mixes faster.
_STEPS = {_peak: 3e7, _planet: 6e6}
_ANGLE = {"low": 0, "high": math.tau, "periodic": True}
_PEAK = {
    "height": {"low": 0, "high": 10},
    "centre": {"low": 0, "high": 20},
    "width": {"low": 0.2, "high": 0.8},
}
_PLANET = {
    "speed": {"low": 0, "high": 20},
    "period": {"low": 5, "high": 100, "scale": "log"},
    "e": {"low": 0, "high": 0.6},
    "phase": _ANGLE,
    "omega": _ANGLE,
}
_ORBIT = {
    "E0": "2*pi*t[:, None]/period + phase",
    **{
        f"E{k + 1}": f"E{k} - (E{k} - e*sin(E{k}) - E0)/(1 - e*cos(E{k}))"
        for k in range(_NEWTON_STEPS)
    },
    "E": f"E{_NEWTON_STEPS}",
    "turn": "(cos(omega)*(cos(E) - e) - sin(omega)*sqrt(1 - e**2)*sin(E))/(1 - e*cos(E))",
    "each": "speed*(turn + e*cos(omega))",
}


class ComponentSum(NamedTuple):
    """A component's parameters are shares of their ranges, and the first is its size."""

    curve: Callable[..., None]
    parameters: dict[str, dict[str, Any]]
    let: dict[str, str]
    truth: np.ndarray
    t: np.ndarray
    noise: float
    y: np.ndarray = np.zeros(0)

    def total(self, shares: np.ndarray) -> np.ndarray:
        return _totals(self.curve, shares.reshape(1, -1, len(self.parameters)), self.t)[0]

    def observed(self, random: np.random.Generator) -> "ComponentSum":
        return self._replace(y=random.normal(self.total(self.truth), self.noise))

    @property
    def wraps(self) -> np.ndarray:
        return np.array(["periodic" in each for each in self.parameters.values()])

    def spec(self, count: int, seed: int) -> dict[str, Any]:
        objective = {
            "model": f"y ~ normal(sum(each, axis=1), {self.noise})",
            "let": self.let,
            "data": {"t": self.t, "y": self.y},
        }
        parameters = {name: each | {"shape": [count]} for name, each in self.parameters.items()}
        return {"seed": seed, "parameters": parameters, "objective": objective, "sample": {}}


def peaks(count: int, data_seed: int = 0) -> ComponentSum:
    random = np.random.default_rng([count, data_seed])
    centres = (np.arange(count) + random.uniform(0.35, 0.65, count)) / count
    truth = np.c_[random.uniform(0.3, 0.8, count), centres, random.uniform(0.25, 0.6, count)]
    let = {"each": "height*exp(-((t[:, None] - centre)/width)**2/2)"}
    return ComponentSum(_peak, _PEAK, let, truth, np.linspace(0, 20, 100), 0.15).observed(random)


def planets(count: int, data_seed: int = 0) -> ComponentSum:
    """The first planet's phase lies at the join."""
    random = np.random.default_rng([count, data_seed])
    truth = np.array([[0.6, 0.3, 0.55, 0.0, 0.3], [0.35, 0.7, 0.6, 0.4, 0.8]])[:count]
    t = np.sort(random.uniform(-100, 100, 40))
    return ComponentSum(_planet, _PLANET, _ORBIT, truth, t, 1.5).observed(random)


@numba.njit
def _totals(curve, points, t):
    totals, one = np.zeros((len(points), t.size)), np.empty(t.size)
    for row in range(len(points)):
        for shares in points[row]:
            curve(shares, t, one)
            totals[row] += one
    return totals


def by_importance(problem: ComponentSum, count: int, draws: int) -> tuple[float, float]:
    """The log evidence of at most the true number of components, and its error."""
    random, is_walled = np.random.default_rng(0), ~np.tile(problem.wraps, count)
    ends = np.where(is_walled, 0, -np.inf), np.where(is_walled, 1, np.inf)
    fits = [
        optimize.least_squares(
            lambda x: (problem.total(x) - problem.y) / problem.noise, np.ravel(start), bounds=ends
        )
        for start in itertools.combinations(problem.truth, count)
    ]
    least, weights = min(fit.cost for fit in fits), []
    for fit in (fit for fit in fits if fit.cost < least + 20):
        centre, spread = fit.x, np.linalg.inv(fit.jac.T @ fit.jac + 12 * np.eye(fit.x.size))
        for size in (draws // 8, draws // 8, draws):
            proposal = stats.multivariate_t(centre, 1.2 * spread, _FREEDOM)
            x = proposal.rvs(size, random)
            inside = np.where(is_walled, (x >= 0) & (x <= 1), abs(x - fit.x) < 0.5).all(axis=1)
            x = x[inside]
            totals = _totals(problem.curve, x.reshape(len(x), count, -1), problem.t)
            logs = stats.norm.logpdf(problem.y, totals, problem.noise).sum(axis=1)
            logs -= proposal.logpdf(x)
            shares = special.softmax(logs)
            centre, spread = shares @ x, np.cov(x.T, aweights=shares)
        weights.append((special.logsumexp(logs) - math.log(draws), shares @ shares - 1 / draws))
    logs, variances = np.array(weights).T
    error = math.sqrt(special.softmax(logs) ** 2 @ variances)
    return special.logsumexp(logs) + math.lgamma(count + 1), error


@numba.njit(fastmath=True, inline="always")
def _propose(tried, wraps, change, moved):
    """Change the first row, or both. Returns the log ratio of the proposals' densities."""
    reach, size = 10 ** (-2.5 * np.random.random()), wraps.size
    if change > 0:
        for j in range(size):
            tried[0, j] = np.random.random()
        tried[0, 0] **= 3  # Small newcomers are likelier to stay.
    if change:
        return -change * math.log(tried[0, 0] ** (-2 / 3) / 3)
    if moved == 2:
        # Size passes from one to the other, and both shift so that their weighted mean stays.
        passed, whole = reach * np.random.normal(), tried[0, 0] + tried[1, 0]
        tried[0, 0], tried[1, 0] = tried[0, 0] + passed, tried[1, 0] - passed
        for j in range(1, size):
            shift = passed / whole * (tried[1, j] - tried[0, j])
            tried[0, j], tried[1, j] = tried[0, j] + shift, tried[1, j] + shift
        return 0.0
    for j in range(size):
        tried[0, j] += reach * np.random.normal() if np.random.random() < 0.5 else 0.0
        tried[0, j] = tried[0, j] % 1 if wraps[j] else tried[0, j]
    return 0.0


@numba.njit(fastmath=True)
def _jump(curve, truth, wraps, t, y, noise, favours, steps, seed):
    """How often the chain has each number of components beyond the true ones, in 20 batches."""
    np.random.seed(seed)
    (count, size), most = truth.shape, len(truth) + favours.size
    shares, curves, left = np.zeros((most, size)), np.zeros((most, t.size)), y.copy()
    for k in range(count):
        shares[k] = truth[k]
        curve(shares[k], t, curves[k])
        left -= curves[k]
    visits, tried, fresh = np.zeros((20, favours.size)), np.zeros((2, size)), np.zeros((2, t.size))
    extra, after = 0, left.copy()
    for step in range(steps):
        visits[20 * step // steps, extra] += 1
        n, kind = count + extra, np.random.random()
        change = 1 if kind < 0.15 else -1 if kind < 0.3 else 0
        chosen = n if change > 0 else np.random.randint(n), np.random.randint(n)
        moved = 2 if kind > 0.6 and chosen[0] != chosen[1] else 1
        if not 0 <= extra + change < favours.size:
            continue
        for j in range(size):
            tried[0, j], tried[1, j] = shares[chosen[0], j], shares[chosen[1], j]
        gain = favours[extra + change] - favours[extra] + _propose(tried, wraps, change, moved)
        if tried.min() < 0 or tried.max() > 1:
            continue
        if change < 0:
            fresh[0] = 0.0
        for k in range(moved * (change >= 0)):
            curve(tried[k], t, fresh[k])
        for i in range(t.size):
            after[i] = left[i] + curves[chosen[0], i] - fresh[0, i]
            after[i] += (curves[chosen[1], i] - fresh[1, i]) * (moved - 1)
            gain += (left[i] ** 2 - after[i] ** 2) * (0.5 / noise**2)
        if math.log(np.random.random()) < gain:
            left, after, extra = after, left, extra + change
            for k in range(moved):
                shares[chosen[k]], curves[chosen[k]] = tried[k], fresh[k]
            if change < 0:
                shares[chosen[0]], curves[chosen[0]] = shares[n - 1], curves[n - 1]
                curves[n - 1] = 0.0
    return visits


def by_jumps(problem: ComponentSum, most: int, steps: int) -> list[tuple[float, float]]:
    """For each number above the true one, up to `most`, its log odds and their error."""
    favours = 2.5 * np.arange(most - len(problem.truth) + 1.0)
    given = problem.curve, problem.truth, problem.wraps, problem.t, problem.y, problem.noise
    favours -= np.log(_jump(*given, favours, steps // 20, 1).sum(axis=0) + 1)
    visits = _jump(*given, favours, steps, 2)
    odds = np.log(visits.sum(axis=0)) - favours
    shares = visits / visits.mean(axis=0)
    errors = (shares - shares[:, :1]).std(axis=0, ddof=1) / math.sqrt(len(visits))
    return list(zip(odds[1:] - odds[0], errors[1:], strict=True))


def evidences(problem: ComponentSum, counts: range, effort: float) -> list[tuple[float, float]]:
    """The log evidence and its error for some numbers of components, among them the true one."""
    true, most = len(problem.truth), counts[-1]
    found = [by_importance(problem, n, int(2e5 * effort)) for n in counts if n <= true]
    value, error = found[-1]
    odds = by_jumps(problem, most, int(_STEPS[problem.curve] * effort)) if most > true else []
    return found + [(value + gain, math.hypot(error, own)) for gain, own in odds]
