"""Rates that jump, bend or pulse, and states of any size, against solutions in closed form."""

import numpy as np
import pytest
from scipy.special import erf

from tempering import SpecError
from tempering._objectives.checking import load_spec
from tempering._objectives.models.compiled import CompiledModel

t = np.array([0.7, 1.9, 3.4, 4.6, 6.1, 7.7, 10])


def inflow(start, length, k):
    filled = -np.expm1(-k * np.clip(t - start, 0, length)) / k
    return filled * np.exp(-k * np.maximum(t - start - length, 0))


def crests(a, b, c):
    half = np.arccos(c)
    return sum(inflow(((2 * n + 1) * np.pi - half) / a, 2 * half / a, b) for n in range(12))


def model_of(rates, initial, times=t, start=0.0, **objective):
    if isinstance(rates, str):
        rates, initial = {"u": rates}, {"u": initial}
    ode = {"time": "t", "start": start, "rates": rates, "initial": initial}
    objective = {"model": "y ~ u", "data": {"t": times, "y": 0 * times}, "ode": ode, **objective}
    spec = load_spec({"parameters": {name: {} for name in "abc"}, "objective": objective})
    return CompiledModel(spec, "curve")


def assert_solved(model, point, exact, slopes_within=1e-5):
    point = np.array(point, float)
    (found,) = model.recorded(point, slopes=True)
    size = np.abs(exact(*point)).max()
    np.testing.assert_allclose(found.outputs[0], exact(*point), 0, 1e-6 * size)
    rises = [exact(*(point + h)) - exact(*(point - h)) for h in np.diag(point) * 1e-6]
    slopes = np.transpose(rises) / 2e-6
    np.testing.assert_allclose(
        found.slopes * point, slopes, 0, slopes_within * max(size, np.abs(slopes).max())
    )


SWITCHED_IN_TIME = {
    "where(t < c, a, 0) - b*u": ([2, 0.5, 4.1], lambda a, b, c: a * inflow(0, c, b)),
    "a*(c <= t < c + 1e-5) - b*u": ([2e5, 0.5, 4.1], lambda a, b, c: a * inflow(c, 1e-5, b)),
    "(t % a < c) - b*u": (
        [1.5, 0.5, 0.01],
        lambda a, b, c: sum(inflow(n * a, c, b) for n in range(9)),
    ),
    "(mod(t - c, a) < 0.01) - b*u": (
        [1.5, 0.5, 0.3],
        lambda a, b, c: sum(inflow(c + n * a, 0.01, b) for n in range(9)),
    ),
    "sum(([1, 2, 5]*a <= t) & (t < [1, 2, 5]*a + c)) - b*u": (
        [1.5, 0.5, 0.01],
        lambda a, b, c: sum(inflow(n * a, c, b) for n in (1, 2, 5)),
    ),
    "(abs(t - a) < c) - b*u": ([1.5, 0.5, 1e-4], lambda a, b, c: inflow(a - c, 2 * c, b)),
    "((t - a)**2 < c*c) - b*u": ([1.5, 0.5, 1e-4], lambda a, b, c: inflow(a - c, 2 * c, b)),
    "(cos(a*t) < -c) - b*u": ([2 * np.pi, 0.5, 0.99], crests),
    "a*(maximum(0, b - t) > 0)": ([3, 5.2, 1], lambda a, b, c: a * np.minimum(t, b)),
    "a*maximum(0, 1 + cos(b*t))": ([3, 2, 1], lambda a, b, c: a * (t + np.sin(b * t) / b)),
    "a*sign(b - t)": ([3, 5.2, 1], lambda a, b, c: a * (b - abs(t - b))),
    "a*(b - t)/abs(b - t)": ([3, 5.2, 1], lambda a, b, c: a * (b - abs(t - b))),
    "a*(t // b)": ([3, 1.2, 1], lambda a, b, c: a * sum((t - n * b).clip(0) for n in range(1, 9))),
    "a*ceil(t/b)": ([3, 1.2, 1], lambda a, b, c: a * sum((t - n * b).clip(0) for n in range(9))),
    "a*round(t/b)": (
        [3, 1.2, 1],
        lambda a, b, c: a * sum((t - (n + 0.5) * b).clip(0) for n in range(9)),
    ),
    "a*trunc((t - c)/b)": (
        [3, 4.1, 5],
        lambda a, b, c: a * ((t - c - b).clip(0) - np.minimum(t, c - b)),
    ),
    "a*maximum(0, 1 - abs(t - b)/c)": ([3, 5.2, 1e-4], lambda a, b, c: a * c * (t > b)),
    "a*interp(t - b, [0, 0.001, 0.003], [0, 1, 0])": (
        [3, 5.2, 1],
        lambda a, b, c: 0.0015 * a * (t > b),
    ),
    "interp(t, [b, b + c, b + 3*c], [0, a, 0])": (
        [3, 5.2, 1e-3],
        lambda a, b, c: 1.5 * a * c * (t > b),
    ),
    "a*maximum(0, 1 - ((t - b)/c)**2)": ([3, 5.2, 1e-2], lambda a, b, c: a * c * 4 / 3 * (t > b)),
}


