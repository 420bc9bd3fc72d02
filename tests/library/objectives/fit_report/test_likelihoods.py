"""Distributions and priors against SciPy, and models of several statements."""

import json

import numpy as np
import pytest
from scipy import optimize, special, stats

import tempering
from tempering._compiler.formulas import call, compile_program
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective, offers
from tempering._objectives.kinds.formulas import compile_priors
from tempering._objectives.models.priors import draw_program

WIDE = np.r_[-np.geomspace(1e-9, 1e9, 7), 0, np.geomspace(1e-9, 1e9, 7)]
POSITIVE, COUNTS = np.geomspace(1e-30, 1e6, 9), np.array([0, 1, 2, 17, 1000, 10**7])
SHARES = np.array([1e-200, 1e-9, 0.3, 0.9, 1 - 1e-12])
CASES = {
    "normal": (stats.norm, WIDE, [(0.3, 2), (-1e5, 1e-4)]),
    "lognormal": (lambda m, s: stats.lognorm(s, scale=np.exp(m)), POSITIVE, [(0.3, 2), (-50, 0.1)]),
    "student_t": (stats.t, WIDE, [(3, 0.3, 2), (0.1, 5, 1e-3), (1e5, 0.1, 1)]),
    "cauchy": (stats.cauchy, WIDE, [(0.3, 2), (7, 1e-9)]),
    "laplace": (stats.laplace, np.array([-900, -1, 0, 1e-9, 900]), [(0.3, 2), (7, 1.5)]),
    "exponential": (lambda r: stats.expon(scale=1 / r), np.r_[0, POSITIVE], [(0.7,), (1e-9,)]),
    "gamma": (
        lambda a, r: stats.gamma(a, scale=1 / r),
        POSITIVE,
        [(2.5, 1.3), (1e-3, 9), (1e4, 1)],
    ),
    "beta": (stats.beta, SHARES, [(2.5, 1.3), (1e-3, 0.2), (1e4, 3)]),
    "uniform": (lambda a, b: stats.uniform(a, b - a), SHARES, [(-0.5, 3)]),
    "poisson": (stats.poisson, COUNTS, [(2.5,), (1e-12,), (1e7,)]),
    "bernoulli": (stats.bernoulli, COUNTS[:2], [(0.3,), (1e-100,)]),
    "binomial": (lambda p: stats.binom(1000, p), COUNTS[:5], [(0.003,), (1e-20,), (0.99,)]),
    "negative_binomial": (
        lambda m, k: stats.nbinom(k, k / (k + m)),
        COUNTS,
        [(2.5, 3), (900, 0.01)],
    ),
}


def energy(frozen, y):
    return -(frozen.logpmf(y) if hasattr(frozen, "pmf") else frozen.logpdf(y))


def written(name, args):
    return f"{name}({'1000, ' * (name == 'binomial')}{', '.join(map(str, args))})"


def fit(parameters, model, data, **objective):
    objective = {"model": model, "data": data, **objective}
    return tempering.solve(
        {"seed": 1, "parameters": parameters, "objective": objective, "stop": {"evaluations": 4000}}
    )


@pytest.mark.parametrize("name", CASES)
@pytest.mark.thorough
def test_each_distribution_is_scipy_s_in_its_tails_too(name):
    make, data, settings = CASES[name]
    names = "abc"[: len(settings[0])]
    for y in data:
        objective = {"model": f"y ~ {written(name, names)}", "data": {"y": [y, y]}}
        native = compile_objective(
            load_spec({"parameters": {key: {} for key in names}, "objective": objective})
        )
        for args in map(np.array, settings):
            (value,), (slopes,) = call(native, args, jacobian=True)
            assert value / 2 == pytest.approx(energy(make(*args), y), rel=1e-8, abs=1e-9)
            steps = np.diag(args * 1e-6)
            rises = [energy(make(*args + h), y) - energy(make(*args - h), y) for h in steps]
            np.testing.assert_allclose(
                slopes * args * 1e-6, rises, 1e-3, 1e-10 * (abs(value) + 1 + abs(args).max())
            )


@pytest.mark.parametrize("name", CASES)
@pytest.mark.thorough
def test_bounds_truncate_a_prior_which_is_normalized_again(name):
    make, _, (args, *_) = CASES[name]
    frozen = make(*args)
    whole = hasattr(frozen, "pmf")
    for low, high in [frozen.ppf([0.3, 0.9]), frozen.isf([1e-9, 1e-11])]:
        parameters = {n: {} for n in "abc"[: len(args)]}
        parameters["x"] = {"low": low, "high": high, "prior": written(name, list(parameters))}
        spec = load_spec({"parameters": parameters, "objective": {"expression": "x"}})
        mass = frozen.sf(low - whole) - frozen.sf(high)
        value = call(compile_priors(spec), [*args, high])[0][0]
        assert value == pytest.approx(energy(frozen, high) + np.log(mass), abs=1e-4)
        drawn = call(compile_program(draw_program(spec)), [*args, 0.4])[0][-1]
        assert drawn == pytest.approx(frozen.isf(frozen.sf(high) + 0.6 * mass), rel=1e-5)


