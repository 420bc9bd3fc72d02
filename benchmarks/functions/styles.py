"""Objective functions in the many styles in which people write them, each with its bounds."""

import functools
import itertools
import math
from collections import namedtuple
from dataclasses import dataclass
from math import cos, exp, pi, sin, sqrt

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.optimize import rosen
from scipy.spatial.distance import pdist

FUNCTIONS = {}
RANDOM = np.random.default_rng(5)
T = np.linspace(0.1, 6, 60)
Y = 2 * np.exp(-0.4 * T) * np.sin(3 * T) + 0.05 * RANDOM.normal(size=T.size)
COUNTS = RANDOM.poisson(3 + 2 * T)
DESIGN = RANDOM.normal(size=(60, 4))
LABELS = (DESIGN @ [1, -2, 0.5, 0] + RANDOM.normal(size=60) > 0).astype(int)
TABLE = pd.DataFrame({"t": T, "y": Y, "run": np.arange(60) % 3})
ROTATION = np.linalg.qr(RANDOM.normal(size=(6, 6)))[0]


def within(low, high, count):
    def register(function, name=None):
        FUNCTIONS[name or function.__name__] = function, [(low, high)] * count
        return function

    return register


within(-5, 5, 8)(lambda x: 10 * len(x) + np.sum(x**2 - 10 * np.cos(2 * np.pi * x)), "a_lambda")
within(-3, 3, 6)(rosen, "from_scipy")


@within(-30, 30, 10)
def with_defaults(x, a=20, b=0.2, c=2 * np.pi):
    x = np.asarray(x, dtype=float)
    first = -a * np.exp(-b * np.sqrt(np.mean(np.square(x))))
    return first - np.exp(np.cos(c * x).mean()) + a + np.e


@within(-500, 500, 10)
def loop_with_math(x):
    total, product = 0, 1
    for i, value in enumerate(x, start=1):
        total += value**2 / 4000
        product *= math.cos(value / math.sqrt(i))
    return total - product + 1


@within(-500, 500, 6)
def generator(x):
    return 418.9829 * len(x) - sum(v * sin(sqrt(abs(v))) for v in x)


@within(-5, 5, 2)
def unpacked(point):
    x, y = point
    return float((x * x + y - 11) ** 2 + (x + y * y - 7) ** 2 + 0.1 * x)


@within(-10, 10, 7)
def with_slices(x):
    w = 1 + (x - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(pi * w[:-1] + 1) ** 2)).sum()
    return sin(pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


@within(0, pi, 5)
def comprehension(x, m=10):
    return -np.sum([sin(v) * sin((i + 1) * v * v / pi) ** (2 * m) for i, v in enumerate(x)])


def penalty(v, limit):
    if v > limit:
        return 100 * (v - limit) ** 4
    elif v < -limit:
        return 100 * (-v - limit) ** 4
    return 0


@within(-20, 20, 12)
def helper_with_branches(x):
    return np.sum(np.sin(3 * x) ** 2 + 0.01 * x**2) + sum(penalty(v, 10) for v in x)


@within(-2, 4, 4)
def early_return(p):
    a, k, w, s = p
    if s <= 0 or not 0 < k < 3:
        return np.inf
    return 0.5 * np.sum(((Y - a * np.exp(-k * T) * np.sin(w * T)) / s) ** 2) + len(T) * np.log(s)


@within(-1.5, 1.5, 21)
def pairs_in_loops(x):
    atoms, energy = x.reshape(-1, 3), 0.0
    for i in range(len(atoms)):
        for j in range(i + 1, len(atoms)):
            r = np.linalg.norm(atoms[i] - atoms[j])
            energy += 4 * (r**-12 - r**-6)
    return energy


@within(-1.5, 1.5, 24)
def pairs_by_broadcasting(x):
    atoms = x.reshape((8, 3))
    apart = np.sqrt(((atoms[:, None, :] - atoms[None, :, :]) ** 2).sum(axis=-1))
    r = apart[np.triu_indices(8, k=1)]
    return np.sum((1 - np.exp(-3 * (r - 1))) ** 2 - 1)


@within(-3, 3, 16)
def stacked_on_a_sphere(angles):
    theta, phi = np.split(angles, 2)
    points = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1)
    return np.sum(1 / pdist(points))


@within(-3, 3, 3)
def filled_in_place(p):
    model = np.zeros_like(T)
    for i, t in enumerate(T):
        model[i] = p[0] * exp(-abs(p[1]) * t) * sin(p[2] * t)
    return np.sum((model - Y) ** 2)


@within(0.1, 5, 3)
def with_masks(p):
    onset, rate, height = p
    late = onset < T
    curve = np.zeros(len(T))
    curve[late] = height * np.exp(-rate * (T[late] - onset))
    curve[~late] = 0.1
    return np.mean(np.abs(curve - Y))


