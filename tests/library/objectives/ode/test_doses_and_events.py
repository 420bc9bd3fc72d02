"""Doses, events, changing inputs and steady states, against closed forms and against SciPy."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import norm

import tempering
from tempering._objectives.checking import check_spec, load_spec
from tempering._objectives.models.compiled import CompiledModel

nan, inf = np.nan, np.inf
t = np.array([0.7, 1.9, 3.4, 4.6, 6.1, 7.7, 10])
DECAY = {"initial": {"u": 0}, "rates": {"u": "-a*u"}}


def fields(ode, data=None, parameters=None, **objective):
    data = data or {"t": t}
    data = {"y": np.ones(len(data["t"]))} | data
    objective = {"model": "y ~ u", "data": data, "ode": {"time": "t", **ode}, **objective}
    return {"parameters": parameters or {name: {} for name in "abc"}, "objective": objective}


def assert_solved(given, point, exact, within=2e-6):
    """The model's values and slopes are those of `exact`, also once the spec has been stored."""
    stored = json.loads(load_spec(given).model_dump_json(exclude_defaults=True))
    model, point = CompiledModel(check_spec(stored), "curve"), np.array(point, float)
    (found,) = model.recorded(point, slopes=True)
    size = np.abs(values := exact(*point)).max()
    np.testing.assert_allclose(found.outputs[0], values, 0, within * size)
    np.testing.assert_allclose(model.recorded(point)[0].outputs[0], values, 0, within * size)
    rises = [np.subtract(exact(*(point + h)), exact(*(point - h))) for h in np.diag(point) * 1e-5]
    slopes = np.transpose(rises) / 2e-5
    size = max(size, np.abs(slopes).max())
    np.testing.assert_allclose(found.slopes * point, slopes, 0, 10 * within * size)
    return model


def with_doses(times, **columns):
    """Observations at `t`, and then rows of doses."""
    columns = {name: np.r_[t * nan, column] for name, column in columns.items()}
    return {"t": np.r_[t, times], "y": np.r_[t, np.multiply(times, nan)], **columns}


def bolus(at, k):
    return np.exp(-k * (t - at)) * (t >= at)


def infusion(at, length, k):
    filled = -np.expm1(-k * np.clip(t - at, 0, length)) / k / length
    return filled * np.exp(-k * np.maximum(t - at - length, 0))


@pytest.mark.parametrize(
    ("dose", "exact"),
    [
        ({"amount": "b*amt", "lag": "c"}, lambda a, b, c: b * (bolus(c, a) + 3 * bolus(2 + c, a))),
        (
            {"amount": "amt", "duration": "b", "lag": "c"},
            lambda a, b, c: infusion(c, b, a) + 3 * infusion(2 + c, b, a),
        ),
        (
            {"amount": "c*amt", "duration": "c*amt/rate"},
            lambda a, b, c: c * (bolus(0, a) + 3 * infusion(2, 3 * c / 0.2, a)),
        ),
    ],
    ids=["a lag", "overlapping infusions", "a rate that is empty or not"],
)
def test_doses_and_their_fitted_moments(dose, exact):
    data = with_doses([0, 2, 3], amt=[1, 3, 0], rate=[nan, 0.2, 0])
    given = fields(DECAY | {"doses": [{"into": "u", **dose}]}, data)
    assert assert_solved(given, [0.4, 2.9, 0.3], exact).has_kinks


def test_rows_of_one_time_act_in_their_order():
    data = {
        "t": [0, 0, 0, 2, 2, 2, 2],
        "amt": [0, 1, 0, 0, 2, 0, 4],
        "y": [1, nan, 1, 1, nan, 1, 1],
    }
    given = fields(DECAY | {"doses": [{"into": "u", "amount": "b*amt"}]}, data)
    left = np.exp
    assert_solved(
        given,
        [0.4, 2, 1],
        lambda a, b, c: b * np.array([0, 1, left(-2 * a), left(-2 * a) + 2, left(-2 * a) + 6]),
    )