def test_a_logistic_regression_has_the_errors_and_figures_of_the_textbook():
    random = np.random.default_rng(0)
    x = np.r_[random.normal(size=300), 400]
    y = random.random(x.size) < special.expit(0.5 + 2 * x)
    result = fit(
        {"a": {}, "b": {}},
        "y ~ bernoulli(expit(a + b*x))",
        {"x": x, "y": y},
        derived={"half": "-a/b"},
    )
    a, b = result.best.parameters.values()
    design, chance = np.c_[x**0, x], special.expit(a + b * x)
    np.testing.assert_allclose(design.T @ (y - chance), 0, atol=1e-5)
    covariance = np.linalg.inv(design.T * chance * (1 - chance) @ design)
    np.testing.assert_allclose(result.fit.covariance, covariance, 1e-4)
    slope = np.array([-1 / b, a / b**2])
    assert result.fit.derived["half"].standard_error == pytest.approx(
        (slope @ covariance @ slope) ** 0.5, 1e-4
    )
    assert (result.fit.rows, result.fit.degrees_of_freedom, result.fit.names) == (
        301,
        299,
        ["a", "b"],
    )
    assert result.fit.aic == pytest.approx(2 * result.best.value + 4)
    assert result.fit.bic == pytest.approx(2 * result.best.value + 2 * np.log(301))


T = np.linspace(10, 14, 25)
LINE = {"t": T, "y": 1 + 0.5 * T + 0.1 * np.cos(9 * T), "w": 0.1 + T / 100}
WIDE_BOX = {"low": -100, "high": 100}
AB = {"a": WIDE_BOX, "b": WIDE_BOX}


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize(
    ("sigma", "weights"),
    [
        ("w", LINE["w"]),
        (0.2, 0.2 + 0 * T),
        ("hypot(w, 0.02*y)", np.hypot(LINE["w"], 0.02 * LINE["y"])),
    ],
)
def test_sigma_means_what_it_does_in_scipy(sigma, weights, absolute):
    result = fit(AB, "y ~ a + b*t", LINE, sigma=sigma, absolute_sigma=absolute)
    _, covariance = optimize.curve_fit(
        lambda t, a, b: a + b * t, T, LINE["y"], None, weights, absolute
    )
    np.testing.assert_allclose(result.fit.covariance, covariance, 1e-5)
    assert result.fit.chi_square == pytest.approx(result.best.value)
    assert result.fit.correlations[0].names == ("a", "b")


def test_normal_noise_of_unknown_level_is_least_squares():
    plain = fit(AB, "y ~ a + b*t", LINE)
    normal = fit(AB | {"s": {"low": 0}}, "y ~ normal(a + b*t, s)", LINE)
    level = (plain.best.value / T.size) ** 0.5
    assert normal.best.parameters == pytest.approx(plain.best.parameters | {"s": level})
    assert normal.standard_errors["s"] == pytest.approx(level / (2 * T.size) ** 0.5, 1e-4)
    assert (normal.fit.aic, normal.fit.r_squared) == pytest.approx(
        (plain.fit.aic, plain.fit.r_squared)
    )
    assert plain.fit.r_squared == pytest.approx(np.corrcoef(T, LINE["y"])[0, 1] ** 2)


def test_a_prior_pulls_any_objective_and_its_curvature_counts():
    prior = {"m": {"prior": "normal(3, 0.5)"}}
    result = fit(prior, "y ~ normal(m, 1)", {"y": [0, 1, 2, 1]})
    assert (result.best.parameters["m"], result.standard_errors["m"]) == pytest.approx((2, 8**-0.5))
    spec = {"parameters": prior, "direction": "maximize", "stop": {"evaluations": 3000}}
    for best in (
        tempering.solve(spec | {"objective": {"expression": "-2*(m - 1)**2"}}).best,
        tempering.solve(
            spec | {"objective": {"cheap": True}}, function=lambda m: -2 * (m - 1) ** 2
        ).best,
    ):
        assert best.value == pytest.approx(-2 + stats.norm(3, 0.5).logpdf(2))
    rate = load_spec(
        {"parameters": {"r": {"prior": "lognormal(0, 1)"}}, "objective": {"external": True}}
    ).parameters["r"]
    assert (rate.scale, rate.high) == ("log", pytest.approx(stats.lognorm(1).isf(1e-3)))


