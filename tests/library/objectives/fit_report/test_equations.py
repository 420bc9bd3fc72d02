"""Differential equations against `solve_ivp`, and fits of them."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tempering
from benchmarks.report import SHARED
from tempering._objectives.checking import load_spec
from tempering._objectives.models.compiled import CompiledModel

SYSTEMS = {
    "Robertson": (
        {"u": "-a*u + c*v*w", "v": "a*u - c*v*w - b*v**2", "w": "b*v**2"},
        ["1", "0", "0"],
        [0.04, 3e7, 1e4],
        np.geomspace(1e-3, 1e5, 12),
    ),
    "predators": (
        {"u": "(a - b*v)*u", "v": "(b*u - 1)*v"},
        ["c", "c/6"],
        [0.55, 0.028, 33],
        np.linspace(0, 40, 15),
    ),
    "van der Pol": ({"u": "v", "v": "a*(1 - u**2)*v - b*u"}, ["c", "0"], [50, 1, 2], [1, 30, 60]),
    "forced from rest": ({"u": "a*sin(b*t) - c*u"}, ["0"], [1e-9, 3, 0.5], np.linspace(1, 9, 7)),
    "a pulse": ({"u": "where(abs(t - 5) < 0.2, a, 0) - b*u"}, ["c"], [9, 0.1, 1], [1, 6, 10]),
}


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.thorough
def test_solutions_and_sensitivities(name):
    rates, initial, point, times = SYSTEMS[name]
    ode = {"time": "t", "rates": rates, "initial": dict(zip(rates, initial, strict=True))}
    objective = {
        "model": [f"y ~ {u}" for u in rates],
        "data": {"t": times, "y": np.zeros(len(times))},
    }
    spec = load_spec(
        {"parameters": {key: {} for key in "abc"}, "objective": objective | {"ode": ode}}
    )
    found = CompiledModel(spec, "curve").recorded(np.array(point, float), slopes=True)

    def solved(point):
        names = vars(np) | dict(zip("abc", point, strict=True))
        right = eval(f"lambda t, {', '.join(rates)}: [{', '.join(rates.values())}]", names)
        start, floor = [eval(text, names) for text in initial], 1e-16 * min(point[0] * 1e3, 1)
        limits = {"rtol": 1e-12, "atol": floor, "max_step": times[-1] / 100}
        return solve_ivp(
            lambda t, y: right(t, *y), (0, times[-1]), start, "LSODA", times, **limits
        ).y

    exact = solved(point)
    sizes = np.abs(exact).max(axis=1, keepdims=True)
    np.testing.assert_allclose(
        [each.outputs[0] for each in found] / sizes, exact / sizes, 1e-6, 2e-6
    )
    for j, step in enumerate(np.diag(point) * 1e-5):
        rises = (solved(point + step) - solved(point - step)) / 2e-5 / sizes
        ours = np.array([each.slopes[:, j] for each in found]) * point[j] / sizes
        np.testing.assert_allclose(ours, rises, 1e-4, 1e-4 * max(abs(rises).max(), 1))


RATE = {"low": 0.01, "high": 10}
DECAY = {"time": "t", "initial": {"u": 1}, "rates": {"u": "-k*u"}}
DATA = {"t": [1, 2, 3], "y": [0.5, 0.25, 0.125], "dose": [1, 2, 1]}


def solve(ode=DECAY, parameters=None, evaluations=500, **objective):
    objective = {"model": "y ~ u", "data": DATA, "ode": ode, **objective}
    spec = {"seed": 0, "parameters": parameters or {"k": RATE}, "objective": objective}
    return tempering.solve(spec | {"stop": {"evaluations": evaluations}})


def test_each_group_has_its_own_dose_and_rate(tmp_path):
    lines = ["Subject;t;dose;y"]
    for name, dose, k in (("Bo", 2, 0.3), ("Al", 5, 1.1)):
        lines += [
            f"{name};0;{dose};",
            *(f"{name};{t};;{dose / 4 * np.exp(-k * t)}" for t in (3, 1, 2, 1)),
        ]
    (tmp_path / "doses.csv").write_text("\n".join(lines))
    ode = {
        "time": "t",
        "group": "subject",
        "initial": {"u": "dose"},
        "rates": {"u": "-k[subject]*u"},
    }
    parameters = {"k": RATE | {"shape": 2}, "volume": RATE}
    result = solve(
        ode,
        parameters,
        model="y ~ level",
        let={"level": "u/volume"},
        data=tmp_path / "doses.csv",
        derived={"half": "log(2)/k"},
    )
    assert result.best.parameters == {
        "k": pytest.approx([0.3, 1.1], 1e-6),
        "volume": pytest.approx(4, 1e-6),
    }
    assert result.fit.derived["half"].value == pytest.approx(np.log(2) / [0.3, 1.1], 1e-6)
    assert "numbered from 0: 'Bo', 'Al'" in result.warnings[0]


def test_an_explosion_or_too_many_steps_is_a_failed_evaluation():
    result = solve(DECAY | {"rates": {"u": "k*u**2"}}, {"k": {"low": -5, "high": 50}}, 2000)
    assert result.failed_evaluations > 0 and result.best.parameters["k"] == pytest.approx(
        -1.4, abs=0.1
    )
    assert "max_steps" in solve(DECAY | {"rates": {"u": "k*cos(1e9*t)*1e9"}}, evaluations=50).error


@pytest.mark.parametrize(
    ("ode", "cause"),
    [
        ({"rates": {"u": "-k*u", "v": "u"}}, r"ode\.initial: has no entry for 'v'"),
        ({"rates": {"u": "-kk*u"}}, r"ode\.rates\.u: .*unknown name 'kk'"),
        ({"initial": {"u": "2*u"}}, "cannot use the state 'u'"),
        ({"initial": {"u": "dose"}}, "'dose', which changes from row to row.*row 2"),
        ({"start": 1.5}, "row 1 of the data is earlier"),
        ({"time": "hours"}, r"ode\.time: unknown name 'hours'"),
        ({"initial": {"y": 1}, "rates": {"y": "-k*y"}}, "ode|model"),
    ],
)
def test_faults_are_named(ode, cause):
    with pytest.raises(tempering.SpecError, match=cause):
        solve(DECAY | ode)


@pytest.mark.parametrize("name", ["pinene", "gasoil", "methanol", "lynx-hare", "boehm"])
def test_the_reference_problems_are_solved_with_scipy_s_values(name):
    if not (known := SHARED / "odes" / "best.json").exists():
        pytest.skip("needs the reference problems in ../shared")
    from benchmarks.fits.equations import ours

    solved_at = json.loads(known.read_text())[name]["solved_at"]
    _, value, off = ours(name, 0, solved_at, 300)
    assert value <= solved_at and off < 0.01