@within(-3, 3, 3)
def mask_of_data(p):
    early = T < 3
    curve = np.empty(T.shape)
    curve[early] = p[0] * np.sin(p[1] * T[early])
    curve[~early] = p[2] / T[~early]
    return (curve - Y) @ (curve - Y)


@within(-2, 2, 5)
def polynomial(c):
    return np.max(np.abs(np.polyval(c, T / 6) - np.cos(T)))


@within(-4, 4, 3)
def of_pandas(p):
    fitted = p[0] * np.exp(-0.4 * TABLE["t"]) * np.sin(p[1] * TABLE.t + p[2])
    return ((TABLE.y - fitted) ** 2).sum()


@within(-4, 4, 4)
def by_groups(p):
    heights = p[:3][TABLE["run"].to_numpy()]
    return np.sum((heights * np.sin(p[3] * TABLE.t.values) - TABLE.y.values) ** 2)


@within(-5, 5, 4)
def logistic(beta):
    chance = special.expit(DESIGN @ beta)
    return -np.sum(LABELS * np.log(chance + 1e-12) + (1 - LABELS) * np.log(1 - chance + 1e-12))


@within(0.1, 6, 2)
def of_counts(p):
    return -stats.poisson.logpmf(COUNTS, p[0] + p[1] * T).sum()


@within(0.05, 3, 5)
def mixture(p):
    weight = p[0] / 3.1
    density = weight * stats.norm.pdf(Y, p[1] - 1, p[2]) + (1 - weight) * stats.t.pdf(
        Y, df=4, loc=p[3] - 1, scale=p[4]
    )
    return -np.log(density).sum()


PRIOR = stats.gamma(2, scale=1.5)


@within(0.1, 5, 2)
def frozen(p):
    return -(stats.norm(0, p[0]).logpdf(Y).sum() + PRIOR.logpdf(p[1]) + cos(3 * p[0] * p[1]))


@within(0.1, 4, 4)
def special_functions(p):
    line = p[0] * special.voigt_profile(T - p[1], p[2], p[3]) + special.erf(T - p[1]) * special.j0(
        T
    )
    return np.linalg.norm(line - Y) + special.gammaln(p[0])