def test_a_column_holds_its_value_and_may_pick_another_parameter_as_it_changes():
    data = with_doses([0, 3, 5], inflow=[1, 0, nan], occasion=[0, nan, 1])
    ode = {"initial": {"u": 0}, "rates": {"u": "c*inflow - [a, b][occasion]*u"}}

    def exact(a, b, c):
        return 3 * c * infusion(0, 3, a) * np.exp((a - b) * np.maximum(t - 5, 0))

    assert_solved(fields(ode, data), [0.4, 0.9, 2], exact)
    assert load_spec(fields(ode, data)).warnings == []


def fired(a, b, c):
    """u' = a - u rises from 0 to b, and from then on from c to b."""
    first, period = np.log(a / (a - b)), np.log((a - c) / (a - b))
    return np.where(t < first, a - a * np.exp(-t), a - (a - c) * np.exp(-((t - first) % period)))


def bounced(a, b, c):
    heights, since, speed = c - a * t**2 / 2, t - np.sqrt(2 * c / a), np.sqrt(2 * a * c)
    for _ in range(9):
        speed *= b
        heights = np.where(since > 0, speed * since - a * since**2 / 2, heights)
        since = since - 2 * speed / a
    return heights


EVENTS = {
    "integrate and fire": ({"u": "a - u"}, {"u": 0}, [("u > b", {"u": "c"})], [2, 1.5, 0.3], fired),
    "a bouncing ball": (
        {"u": "v", "v": "-a"},
        {"u": "c", "v": 0},
        [("u < 0", {"v": "-b*v"})],
        [2, 0.9, 1.5],
        bounced,
    ),
    "at a fitted time, with a value that reads time": (
        {"u": "-a*u"},
        {"u": 1},
        [("t >= b", {"u": "c*t*u"})],
        [0.3, 4, 2],
        lambda a, b, c: np.exp(-a * t) * np.where(t < b, 1, c * b),
    ),
    "again and again": (
        {"u": "-a*u"},
        {"u": 0},
        [("t % b < 0.1", {"u": "u + c"})],
        [0.3, 3, 2],
        lambda a, b, c: c * sum(bolus(n * b, a) for n in range(4)),
    ),
    "one sets off another, and one that holds at first never fires": (
        {"u": "-a*u", "v": 0},
        {"u": 1, "v": 0},
        [("v == 1", {"u": "u + c"}), ("t > b", {"v": 1}), ("u > -1", {"u": 99})],
        [0.3, 4, 2],
        lambda a, b, c: bolus(0, a) + c * bolus(b, a),
    ),
    "at the time of a row": (
        {"u": "-a*u"},
        {"u": 0},
        [("t >= 3.4", {"u": "b"}), ("t >= 10", {"u": "u + c"})],
        [0.3, 4, 2],
        lambda a, b, c: b * bolus(3.4, a) + c * bolus(10, a),
    ),
}


@pytest.mark.parametrize("name", EVENTS)
def test_events(name):
    rates, initial, events, point, exact = EVENTS[name]
    events = [{"when": when, "set": values} for when, values in events]
    assert_solved(fields({"rates": rates, "initial": initial, "events": events}), point, exact)


def test_a_dose_lifts_a_state_off_the_threshold_that_it_slid_along():
    ode = {"initial": {"u": 0}, "rates": {"u": "where(u < c, a, -b)"}}
    given = fields(ode | {"doses": [{"into": "u", "amount": "amt"}]}, with_doses([4], amt=[3]))
    assert_solved(
        given,
        [2, 0.9, 3],
        lambda a, b, c: np.minimum(a * t, c) + (t > 4) * np.maximum(3 - b * (t - 4), 0),
    )