def test_an_empty_cell_leaves_its_row_out_of_its_own_statements_alone():
    data = {"p": [1, None, 3, None], "q": [10, 20, None, None], "w": [None, 1, 1, 1]}
    objective = {"model": ["p ~ a", "q ~ b*w"], "data": data}
    stored = load_spec({"parameters": AB, "objective": objective}).model_dump_json()
    result = tempering.solve(tempering.Spec.model_validate(json.loads(stored)))
    assert result.best.parameters == pytest.approx({"a": 2, "b": 20}) and result.fit.rows == 3
    assert any("left out of the fit of q" in warning for warning in result.warnings)


@pytest.mark.parametrize("loss", ["squares", "huber"])
def test_many_groups_give_the_fit_and_errors_of_the_dense_code(loss):
    g, t = np.repeat(np.arange(40), 6), np.tile(np.arange(6.0), 40)
    data = {"g": g, "t": t, "y": (1 + g / 9) * np.exp(-t / 3) + 0.1 * np.cos(g * t + g)}
    parameters = {"k": {"low": 0, "high": 2}, "a": {"low": 0, "high": 9, "shape": [40]}}
    spec = {"parameters": parameters, "objective": {"model": "y ~ a[g]*exp(-k*t)", "data": data}}
    assert offers(load_spec(spec)).composite
    extra = {"loss": loss} | ({"loss_scale": 0.09} if loss == "huber" else {})
    sparse, dense = (
        fit(parameters, f"y ~ a[{key}]*exp(-k*t)", data, **extra) for key in ("g", "g + 0")
    )
    assert sparse.best.value == pytest.approx(dense.best.value, 1e-9)
    np.testing.assert_allclose(sparse.fit.covariance, dense.fit.covariance, 1e-4, 1e-12)


def test_a_complex_statement_fits_both_parts():
    w = np.geomspace(0.01, 1e4, 30)
    z = 5 + 80 / (1 + (1j * w * 0.02) ** 0.8)
    parameters = {
        key: {"low": 0.0001, "high": 1000.0, "scale": "log"} for key in ["r0", "r1", "tau"]
    }
    model = "re + 1j*im ~ r0 + r1/(1 + (1j*w*tau)**n)"
    result = fit(
        parameters | {"n": {"low": 0, "high": 1}}, model, {"w": w, "re": z.real, "im": z.imag}
    )
    assert result.best.parameters == pytest.approx({"r0": 5, "r1": 80, "tau": 0.02, "n": 0.8})
    assert result.fit.rows == 60


def test_only_what_the_data_determine_gets_an_error():
    box = {"low": 0.5, "high": 3}
    for model in ("y ~ a*b*t", "y ~ normal(a*b*t, 0.1)"):
        result = fit({"a": box, "b": box}, model, LINE, derived={"slope": "a*b", "ratio": "a/b"})
        slope, ratio = result.fit.derived.values()
        assert slope.standard_error > 0 and ratio.standard_error is None
        assert result.standard_errors == {"a": None, "b": None}


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("n ~ poisson(a)", "row 5 of the data: n is 2.5, and should be whole numbers"),
        ("n ~ lognormal(a, 1)", "row 3 of the data: n is 0"),
        ("m ~ binomial(3, a)", "row 5 .* from 0 to its `n`"),
        ("m ~ normal(a, n)", "row 3 of the data: sd is 0"),
        ("m ~ normal(a)", r"normal takes \(mean, sd\)"),
        (["m ~ a", "n"], r"model\[1\]: a model has two sides"),
    ],
)
def test_data_outside_the_support_are_refused_by_their_row_in_the_file(tmp_path, model, cause):
    (tmp_path / "counts.csv").write_text("n,m\n1,1\n0,2\n,\n2.5,4\n")
    with pytest.raises(tempering.SpecError, match=cause):
        fit({"a": {"low": 0, "high": 1}}, model, tmp_path / "counts.csv")


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ({"prior": "normal(b, 1)"}, "'b' should be declared before 'a'"),
        ({"prior": "normal(0, -1)"}, "out of range"),
        ({"prior": "exp(1)"}, "should be a distribution"),
        ({"prior": "uniform(0, 1)", "low": 2, "high": 3}, "no chance"),
        ({"prior": "exponential(1)", "high": -1}, "no chance"),
        ({"prior": "normal([0, 1], 1)"}, "do not fit the shape"),
    ],
)
def test_a_bad_prior_is_refused(parameter, cause):
    with pytest.raises(tempering.SpecError, match=rf"parameters\.a\.prior: .*{cause}"):
        load_spec({"parameters": {"a": parameter, "b": {}}, "objective": {"expression": "a + b"}})
