"""Each function that has a rule or an equivalent gives its own value and slope."""

import math

import numpy as np
import pytest
from scipy import interpolate, linalg, special, stats
from scipy.spatial import distance

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.equivalents import distributions
from tempering._compiler.functions.numpy_rules import SAME_NAME

BOX = [(0.1, 0.9)] * 4
T = np.linspace(0, 1, 9)
SQUARE = np.eye(4) + 0.1 * np.outer(T[:4], T[:4])
NAMES = {"np": np, "math": math, "special": special, "stats": stats, "linalg": linalg}
NAMES |= {"distance": distance, "T": T, "SQUARE": SQUARE, "FACTOR": linalg.cho_factor(SQUARE)}
NAMES["LINE"] = interpolate.interp1d(T, np.sin(5 * T), fill_value="extrapolate")
NAMES["SPLINE"] = interpolate.CubicSpline(T, np.sin(5 * T))
CALLS = """
    np.var(x, ddof=1) ; np.average(x, weights=T[1:5]) ; np.linalg.norm(x, 1) ; np.ptp(x)
    np.linalg.norm(x, np.inf) ; np.polynomial.polynomial.polyval(T, x) ; np.poly1d(x)(T)
    np.polynomial.chebyshev.chebval(T, x) ; np.polynomial.legendre.legval(T, x) ; np.diff(x, 2)
    np.polynomial.hermite.hermval(T, x) ; np.cumprod(x) ; np.convolve(T, x) ; np.cross(x[:3], x[1:])
    np.convolve(x, T, "same") ; np.convolve(T, x, "valid") ; np.einsum("i,ij,j", x, SQUARE, x)
    np.piecewise(T, [T < 0.5], [lambda t: x[0] * t, x[1]]) ; np.select([T < x[0]], [T], x[1])
    np.nan_to_num(np.log(x - 0.5)) ; np.nansum(np.sqrt(x - 0.5)) ; special.softmax(x) ; sorted(x)
    special.log_ndtr(60 * x - 40) ; np.add.reduce(x) ; np.multiply.outer(x, T) ; np.inner(x, x)
    np.vectorize(lambda t, a: a if t > a else t)(T, x[0]) ; np.linalg.solve(SQUARE, x) ; np.exp2(x)
    np.linalg.inv(x.reshape(2, 2) + np.eye(2)) ; np.linalg.det(SQUARE * x) ; np.radians(x)
    linalg.cho_solve(FACTOR, x) ; linalg.solve_triangular(SQUARE, x, lower=True) ; np.degrees(x)
    distance.cdist(x.reshape(2, 2), SQUARE[:, :2]) ; np.linspace(x[0], x[1], 5) ; np.fmod(-9 * x, 2)
    np.fmax(x, 0.5) ; np.copysign(x, x - 0.5) ; x * np.heaviside(x - 0.5, 1) ; special.entr(x)
    special.beta(x, 2) ; special.factorial(x) ; special.huber(0.5, x) ; special.dawsn(x)
    special.wofz(x + 1j * x[0]).real ; special.jv(1, x) ; special.log_expit(x) ; math.dist(x, T[:4])
    LINE(2 * x - 0.5) ; SPLINE(2 * x - 0.5) ; np.pad(x, 2) ; np.insert(x, 1, 3.0) ; np.diag(x)
    np.apply_along_axis(np.prod, 1, x.reshape(2, 2)) ; np.meshgrid(x, T)[0] ; np.c_[x, x**2]
    math.prod(x) ; math.hypot(*x) ; x[0] + round(x[1], 1) ; divmod(9 * x[0], 2) ; np.repeat(x, 2)
    stats.multivariate_normal.logpdf(x, T[:4], SQUARE)
    np.divide(x, 2, out=np.ones(4), where=x > 0.5)
    stats.multivariate_normal(T[:4], SQUARE).pdf(x) ; x[x > 0.05].mean()
"""
ARGUMENTS = {"arccosh": "x + 1", "stdtr": "3 + x[0], x"}
ARGUMENTS |= dict.fromkeys(["voigt_profile", "betainc"], "x[0], x[1], x")
PAIRS = "minimum maximum arctan2 hypot logaddexp betaln gammainc gammaincc"
ARGUMENTS |= dict.fromkeys(PAIRS.split(), "x, x[::-1] / 2")
SHAPES = {"truncnorm": "-x[1], 3", "loguniform": "0.01, 5", "beta": "1 + x[1], 2"}