@pytest.mark.parametrize("speed", [1e-7, 1, 1e6])
def test_a_steady_state_keeps_its_total_before_the_start_and_at_infinite_time(speed):
    ode = {
        "initial": {"u": 0, "v": "c"},
        "rates": {"u": "(a + push)*v - b*u", "v": "b*u - (a + push)*v"},
        "steady": {"push": 0},
    }
    times = np.array([0, 0.3, 1, inf])

    def exact(a, b, c):
        before, after = c * a / (a + b), c * (a + speed) / (a + speed + b)
        return after + (before - after) * np.exp(-(a + speed + b) * times)

    given = fields(ode, {"t": times}, constants={"push": speed})
    assert_solved(given, [0.4 * speed, 1.3 * speed, 5], exact)


@pytest.mark.parametrize(("setting", "repeats"), [("0", [0, 1, 0, 0]), ("push/2", [0, 0, 0, 0])])
def test_groups_share_a_steady_state_only_where_it_is_the_same(setting, repeats):
    push, feed, group = np.array([1.0, 2, 2, 2]), np.array([1.0, 1, 3, 3]), np.arange(4)
    data = {"t": np.full(4, 0.7), "g": group, "push": push, "feed": feed, "own": group // 3}
    ode = {"group": "g", "initial": {"u": 0}, "rates": {"u": "b[own]*feed + push - a*u"}}

    def exact(a, *b):
        before = push / 2 * (setting != "0")
        return (np.take(b, group // 3) * feed + push + (before - push) * np.exp(-a * 0.7)) / a

    given = fields(ode | {"steady": {"push": setting}}, data, {"a": {}, "b": {"shape": [2]}})
    model = assert_solved(given, [0.4, 2, 3], exact)
    assert model.programs.equations.repeats_rest.tolist() == repeats


def test_time_stands_before_the_start_while_the_steady_state_is_found():
    ode = {"initial": {"u": 9}, "rates": {"u": "b + c*(t >= 0) - a*u"}, "steady": {}}
    ode["events"] = [{"when": "t >= 0", "set": {"u": "u + 1"}}]
    assert_solved(fields(ode), [0.4, 2, 3], lambda a, b, c: (b + c - (c - a) * bolus(0, a)) / a)


def test_a_model_that_begins_at_rest_still_has_the_slopes_of_its_steady_state():
    ode = {"initial": {"u": 2}, "rates": {"u": "b - a*u"}}
    assert_solved(fields(ode, {"t": [inf]}), [1e-3, 2e-3, 1], lambda a, b, c: np.array([b / a]))


def test_infinite_times_follow_each_change_and_wait_for_what_is_still_to_come():
    ode = {"initial": {"u": 0}, "rates": {"u": "dose*b/(c + dose)*(t > 5000) - a*u"}}
    doses = np.array([1.0, 3, 9])
    given = fields(ode, {"t": ["inf", "Inf", inf], "dose": doses})
    assert_solved(given, [0.4, 2, 3], lambda a, b, c: doses * b / (c + doses) / a)


@pytest.mark.parametrize("rates", [{"u": "v", "v": "-a*u"}, {"u": "1e-9*a", "v": "-v"}])
def test_a_model_that_never_rests_has_no_value(rates):
    given = fields({"initial": {"u": 1, "v": 1}, "rates": rates}, {"t": [inf]})
    assert np.isnan(tempering.evaluate(given, dict.fromkeys("abc", 1)))


def test_events_that_set_each_other_off_for_ever_fail_the_evaluation():
    events = [{"when": "u > 0.5", "set": {"u": 0}}, {"when": "u < 0.25", "set": {"u": 1}}]
    given = fields({"initial": {"u": 0.3}, "rates": {"u": "a"}, "events": events})
    assert np.isnan(tempering.evaluate(given, dict.fromkeys("abc", 1)))


def test_each_condition_and_state_of_a_large_sparse_model_carries_only_what_it_needs():
    count, times = 14, np.tile(t, 3)
    rates = {f"x{i}": f"k[{i - 1}]*x{i - 1} - k[{i}]*x{i}" for i in range(1, count)}
    rates = {"x0": "on*k[14]*x2 - k[0]*x0", **rates}
    ode = {"group": "g", "rates": rates, "initial": dict.fromkeys(rates, 0) | {"x0": "size[g]"}}
    data = {"t": times, "g": np.repeat([0, 1, 2], 7), "on": np.repeat([0, 1, 0], 7)}
    shapes = {"k": {"shape": 15}, "size": {"shape": 3}}

    def exact(*point):
        k, found = np.array(point[:15]), []
        for time, group, on in zip(*data.values(), strict=True):
            matrix = np.diag(-k[:14]) + np.diag(k[:13], -1)
            matrix[0, 2] = on * k[14]
            found.append(expm(matrix * time)[[3, 9], 0].sum() * point[15 + group])
        return found

    point = np.random.default_rng(0).uniform(0.5, 2, 18)
    model = assert_solved(fields(ode, data, shapes, model="y ~ x3 + x9"), point, exact)
    equations = model.programs.equations
    assert equations.layout.lengths.max(axis=1).tolist() == [15, 16, 15]
    assert equations.layout.lengths.mean() < 10 and 0 < equations.elimination.columns.size < 40


def generated(seed):
    """A spec of a random network with all that can act on it, and its solution by SciPy."""
    random = np.random.default_rng(seed)
    count = int(random.choice([3, 5, 11]))
    rates = [
        f"p[{i % 3}]*(0.2 + level) - (0.3 + p[3]*{random.random():.2f})*x{i}" for i in range(count)
    ]
    for _ in range(count):
        i, j, k = random.choice(count, 3, replace=False)
        flux = f"p[{random.integers(4)}]*x{i}/(1 + x{k})"
        rates[i], rates[j] = f"{rates[i]} - {flux}", f"{rates[j]} + {flux}"
    into, watched, reset = (int(n) for n in random.integers(count, size=3))
    doses, change = random.uniform(0, 8, 3), random.uniform(1, 8)
    data = with_doses([*doses, 0, change], amt=[9, 7, 8, nan, nan], level=[nan] * 3 + [0.5, 0.1])
    data["slow"] = np.r_[t * nan, 0, 1, 1, nan, nan]
    states = [f"x{i}" for i in range(count)]
    ode = {
        "initial": dict.fromkeys(states, 1),
        "rates": dict(zip(states, rates, strict=True)),
        "steady": {"level": 0},
        "doses": [
            {"into": f"x{into}", "amount": "amt*p[4]", "lag": "p[5]", "duration": "slow*p[6]"}
        ],
        "events": [{"when": f"x{into} > 5*p[7]", "set": {f"x{reset}": f"0.4*x{reset} + 0.1*p[0]"}}],
    }
    right = eval(f"lambda p, level, {', '.join(states)}: [{', '.join(rates)}]")
    limits = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13}

    def exact(*p):
        def crossing(_, x):
            return x[into] - 5 * p[7]

        crossing.terminal, crossing.direction = True, 1
        x = solve_ivp(lambda _, x: right(p, 0, *x), (0, 120), np.ones(count), **limits).y[:, -1]
        begins, found, now = doses + p[5], [], 0.0
        for stop in sorted([*t, change, *begins, *(begins[1:] + p[6])]):
            is_on = (begins[1:] <= now) & (now < begins[1:] + p[6])
            inflow = np.eye(count)[into] * p[4] / p[6] * (is_on @ [7, 8])

            def rate(_, x, inflow=inflow, level=0.5 if now < change else 0.1):
                return right(p, level, *x) + inflow

            while now < stop:
                # Just after an event its level may still be a rounding error below zero.
                events = crossing if crossing(now, x) < -1e-9 or now == 0 else None
                end = stop if events else min(stop, now + 0.02)
                solved = solve_ivp(rate, (now, end), x, events=events, **limits)
                now, x = solved.t[-1], solved.y[:, -1]
                if solved.status == 1:
                    x[reset] = 0.4 * x[reset] + 0.1 * p[0]
            if stop == begins[0]:
                was, x[into] = crossing(now, x), x[into] + 9 * p[4]
                if was < 0 < crossing(now, x):
                    x[reset] = 0.4 * x[reset] + 0.1 * p[0]
            found += [x[watched] + x[reset]] * (stop in t)
        return found

    given = fields(ode, data, {"p": {"shape": 8}}, model=f"y ~ x{watched} + x{reset}")
    return given, np.r_[random.uniform(0.3, 0.9, 4), random.uniform(0.8, 1.2, 4)], exact


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_generated_models_have_scipy_s_values_and_slopes(seed):
    assert_solved(*generated(seed))


@pytest.mark.parametrize(
    ("ode", "cause"),
    [
        ({"doses": [{"into": "v", "amount": "amt"}]}, r"doses\[0\].into: 'v' is not a state"),
        ({"doses": [{"into": "u", "amount": "amt*u"}]}, "a dose cannot use the state 'u'"),
        ({"doses": [{"into": "u", "amount": 5}]}, "should use a column"),
        ({"doses": [{"into": "u", "amount": "amt", "duration": -1}]}, "row 8 should have a dur"),
        ({"doses": [{"into": "u", "amount": "amt"}], "start": 0.5}, "row 8 comes before the start"),
        ({"events": [{"when": "t == 3", "set": {"u": 0}}]}, r"events\[0\].when: .*use >= or <="),
        ({"events": [{"when": "u", "set": {"u": 0}}]}, "should be a comparison"),
        ({"events": [{"when": "u > 1", "set": {"a": 0}}]}, "make it a state whose rate is 0"),
        ({"steady": {"a": 0}}, "steady.a: should be a column or a constant"),
    ],
)
def test_faults_are_named(ode, cause):
    with pytest.raises(tempering.SpecError, match=cause):
        load_spec(fields(DECAY | ode, with_doses([0], amt=[1])))


NONMEM = """ID TIME AMT DV EVID ADDL II WT
1 0 100 0 1 2 12 70
1 0 . <0.5 0 . . .
1 6 . 5.1 0 . . .
1 12 . 2.9 0 . . .
1 30 . 7.3 0 . . .
2 0 . <0.5 0 . . 50
2 0 50 . 1 . . .
2 6 0 3.0 0 . . .
"""


@pytest.mark.parametrize("separator", " ,\t")
def test_a_table_in_nonmem_s_style_fits_as_it_is(tmp_path, separator):
    (tmp_path / "pk.csv").write_text(NONMEM.replace(" ", separator))
    ode = {"time": "TIME", "group": "ID", "initial": {"u": 0}, "rates": {"u": "-7*u/WT"}}
    objective = {"model": "DV ~ normal(u/(V*WT), 2)", "data": tmp_path / "pk.csv", "ode": ode}
    ode["doses"] = [{"into": "u", "amount": "AMT"}]
    spec = load_spec({"parameters": {"V": {}}, "objective": objective})
    first = 100 / 14 * np.array([np.exp(-0.6), np.exp(-1.2), np.exp([-3, -1.8, -0.6]).sum()])
    exact = norm.logpdf([5.1, 2.9, 7.3, 3], [*first, 5 * np.exp(-0.84)], 2).sum()
    exact += norm.logcdf(0.5, [100 / 14, 0], 2).sum()
    stored = json.loads(spec.model_dump_json(exclude_defaults=True))
    for each in (spec, stored):
        assert tempering.evaluate(each, {"V": 0.2}) == pytest.approx(-exact, 1e-7)
    assert spec.warnings == check_spec(stored).warnings == []
    (tmp_path / "pk.csv").write_text(NONMEM.replace("50 . 1", "50 . 4"))
    with pytest.raises(tempering.SpecError, match="row 8: an EVID of 3 or 4"):
        load_spec({"parameters": {"V": {}}, "objective": objective})