@pytest.mark.parametrize("rate", SWITCHED_IN_TIME)
def test_the_solver_stops_where_a_rate_switches_in_time(rate):
    assert_solved(model_of(rate, 0), *SWITCHED_IN_TIME[rate], slopes_within=3e-5)


SMOOTH_PULSES = {
    "a*exp(-((t - b)/c)**2)": lambda a, b, c: a * c * np.sqrt(np.pi) / 2 * (1 + erf((t - b) / c)),
    "a*exp(-(t - b)*(t - b)/c**2)": lambda a, b, c: a * c * np.sqrt(np.pi) * (t > b),
    "a/cosh((t - b)/c)**2": lambda a, b, c: 2 * a * c * (t > b),
    "a/(1 + ((t - b)/c)**2)": lambda a, b, c: a * c * (np.arctan((t - b) / c) + np.arctan(b / c)),
    "a*(expit((t - b)/1e-4) - expit((t - b - c)/1e-4))": lambda a, b, c: a * c * (t > b),
    "a*(tanh((t - b)/1e-4) - tanh((t - b - c)/1e-4))": lambda a, b, c: 2 * a * c * (t > b),
}


@pytest.mark.parametrize("rate", SMOOTH_PULSES)
def test_a_narrow_smooth_pulse_is_not_stepped_over(rate):
    # The derivative by the pulse's time is thousands of times larger inside it than after it.
    assert_solved(model_of(rate, 0), [3, 5.2, 2e-3], SMOOTH_PULSES[rate], slopes_within=3e-3)


def held(a, b, c):
    return np.minimum(a * inflow(0, 7, b) * np.exp(b * (t - 7).clip(0)), c) * np.exp(
        -b * (t - 7).clip(0)
    )


def slowed(a, b, c):
    reached = np.log(c) / a
    return np.exp(a * np.minimum(t, reached) + b * (t - reached).clip(0))


def drained(a, b, c):
    return (np.sqrt(b) - a * t / 2).clip(0) ** 2


SWITCHED_BY_STATES = {
    "where(u < c, a, b)*u": (1, [1, 0.2, 9], slowed),
    "where(u > 0, -a, 0)": ("b", [1, 5, 9], lambda a, b, c: (b - a * t).clip(0)),
    "where(u > 0, -a*sqrt(u), 0)": ("b", [1, 5, 9], drained),
    "-a*sqrt(maximum(u, 0))": ("b", [1, 5, 9], drained),
    "-a*sign(u)": ("b", [1, 5, 9], lambda a, b, c: (b - a * t).clip(0)),
    "a*(u < c)*(t < 7) - b*u": (0, [2, 0.3, 4], held),
    "b*t - a*(u > 0)": (0, [2, 0.4, 1], lambda a, b, c: b / 2 * (t - a / b).clip(0) ** 2),
    "where(u*u < c + b*t, a, -a)": (
        0,
        [2, 0.4, 9],
        lambda a, b, c: np.minimum(a * t, np.sqrt(c + b * t)),
    ),
}


@pytest.mark.parametrize("rate", SWITCHED_BY_STATES)
def test_the_solver_stops_at_a_threshold_or_slides_along_it(rate):
    initial, point, exact = SWITCHED_BY_STATES[rate]
    assert_solved(model_of(rate, initial), point, exact)


def test_a_state_that_passes_through_a_narrow_window_within_one_step_is_seen():
    model = model_of({"u": "a*(abs(v - b) < c)", "v": "1"}, {"u": 0, "v": 0})
    assert_solved(model, [2, 4, 1e-4], lambda a, b, c: 2 * a * c * (t > b))


