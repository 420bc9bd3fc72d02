"""Random formulas, which are also Python: values against NumPy, derivatives against differences."""

import math
import os
import random

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.special import erf

from tempering._compiler.formulas import call, compile_constraints
from tempering._objectives.kinds import compile_objective

SEEDS = range(int(os.environ.get("TEMPERING_GENERATED", "24")))
SHAPES = {"a": (), "b": (), "u": (3,), "v": (10,), "w": (19,), "p": (5, 3), "q": (3, 10)}
SIZE = sum(map(math.prod, SHAPES.values()))
NUMPY = {name: getattr(np, name) for name in np.__all__ if name.islower()}
NUMPY |= {"pdist": pdist, "erf": erf, "norm": np.linalg.norm}

# Each keeps its argument inside the function's domain, and its result of moderate size.
UNARY = """-A sin(A) cos(A) exp(sin(A)) log(1+A**2) sqrt(1+A**2) tanh(A) arctan(A) erf(A) abs(A)
    A**2 sin(A)**3 (2+cos(A))**-3 (1+A**2)**0.3 (1+A**2)**-1.5 log1p(A**2) expm1(sin(A))
    arcsin(sin(A)/2) arccos(cos(A)/2) sinh(sin(A)) cosh(sin(A)) arcsinh(A) tan(sin(A))
    arccosh(2+A**2) arctanh(sin(A)/2) log10(1+A**2) log2(1+A**2) cbrt(1+A**2) clip(A,-0.4,0.6)
    where(A>0.1,log(A),A) (A%0.731)"""
BINARY = """A+B A-B A*B A/(1.5+sin(B)) (1.5+sin(A))**cos(B) minimum(A,B) maximum(A,B)
    where(A<B+0.01,A*A,B) hypot(A,1+B**2) arctan2(A,1+B**2) A*(B>0.2)"""


class Formulas:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.numbers = np.random.default_rng(seed)
        self.constants = {}

    def constant(self, shape):
        name = f"c{len(self.constants)}"
        self.constants[name] = self.numbers.uniform(-1, 1, shape)
        return name

    def leaf(self, shape):
        pick = self.random.choice
        options = [name for name, own in SHAPES.items() if own == shape] * 2
        if not shape:
            options += ["v[-2]", "p[3, 1]", "0.7"]
        elif len(shape) == 1:
            (n,) = shape
            places = self.numbers.integers(-19, 19, n).tolist()
            options += [f"w[:{n}]", f"w[-{n}:]", f"w[{n - 1}::-1]", f"w[{places}]"]
            options += {3: ["p[1]", "q[:, 4]", "array([a, 2, b*a])"], 10: ["w[::2]"]}.get(n, [])
        else:
            options += ["p.T"] * (shape == (3, 5)) + ["q.T"] * (shape == (10, 3))
            options += [f"({self.leaf(shape[:1])}[:, None] * {self.leaf(shape[1:])})"]
        return self.constant(shape) if self.random.random() < 0.15 else pick(options)

    def make(self, shape, depth):
        if depth == 0:
            return self.leaf(shape)
        pick, roll, depth = self.random.choice, self.random.random(), depth - 1
        if roll < 0.25:
            text = pick(UNARY.split()).replace("A", self.make(shape, depth))
        elif roll < 0.6 or len(shape) > 1:
            sides = [self.make(shape, depth), self.make(pick([shape, shape[1:], ()]), depth)]
            self.random.shuffle(sides)
            text = pick(BINARY.split()).replace("A", sides[0]).replace("B", sides[1])
        else:
            text = self.reduced(shape, depth)
        return f"({text})"

    def reduced(self, shape, depth):
        pick = self.random.choice
        n, roll = pick([3, 5, 10, 19]), self.random.random()
        name = pick(["sum", "sum", "mean", "max", "min", "norm", "prod", "var"])
        template = "prod(1 + sin({})/3{})" if name == "prod" else name + "({}{})"
        if shape == (10,) and roll < 0.5:
            return f"pdist({self.make((5, pick([1, 3, 10])), depth)} + {self.constant((5, 1))}*9)"
        if roll < 0.2:
            return f"{self.make((*shape, n), depth)} @ {self.make((n,), depth)} / {n}"
        if not shape:
            return template.format(self.make(pick([(n,), (10,), (3, n)]), depth), "")
        axis = pick([0, 1])
        whole = (n, *shape) if axis == 0 else (*shape, n)
        return template.format(self.make(whole, depth), f", axis={axis}")

    def reference(self, text, x):
        parts = np.split(x, np.cumsum([math.prod(shape) for shape in SHAPES.values()]))
        names = {name: parts[n].reshape(shape) for n, (name, shape) in enumerate(SHAPES.items())}
        with np.errstate(all="ignore"):
            return np.ravel(eval(text, NUMPY | self.constants | names))

    def check(self, native, text):
        x = self.numbers.uniform(-1, 1, SIZE)
        values, jacobian = call(native, x, jacobian=True)
        assert values.tobytes() == call(native, x)[0].tobytes(), text
        np.testing.assert_allclose(values, self.reference(text, x), 1e-9, 1e-10, err_msg=text)
        steps = np.eye(SIZE) * 1e-6
        differences = [(call(native, x + h)[0] - call(native, x - h)[0]) / 2e-6 for h in steps]
        scale = 1 + np.abs(jacobian).max() + np.abs(values).max()
        np.testing.assert_allclose(jacobian.T, differences, 0, 2e-6 * scale, err_msg=text)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.thorough
def test_an_expression_and_its_gradient_are_right(seed, compiled):
    formulas = Formulas(seed)
    text = f"{formulas.reduced((), 3)} + {formulas.make((), 3)}"
    formulas.check(compiled(SHAPES, expression=text, constants=formulas.constants), text)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fit_and_its_jacobian_are_right(seed, spec_of):
    formulas = Formulas(1000 + seed)
    rows = formulas.random.choice([3, 10, 19])
    y, t = formulas.constant((rows,)), formulas.constant((rows,))
    text = f"{formulas.make((rows,), 3 * (seed % 2))} * sin({formulas.make((), 2)} * {t})"
    constants = dict(formulas.constants)
    data = {name: constants.pop(name) for name in (y, t)}
    spec = spec_of(SHAPES, model=f"{y} ~ {text}", data=data, constants=constants)
    formulas.check(compile_objective(spec), f"{text} - {y}")


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_constraints_and_their_jacobian_are_right(seed, spec_of):
    formulas = Formulas(2000 + seed)
    texts = [formulas.make(shape, 2) for shape in [(10,), (), (3, 5)]]
    constraints = [f"{texts[0]} <= a", f"{texts[1]} >= b", f"{texts[2]} == 1"]
    spec = spec_of(SHAPES, constraints, expression="a", constants=formulas.constants)
    rows = f"hstack([{texts[0]} - a, b - {texts[1]}, ravel({texts[2]} - 1)])"
    formulas.check(compile_constraints(spec), rows)