def eccentric_anomaly(mean, e, tolerance=1e-10):
    anomaly = mean.copy()
    for _ in range(100):
        step = (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
        anomaly -= step
        if np.all(np.abs(step) < tolerance):
            break
    return anomaly


@within(0.05, 0.8, 3)
def kepler_on_arrays(p):
    anomaly = eccentric_anomaly(2 * np.pi * T * p[0], p[1])
    true = 2 * np.arctan2(
        np.sqrt(1 + p[1]) * np.sin(anomaly / 2), np.sqrt(1 - p[1]) * np.cos(anomaly / 2)
    )
    return np.sum((p[2] * np.cos(true) - Y) ** 2)


def kepler(mean, e):
    anomaly, change = mean, 1.0
    while abs(change) > 1e-12:
        change = (anomaly - e * sin(anomaly) - mean) / (1 - e * cos(anomaly))
        anomaly = anomaly - change
    return anomaly


@within(0.05, 0.8, 2)
def kepler_by_row(p):
    return sum((cos(kepler(5 * p[0] * t, p[1])) - y) ** 2 for t, y in zip(T, Y, strict=True))


class Rotated:
    def __init__(self, shift):
        self.shift = np.full(6, shift)

    @property
    def weights(self):
        return 10 ** np.linspace(0, 2, 6)

    def transform(self, x):
        return ROTATION.dot(x - self.shift)

    def __call__(self, x):
        z = self.transform(x)
        return np.dot(self.weights, z * z) + np.sum(1 - np.cos(4 * z))


within(-4, 4, 6)(Rotated(0.5), "callable_object")
within(-4, 4, 6)(
    functools.partial(lambda s, x, p: np.sum(np.abs(s.transform(x)) ** p), Rotated(1), p=1.5),
    "partial",
)


@dataclass
class Beam:
    width: float
    depth: float
    length: float = 2.0

    def cost(self):
        return self.width * self.depth * self.length

    def stress(self):
        return 6 * self.length / (self.width * self.depth**2)


@within(0.1, 3, 2)
def makes_an_object(x):
    beam = Beam(*x)
    return beam.cost() + 10 * max(0, beam.stress() - 8) ** 2 + max(beam.depth / beam.width - 4, 0)


Peak = namedtuple("Peak", "height centre width")


@within(0.1, 5, 6)
def named_tuples(p):
    peaks = [Peak(*p[i : i + 3]) for i in range(0, len(p), 3)]
    total = np.zeros_like(T)
    for peak in peaks:
        total += peak.height * np.exp(-(((T - peak.centre) / peak.width) ** 2))
    return np.square(total - np.abs(Y)).sum()


@within(0.1, 4, 3)
def through_a_dictionary(p):
    named = dict(zip(("a", "k", "w"), p, strict=True))

    def curve(t, a, k, w):
        return a * np.exp(-k * t) * np.sin(w * t)

    return np.std(curve(T, **named) - Y) + 0.01 * named["k"]


@within(-2, 2, 4)
def outer_product(x):
    return np.linalg.norm(np.outer(x, x) - ROTATION[:4, :4] @ ROTATION[:4, :4].T, "fro")


@within(-1, 2, 9)
def with_fixed_ends(inner):
    path = np.concatenate(([0.0], inner, [1.0]))
    return np.sum(np.hypot(np.diff(path), 0.1) * (2 + np.sin(6 * path[1:])))


@within(0.01, 2, 3)
def euler_steps(p):
    state, history = 0.1, []
    for _ in range(30):
        state = state + 0.2 * (p[0] * state * (1 - state / (1 + p[1])) - 0.1 * p[2])
        history.append(state)
    return np.sum((np.array(history) - np.tanh(T[::2])) ** 2)


@within(0.1, 5, 3)
def complex_impedance(p):
    z = p[0] + p[1] / (1 + 1j * T * p[2])
    return np.sum(np.abs(z - (1 + 2 / (1 + 0.7j * T))) ** 2)


@within(-3, 3, 5)
def over_combinations(x):
    return sum(cos(a - b) + 0.05 * a * a for a, b in itertools.combinations(x, 2))


@within(-2, 2, 13)
def small_network(w):
    hidden = np.tanh(DESIGN[:, :2] @ w[:6].reshape(2, 3) + w[6:9])
    return np.mean((np.einsum("ij,j->i", hidden, w[9:12]) + w[12] - LABELS) ** 2)


GRID = np.meshgrid(np.linspace(-2, 2, 20), np.linspace(-2, 2, 15))
IMAGE = np.exp(-((GRID[0] - 0.5) ** 2) - 2 * GRID[1] ** 2).ravel()


@within(-2, 2, 3)
def of_an_image(p):
    x, y = GRID
    with np.errstate(under="ignore"):
        spot = np.exp(-((x - p[0]) ** 2) - (2 + p[2]) * (y - p[1]) ** 2)
    return np.sum((spot.ravel() - IMAGE) ** 2)


@within(-3, 3, 3)
def piecewise_by_row(p):
    fitted = []
    for t in T:
        if t < 3 + p[0]:
            fitted.append(p[1] * t)
        else:
            fitted.append(p[2] / t)
    return np.sum((np.array(fitted) - Y) ** 2)


@within(-5, 5, 6)
def clipped_and_rounded(x):
    y = np.where(np.abs(x) < 0.5, x, np.round(2 * x) / 2)
    y = np.clip(y, -4, None)
    y[y > 3] = 3
    return np.sum(y**2 - 3 * np.cos(2 * np.pi * y)) + np.sum(np.cumsum(x) ** 2) / 50


@within(0.1, 3, 3)
def log_sum_of_exponentials(p):
    parts = np.vstack([stats.norm.logpdf(Y, -p[0], p[2]), stats.norm.logpdf(Y, p[1], p[2])])
    return -special.logsumexp(parts, axis=0).sum()


@within(-2, 2, 6)
def through_a_table(knots):
    curve = np.interp(T, np.linspace(0, 6, 6), knots)
    return np.trapezoid((curve - Y) ** 2, T)


@within(-3, 3, 3)
def asserts_and_raises(x):
    assert len(x) == 3, f"three numbers, not {x}"
    if x[0] * x[1] > 6:
        raise ValueError(f"{x[0]:.2f} is too large")
    return math.fsum(map(lambda v: v**4 - 4 * v * v + v, x))  # noqa: C417


@within(0.2, 4, 3)
def convolved(p):
    kernel = np.exp(-(np.arange(-3, 4) ** 2) / p[0])
    smooth = np.convolve(p[1] * np.sin(p[2] * T), kernel / kernel.sum(), mode="same")
    return np.sum((smooth - Y) ** 2)


@within(-3, 3, 5)
def by_order(x):
    return np.median(np.abs(x - 1)) + np.sum(np.diff(np.sort(x)) ** 2)


@within(0.2, 3, 2)
def gaussian_process(p):
    covariance = p[0] * np.exp(-(np.subtract.outer(T, T) ** 2) / p[1]) + 0.01 * np.eye(len(T))
    return Y @ np.linalg.solve(covariance, Y) + np.linalg.slogdet(covariance)[1]