def summed(call):
    weighted = f"(v := np.ravel({call})) @ np.cos(np.arange(v.size)) + x[0]"
    return eval(f"lambda x: {weighted}", NAMES)


def together(calls):
    return lambda x: sum(each(x) for each in calls)


@pytest.mark.parametrize("line", CALLS.strip().splitlines(), ids=lambda line: line.split()[0])
@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.thorough
def test_equivalents(line, agrees):
    agrees(together([summed(call) for call in line.split(";")]), BOX)


def test_functions_of_each_element(agrees):
    calls = [
        summed(f"{'np' if hasattr(np, name) else 'special'}.{name}({ARGUMENTS.get(name, 'x')})")
        for name in SAME_NAME
    ]
    agrees(together(calls), BOX)


@pytest.mark.parametrize("method", ["logpdf", "pdf", "cdf", "logsf"])
@pytest.mark.thorough
def test_distributions(method, agrees):
    calls = []
    for name in distributions.METHODS[method]:
        family = getattr(stats, name)
        if hasattr(family, "pmf"):
            shapes = "7, x[0]" if family.numargs == 2 else "x[0]"
            calls.append(f"stats.{name}.{method.replace('pdf', 'pmf')}(1, {shapes})")
        else:
            shapes = SHAPES.get(name, "2 + x[1]" * family.numargs)
            at = "x[0] + 9 * (x[2] + 1)" if name == "pareto" else "x[0]"
            calls.append(
                f"stats.{name}.{method}({at}, {shapes and shapes + ','} -x[3] / 99, x[2] + 1)"
            )
    agrees(together(list(map(summed, calls))), BOX, points=3)


def newton_until_all_are_close(x):
    root, count = np.ones(9), 0
    while True:
        better = (root + (x[0] + T) / root) / 2
        if np.max(np.abs(better - root)) < 1e-13:
            return better @ T
        root, count = better, count + 1
        if count > 50:
            raise RuntimeError("no convergence")


def series(x):
    total, term, k = 0, 1.0, 0
    while abs(term) > 1e-16 and k < 99:
        total, k = total + term, k + 1
        term *= x[0] * x[1] / k
    return total


def fixed_point_with_else(x):
    old = None
    value = T * x[1]
    for _ in range(200):
        value = T + x[0] / 2 * np.sin(value)
        if old is not None and np.allclose(value, old, rtol=0, atol=1e-13):
            break
        old = value
    else:
        return np.inf
    return np.sum(value)


def leaves_a_counted_loop(x):
    total, i = 0.0, 0
    while i < len(x):
        if x[i] > 0.8:
            break
        total += x[i] ** 2
        i += 1
    return total + x[0]


@pytest.mark.parametrize(
    "function", [newton_until_all_are_close, series, fixed_point_with_else, leaves_a_counted_loop]
)
def test_loops_whose_length_depends_on_the_parameters(function, agrees):
    agrees(function, BOX)


@pytest.mark.thorough
def test_a_loop_whose_elements_read_each_other_is_refused(compiled):
    def power_iteration(x):
        vector, change = np.ones(4), 1.0
        while change > 1e-10:
            turned = (SQUARE * x) @ vector
            turned /= np.linalg.norm(turned)
            vector, change = turned, np.abs(turned - vector).max()
        return vector[0]

    with pytest.raises(NotCompilable, match=r"line \d+: in a loop .* read each other"):
        compiled(power_iteration, BOX)


def test_a_python_loop_over_data_becomes_one_loop_of_the_formula(compiled):
    rows = np.random.default_rng(0).random((400, 2)).tolist()
    made = compiled(lambda x: sum((x[0] * math.exp(x[1] * t) - y) ** 2 for t, y in rows), BOX)
    objective = made.spec.objective
    assert len(objective.expression + "".join(objective.let.values())) < 150