def test_dry_friction_reverses_twice_and_then_holds_still():
    def exact(a, b, c):
        swings = [a + (b - a) * np.cos(t), -a + (b - 3 * a) * np.cos(t)]
        return np.select([t < np.pi, t < 2 * np.pi], swings, b - 4 * a)

    model = model_of({"u": "v", "v": "-u - a*sign(v)"}, {"u": "b", "v": 0})
    assert_solved(model, [0.3, 1.3, 1], exact)


def test_conditions_inside_let_are_found_and_time_may_start_late():
    let = {"since": "t - 2000", "on": "since % 3 < c"}
    model = model_of("a*on - b*u", 0, times=t + 2000, start=2000, let=let)
    assert_solved(
        model, [2, 0.5, 1e-3], lambda a, b, c: a * sum(inflow(3 * n, c, b) for n in range(4))
    )


@pytest.mark.parametrize(
    ("rate", "has_kinks"),
    [("t < a", True), ("u < 1", True), ("a*(t % 2 < 1)", False), ("exp(-(t - a)**2)", False)],
)
def test_a_model_says_whether_parameters_move_its_jumps(rate, has_kinks):
    assert model_of(rate, 0).has_kinks == has_kinks


def test_a_lag_of_zero_has_its_derivative():
    (found,) = model_of("a*(t >= c) - b*u", 0).recorded(np.array([2, 0.5, 0.0]), slopes=True)
    np.testing.assert_allclose(found.slopes[:, 2], -2 * np.exp(-0.5 * t), 0, 1e-6)


def test_each_group_switches_at_its_own_fitted_time():
    data = {"t": np.tile(t, 2), "y": np.zeros(14), "g": np.repeat([0, 1], 7)}
    ode = {"time": "t", "group": "g", "rates": {"u": "t < end[g]"}, "initial": {"u": 0}}
    objective = {"model": "y ~ u", "data": data, "ode": ode}
    spec = load_spec({"parameters": {"end": {"shape": 2}}, "objective": objective})
    (found,) = CompiledModel(spec, "curve").recorded(np.array([2.5, 7.0]), slopes=True)
    np.testing.assert_allclose(found.outputs[0], np.r_[np.minimum(t, 2.5), np.minimum(t, 7)])
    np.testing.assert_allclose(found.slopes.T, [np.r_[t > 2.5, 0 * t], np.r_[0 * t, t > 7]])


def test_a_long_schedule_does_not_run_out_of_steps():
    knots = np.linspace(0, 10, 3001)
    levels = np.random.default_rng(0).uniform(size=knots.size)
    model = model_of("a*interp(t, x, f)", 0, constants={"x": knots.tolist(), "f": levels.tolist()})
    areas = np.r_[0, np.cumsum(np.diff(knots) * (levels[1:] + levels[:-1]) / 2)]
    assert_solved(model, [2, 1, 1], lambda a, b, c: a * np.interp(t, knots, areas))


def test_too_many_conditions_are_refused():
    with pytest.raises(SpecError, match=r"objective.ode.rates.*more than 5,000 conditions"):
        model_of("a*sum(t > arange(6000)/600)", 0)


@pytest.mark.parametrize(
    ("rates", "initial", "point", "exact"),
    [
        (
            {"v": "-a*u*v", "u": "a*u*v"},
            {"u": "b", "v": "1 - b"},
            [5, 1e-15, 1],
            lambda a, b, c: 1 / (1 + (1 / b - 1) * np.exp(-a * t)),
        ),
        (
            {"v": "-c*v", "u": "a*u + b*v"},
            {"u": 0, "v": 1e15},
            [3, 1e-30, 1],
            lambda a, b, c: b * 1e15 / (a + c) * (np.exp(a * t) - np.exp(-c * t)),
        ),
        (
            {"v": "-c*v", "w": "c*v - c*w", "u": "b*w"},
            {"u": 0, "v": 1e15, "w": 0},
            [4, 1e-30, 1],
            lambda a, b, c: b * 1e15 * (1 - np.exp(-c * t) * (1 + c * t)) / c,
        ),
        (
            {"v": "-c*v", "w": "-c*3*w/3", "u": "v - w + 1e-9*a"},
            {"u": 0, "v": 1, "w": 1},
            [4, 1, 0.7],
            lambda a, b, c: 1e-9 * a * t,
        ),
    ],
    ids=["a tiny seed", "a trickle that grows", "units 1e30 apart", "terms that cancel"],
)
def test_each_state_is_held_to_its_own_size(rates, initial, point, exact):
    assert_solved(model_of(rates, initial), point, exact)
