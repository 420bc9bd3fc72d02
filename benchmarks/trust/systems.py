"""Seeded differential equations with jumps, each with its solution in closed form.

A linear state obeys u' = r - k u and a logistic one u' = g u (1 - u/K), where r or g switches at
fixed times, periodically, at a fitted time, or at a threshold on the state.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import log_ndtr

Floats = np.ndarray
SPAN = 10.0


class Form(NamedTuple):
    """Equations in which time runs to about `SPAN`, and the state u is of the order of `dose`.

    `solution` takes the times, the dose and the parameters. Times and doses are arrays of rows.
    """

    rate: str
    initial: str
    truth: dict[str, float]
    solution: Callable[..., Floats]
    is_logged: bool = False
    """Whether the noise is on the logarithm of the state."""
    constants: dict[str, Any] | None = None


def _inflow(t: Floats, start: Any, length: Any, k: Any) -> Floats:
    """The state that a unit inflow of some length leaves behind."""
    filled = -np.expm1(-k * np.clip(t - start, 0, length)) / k
    return filled * np.exp(-k * np.maximum(t - start - length, 0))


def _logistic(start: Any, growth: Any) -> Floats:
    """The share of the capacity after the growth rate has added up to `growth`."""
    return 1 / (1 + (1 / start - 1) * np.exp(-growth))


def _time_on(t: Floats, period: float, length: float) -> Floats:
    return t // period * length + np.minimum(t % period, length)


def fixed_doses(random: np.random.Generator) -> Form:
    starts, length = np.sort(random.uniform(0, 7, random.integers(1, 5))), _short(random)
    spellings = [
        " + ".join(f"({s!r} <= s < {s + length!r})" for s in starts.tolist()),
        " + ".join(f"(abs(s - {s + length / 2!r}) < {length / 2!r})" for s in starts.tolist()),
        " + ".join(f"(sign(s - {s!r}) - sign(s - {s + length!r}))/2" for s in starts.tolist()),
        f"sum((starts <= s) & (s < starts + {length!r}))",
    ]
    return Form(
        f"dose*a/{length!r}*({random.choice(spellings)}) - k*u",
        "0",
        _linear(random),
        lambda t, dose, a, k: dose * a / length * sum(_inflow(t, s, length, k) for s in starts),
        constants={"starts": starts.tolist()},
    )


def periodic_doses(random: np.random.Generator) -> Form:
    period, length = random.uniform(0.7, 3), _short(random)
    spellings = [
        f"(s % {period!r} < {length!r})",
        f"(s - {period!r}*(s // {period!r}) < {length!r})",
        f"(floor(s/{period!r}) - floor((s - {length!r})/{period!r}))",
    ]
    starts = period * np.arange(SPAN // period + 1)
    return Form(
        f"dose*a/{length!r}*{random.choice(spellings)} - k*u",
        "0",
        _linear(random),
        lambda t, dose, a, k: dose * a / length * sum(_inflow(t, s, length, k) for s in starts),
    )


def fitted_end(random: np.random.Generator) -> Form:
    return Form(
        "where(s < T, dose*a, 0) - k*u",
        "0",
        _linear(random) | {"T": random.uniform(2, 7)},
        lambda t, dose, a, k, T: dose * a * _inflow(t, 0, T, k),
    )


def fitted_lag(random: np.random.Generator) -> Form:
    length = random.uniform(1, 3)
    return Form(
        f"dose*a*(T <= s < T + {length!r}) - k*u",
        "0",
        _linear(random) | {"T": random.uniform(1, 4)},
        lambda t, dose, a, k, T: dose * a * _inflow(t, T, length, k),
    )


def gaussian_input(random: np.random.Generator) -> Form:
    middle, width = random.uniform(2, 5), _short(random)

    def solution(t: Floats, dose: Floats, a: float, k: float) -> Floats:
        passed = log_ndtr((t - middle) / width - k * width)
        return dose * a * np.exp(passed - k * (t - middle) + (k * width) ** 2 / 2)

    pulse = f"exp(-((s - {middle!r})/{width!r})**2/2)/({width!r}*sqrt(2*pi))"
    return Form(f"dose*a*{pulse} - k*u", "0", _linear(random), solution)


def threshold(random: np.random.Generator) -> Form:
    """Elimination is quicker above a level."""
    truth, quick = _linear(random), random.uniform(1.5, 3)

    def solution(t: Floats, dose: Floats, a: float, k: float, c: float) -> Floats:
        reached = max(np.log(a / c), 0) / (quick * k)
        return dose * a * np.exp(-k * (t + (quick - 1) * np.minimum(t, reached)))

    truth |= {"k": truth["k"] / 3, "c": truth["a"] * random.uniform(0.4, 0.7)}
    return Form(f"-where(u > c*dose, {quick!r}, 1)*k*u", "dose*a", truth, solution)


def thermostat(random: np.random.Generator) -> Form:
    """The inflow holds the state at a level, along which it slides, until it is cut off."""
    truth, end = _linear(random), random.uniform(5, 7)

    def solution(t: Floats, dose: Floats, a: float, k: float, c: float) -> Floats:
        held = np.minimum(a * _inflow(np.minimum(t, end), 0, end, k), c)
        return dose * held * np.exp(-k * np.maximum(t - end, 0))

    truth["c"] = truth["a"] * _inflow(np.array(random.uniform(2, 3.5)), 0, end, truth["k"]).item()
    return Form(f"dose*a*(u < c*dose)*(s < {end!r}) - k*u", "0", truth, solution)


def deep_decay(random: np.random.Generator) -> Form:
    """A state falls by up to 25 orders of magnitude, and its logarithm is measured."""
    return Form(
        "-where(s < T, k, k/2)*u",
        "dose*a",
        {"a": random.uniform(1, 5), "k": random.uniform(1, 7), "T": random.uniform(3, 7)},
        lambda t, dose, a, k, T: dose * a * np.exp(-k * (t + np.minimum(t, T)) / 2),
        is_logged=True,
    )


def tiny_seed(random: np.random.Generator) -> Form:
    """Growth from as little as 1e-15 of the capacity, which slows at a fixed time."""
    digits, slowing = random.uniform(2, 15), random.uniform(2, 4)
    growth = np.log(10) * digits / ((slowing + 6) / 2)
    return Form(
        f"where(s < {slowing!r}, g, g/2)*u*(1 - u/(dose*K))",
        f"dose*K*{10**-digits!r}",
        {"g": growth, "K": random.uniform(1, 5)},
        lambda t, dose, g, K: (
            dose * K * _logistic(10**-digits, g * (t + np.minimum(t, slowing)) / 2)
        ),
    )


def seasons(random: np.random.Generator) -> Form:
    period, length = random.uniform(1, 2), _short(random)
    return Form(
        f"g*{period / length!r}*(s % {period!r} < {length!r})*u*(1 - u/(dose*K))",
        "dose*K*0.02",
        {"g": random.uniform(0.7, 1.2), "K": random.uniform(1, 5)},
        lambda t, dose, g, K: (
            dose * K * _logistic(0.02, g * period / length * _time_on(t, period, length))
        ),
    )


def reversal(random: np.random.Generator) -> Form:
    """Growth turns into decline at a fitted time."""
    return Form(
        "g*sign(T - s)*u*(1 - u/(dose*K))",
        "dose*K*0.05",
        {"g": random.uniform(0.8, 1.2), "K": random.uniform(1, 5), "T": random.uniform(4, 6)},
        lambda t, dose, g, K, T: dose * K * _logistic(0.05, g * (T - abs(t - T))),
    )


def crowding(random: np.random.Generator) -> Form:
    """Growth slows above a fitted share of the capacity."""

    def solution(t: Floats, dose: Floats, g: float, K: float, c: float) -> Floats:
        reached = max(np.log(c / (1 - c) * 49), 0) / g if c < 1 else np.inf
        return dose * K * _logistic(0.02, g * (t + 2 * np.minimum(t, reached)) / 3)

    return Form(
        "where(u < c*dose*K, g, g/3)*u*(1 - u/(dose*K))",
        "dose*K*0.02",
        {"g": random.uniform(1.2, 2), "K": random.uniform(1, 5), "c": random.uniform(0.2, 0.45)},
        solution,
    )


def _short(random: np.random.Generator) -> float:
    return 10 ** random.uniform(-6, -0.7)


def _linear(random: np.random.Generator) -> dict[str, float]:
    return {"a": random.uniform(1, 5), "k": random.uniform(0.25, 0.8)}


FORMS = [
    *(fixed_doses, periodic_doses, fitted_end, fitted_lag, gaussian_input, threshold),
    *(thermostat, deep_decay, tiny_seed, seasons, reversal, crowding),
]


class System:
    """A form with its own units of time and of the state, groups, a bystander state and data."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        random, make = np.random.default_rng([self.seed, 25]), FORMS[self.seed % len(FORMS)]
        self.kind, self._form = make.__name__, make(random)
        self.names, self.truth = [*self._form.truth], np.array([*self._form.truth.values()])
        self._unit, self._beside = (10 ** random.uniform(-15, 15, 2)).tolist()
        self._hour = 10 ** random.uniform(-3, 4)
        groups, rows = random.integers(1, 4), random.integers(25, 50)
        self._group = np.repeat(np.arange(groups), rows)
        self._dose = (self._unit * random.uniform(0.5, 2, groups))[self._group]
        strata = np.tile(np.arange(rows), groups) + random.uniform(0.05, 1, groups * rows)
        self._times = SPAN * strata / rows
        exact = self.curve(self.truth)
        size = 1.0 if self._form.is_logged else np.abs(exact).max()
        self.noise = 10 ** random.uniform(-5, -1.7) * size
        self._observed = exact + random.normal(0, self.noise, exact.size)
        self._is_likelihood = random.random() < 0.3
        self.is_logged = self._form.is_logged
        self.value_of_a_variance = 0.5 if self._is_likelihood else self.noise**2

    def curve(self, point: Floats) -> Floats:
        state = self._form.solution(self._times, self._dose, *point)
        with np.errstate(all="ignore"):
            return np.log(state) if self._form.is_logged else state

    def slopes(self, point: Floats) -> Floats:
        """By central differences of the closed form."""
        steps = np.diag(point) * 1e-6
        return np.array([self.curve(point + h) - self.curve(point - h) for h in steps]).T / (
            2e-6 * point
        )

    def residuals(self, point: Floats) -> Floats:
        """In units of the noise."""
        return (self.curve(point) - self._observed) / self.noise

    def errors(self, point: Floats) -> Floats:
        """The standard errors, which a known level of noise does not scale."""
        residuals, slopes = self.residuals(point), self.slopes(point) / self.noise
        scale = 1 if self._is_likelihood else residuals @ residuals / (residuals.size - point.size)
        return np.sqrt(scale * np.diag(np.linalg.inv(slopes.T @ slopes)))

    def value(self, point: Floats) -> float:
        squares = float(np.sum(self.residuals(point) ** 2))
        if not self._is_likelihood:
            return squares * self.noise**2
        return squares / 2 + self._times.size * np.log(self.noise * np.sqrt(2 * np.pi))

    def fitted(self, start: Floats) -> Floats:
        """SciPy's least squares of the closed form."""
        limits = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
        return least_squares(self.residuals, start, "3-point", x_scale=self.truth, **limits).x

    def spec(self) -> dict[str, Any]:
        form, hour = self._form, self._hour
        centre = "log(u)" if form.is_logged else "u"
        data = {"t": self._times * hour, "y": self._observed, "run": self._group}
        return {
            "seed": self.seed,
            "parameters": {n: {"low": x / 3, "high": 2.1 * x} for n, x in form.truth.items()},
            "objective": {
                "model": f"y ~ normal({centre}, noise)" if self._is_likelihood else f"y ~ {centre}",
                "data": data | {"dose": self._dose},
                "constants": {"noise": self.noise} | (form.constants or {}),
                "let": {"s": f"t/{hour!r}"},
                "ode": {
                    "time": "t",
                    "group": "run",
                    "initial": {"w": self._beside, "u": form.initial},
                    "rates": {"w": f"-0.01*w/{hour!r}", "u": f"({form.rate})/{hour!r}"},
                },
            },
        }
