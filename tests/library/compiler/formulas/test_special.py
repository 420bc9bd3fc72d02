"""Special functions and complex arithmetic against SciPy and NumPy, with their derivatives."""

import numpy as np
import pytest
from scipy import special

from tempering import SpecError
from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective

SIZES = np.geomspace(1e-12, 600, 61)
SIGNED = np.r_[-SIZES, 0, SIZES]
SHARES = np.r_[np.geomspace(1e-300, 0.4, 30), 0.5, 0.5 + 1e-12, 1 - np.geomspace(1e-15, 0.4, 30)]
FAR = np.r_[SIZES, np.geomspace(1e3, 1e12, 10)]


def at_each(formula, points, **constants):
    """Values and slopes by x, from the code for rows and from that for one number."""
    objective = {"per_row": "row", "let": {"x": "t + shift", "row": formula}, "data": {"t": points}}
    spec = {"parameters": {"shift": {}}, "objective": objective | {"constants": constants}}
    values, slopes = call(compile_objective(load_spec(spec)), [0.0], jacobian=True)
    single = {"parameters": {"x": {}}, "objective": {"expression": formula, "constants": constants}}
    native = compile_objective(load_spec(single))
    np.testing.assert_allclose([call(native, [x])[0][0] for x in points], values, 1e-11, 1e-300)
    return values, slopes[:, 0]


@pytest.mark.parametrize(
    ("formula", "points", "value", "slope"),
    [
        ("expit(x)", SIGNED, special.expit, lambda x: special.expit(x) * special.expit(-x)),
        ("logit(x)", SHARES, special.logit, lambda x: 1 / (x * (1 - x))),
        ("logaddexp(x, 0)", SIGNED, lambda x: np.logaddexp(x, 0), special.expit),
        (
            "logsumexp([x, 0, x])",
            SIZES,
            lambda x: np.logaddexp(x + np.log(2), 0),
            lambda x: special.expit(x + np.log(2)),
        ),
        ("gammaln(x)", np.r_[FAR, -2.5], special.gammaln, special.psi),
        (
            "gamma(x)",
            np.r_[SIZES[:-3], -2.5],
            special.gamma,
            lambda x: special.gamma(x) * special.psi(x),
        ),
        (
            "erfcx(x)",
            np.r_[FAR, -5],
            special.erfcx,
            lambda x: (
                special.erfcx(x + 1e-30j).imag * 1e30
                if x < 40
                else -special.hyperu(1.5, 1.5, x * x) * x / np.pi**0.5
            ),
        ),
        ("sinc(x)", SIGNED, np.sinc, lambda x: -np.pi * special.spherical_jn(1, np.pi * x)),
        *(
            (
                f"{k}{n}(x)",
                SIGNED,
                getattr(special, f"{k}{n}"),
                lambda x, k=k, n=n: getattr(special, f"{k}vp")(n, x),
            )
            for k in "ji"
            for n in (0, 1)
        ),
        *(
            (
                f"{k}{n}(x)",
                SIZES,
                getattr(special, f"{k}{n}"),
                lambda x, k=k, n=n: getattr(special, f"{k}vp")(n, x),
            )
            for k in "yk"
            for n in (0, 1)
        ),
    ],
)
def test_a_function_and_its_slope_over_its_whole_range(formula, points, value, slope):
    values, slopes = at_each(formula, points)
    np.testing.assert_allclose(values, value(points), 1e-11, 1e-300)
    np.testing.assert_allclose(slopes, np.vectorize(slope)(points), 1e-8, 1e-300)


@pytest.mark.parametrize("varied", range(3))
@pytest.mark.parametrize("others", [(0.7, 1.0, 0.3), (5.0, 0.01, 2.0), (300.0, 2.0, 1e-3)])
def test_the_voigt_profile_in_its_core_and_its_wings(varied, others):
    points = np.geomspace(0.05, 1e6, 80)
    formula = (
        f"voigt_profile({', '.join('x' if n == varied else str(a) for n, a in enumerate(others))})"
    )

    def exact(x):
        return special.voigt_profile(*(x if n == varied else a for n, a in enumerate(others)))

    values, slopes = at_each(formula, points)
    np.testing.assert_allclose(values, exact(points), 1e-10)
    differences = (exact(points * (1 + 1e-6)) - exact(points * (1 - 1e-6))) / 2e-6
    assert np.all(abs(slopes * points - differences) <= 1e-5 * abs(differences) + 1e-7 * values)


def test_the_voigt_profile_has_its_two_limits():
    for widths in ((0, 2), (2, 0)):
        values, _ = at_each(f"voigt_profile(x, {widths[0]}, {widths[1]})", SIGNED)
        np.testing.assert_allclose(values, special.voigt_profile(SIGNED, *widths), 1e-11, 1e-300)


@pytest.mark.parametrize(
    "formula",
    [
        "interp(p[0], knots, knots**2)",
        "sum(interp(knots/2 - 1, knots[:4], p)**2)",
        "interp(p[1], knots[:4], p**2) + interp(1.0, p, knots[:4])",
        "sum(cumsum(p)*knots[:4]) + cumsum(knots)[3]",
        "sum(cumsum(p[:, None]*knots, axis=0)[2]*cumsum(p[:, None]*knots, axis=1)[1])",
        "logsumexp(p*1000) + sum(logsumexp(p[:, None]*knots, axis=1)*p)",
        "sum(abs(p[0] + p[1]/(1 + (1j*knots*p[2])**p[3]*0.5j)))",
        "sum(imag(tanh(sqrt(1j*p))/sqrt(-1 - p*1j)) + angle(exp(1j*p) - 2)*real(log(p + 2j)))",
        "sum((sin(p + 1j)*cos(p*1j + 2)/tan(conj(p + 1j))**2).real)",
        "sum((sinh(p*1j) - cosh(p + 1j)).imag)",
        "abs(sum(where(knots[:4] > 1, p*1j, p))) + ((p + 1j)**-3)[1].real",
    ],
)
def test_arrays_and_complex_numbers_mean_what_they_do_in_numpy(formula):
    knots, p = np.array([0.1, 0.9, 1.3, 2.9, 4.0, 7.5]), np.array([0.3, 1.1, 1.7, 2.2])
    objective = {"expression": formula, "constants": {"knots": knots}}
    native = compile_objective(
        load_spec({"parameters": {"p": {"shape": 4}}, "objective": objective})
    )

    def exact(p):
        return eval(formula, vars(np) | {"logsumexp": special.logsumexp, "knots": knots, "p": p})

    (value,), (slopes,) = call(native, p, jacobian=True)
    assert value == pytest.approx(exact(p), rel=1e-12)
    steps = np.eye(4) * 1e-6
    np.testing.assert_allclose(
        slopes, [(exact(p + h) - exact(p - h)) / 2e-6 for h in steps], 1e-6, 1e-6
    )


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("1j*x", "this is complex"),
        ("erf(1j*x)", "takes no complex numbers"),
        ("1j*x < 2", "this is complex"),
        ("interp(x, [2, 1], [0, 1])", "must be increasing"),
        ("voigt_profile(x, 1)", r"takes \(x, sigma, gamma\)"),
        ("k1*x", "unknown name 'k1'"),
    ],
)
def test_a_misuse_is_named(formula, cause):
    with pytest.raises(SpecError, match=cause):
        load_spec({"parameters": {"x": {}}, "objective": {"expression": formula}})
