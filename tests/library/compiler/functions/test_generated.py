"""Functions that are generated from the supported operations, against their own values."""

import math
import random

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.functions.styles import FUNCTIONS

SIZE = 6
NUMBERS = """
    x[{i}] ; a ; b ; {c} ; v[{i}] ; m[{j}][{j}] ; m[{j}, -1] ; ({n} + {n}) ; ({n} - {n}) ;
    {n} * {n} ; {n} / (1 + {n}**2) ; math.sin({n}) ; math.log(2 + abs({n}), 3) ;
    math.atan2({n}, 1.5) ; -{n} ; max({n}, {n}) ; min({n}, {n}, {n}) ; ({n} if {t} else {n}) ;
    float(np.tanh({n})) ; np.sum({v}) ; {v}.mean() ; np.max({v}) ; np.dot({v}, {v}) ;
    np.linalg.norm({v} + 0.1) ; sum({v}) ; {m}.sum() ; np.std({v} + DATA) ;
    special.logsumexp({v}) ; helper({n}, {n}) ; np.trace({m}) ; np.prod(np.tanh({v})) ;
    sum(e * e for e in {v} if e > 0.1) ; np.sum(v[v > {c}]) ; stats.norm.logpdf({n}, 0.5, 2) ;
    math.floor(a + {c}) ; (a + {c}) % 1.7 ; DATA[int(abs(math.sin(b)) * 5)] ; {v}[{i}]
"""
VECTORS = """
    x ; v ; DATA ; v[::-1] ; ({v} + {v}) ; ({v} * {n}) ; np.cos({v}) ; np.exp(-{v}**2) ;
    np.roll({v}, {i}) ; np.where({v} > {n}, {v}, {n}) ; np.clip({v}, -1, 0.7) ;
    special.expit({v}) ; special.erf({v}) ; np.concatenate([{v}[:2], [{n}], {v}[3:]]) ;
    {m}.ravel() ; {m}.T.flatten() ; np.cumsum({v}) ; (SQUARE @ {v}) ;
    np.polyval([{n}, {c}, {n}], DATA) ; np.array([e * {c} + {n} for e in {v}]) ;
    np.tile({v}[1:3], 3) ; np.hstack([{m}.sum(axis=0), {m}[1]]) ; {v}[[3, 0, 0, 5, 1, 2]] ;
    np.r_[{n}, np.diff({v})] ; np.maximum({v}, {v}) ; np.full(6, {n}) ;
    stats.t.pdf({v}, 3, scale=1.5) ; np.append({v}[1:], {n})
"""
MATRICES = """
    m ; {v}.reshape(2, 3) ; np.outer({v}[:2], {v}[3:]) ; np.stack([{v}[::2], {v}[1::2]]) ;
    ({m} * {v}[:3]) ; np.sin({m}) ; ({m} - {m}.mean(axis=1, keepdims=True)) ;
    np.column_stack([{v}[:3], {v}[3:]]).T ; ({m} @ SQUARE[:3, :3]) ;
    np.array([[{n}, 0, {n}], [1, {n}, {c}]]) ; np.triu({m}) ; {m}[::-1, [2, 0, 1]]
"""
TESTS = (
    "{n} > {n} + 0.01 ; -0.51 < {n} < 0.52 ; ({t} and {t}) ; ({t} or not {t}) ; np.any({v} > 0.93)"
)
STATEMENTS = [
    *("a = {n}", "b += {n}", "a, b = b, {n}", "v = {v} * 1.0", "m = {m} + 0.0", "v[{i}] = {n}"),
    *("v[1:4] += {v}[:3]", "v[v < {c}] = {n}", "m[{j}][1] = {n}", "m[:, 2] *= {n}", "v *= 0.5"),
    *("row = m[{j}]; row[0] = {n}", "terms.append({n})", "v[DATA > 0] = {v}[DATA > 0]"),
]
GRAMMAR = {"n": NUMBERS, "v": VECTORS, "m": MATRICES, "t": TESTS}
LEAVES = {"n": 7, "v": 4, "m": 1, "t": 1}


def helper(p, q):
    if p > q + 0.02:
        return p - q
    return 0.5 * q


class Filler:
    def __init__(self, draw, depth):
        self.draw, self.depth = draw, depth

    def __getitem__(self, kind):
        if kind in "ijc":
            return {"i": self.draw.randrange(SIZE), "j": self.draw.randrange(2)}.get(
                kind, f"({self.draw.uniform(-1, 1):.3f})"
            )
        forms = [form.strip() for form in GRAMMAR[kind].split(";")]
        form = self.draw.choice(forms if self.depth > 0 else forms[: LEAVES[kind]])
        return "(" + form.format_map(Filler(self.draw, self.depth - 1)) + ")"


def block(draw, depth, in_loop=False):
    lines, filler = [], Filler(draw, 2)
    for _ in range(draw.randint(1, 3)):
        kind = draw.choice(["plain"] * 4 + ["if", "else", "for", "leave"] * (depth > 0))
        if kind == "plain":
            lines.append(draw.choice(STATEMENTS).format_map(filler))
        elif kind == "leave":
            leaving = draw.choice(["break", "continue"] * in_loop + [f"return {filler['n']}"])
            lines += [f"if {filler['t']}:", f"    {leaving}"]
        else:
            heads = ["for k in range(2):"] if kind == "for" else [f"if {filler['t']}:"]
            for head in heads + ["else:"] * (kind == "else"):
                inner = block(draw, depth - 1, in_loop or kind == "for")
                lines += [head, *(f"    {line}" for line in inner)]
    return lines


def generated(seed):
    draw = random.Random(seed)
    start = ["a, b, terms = x[0], 0.3, []", "v, m = x.copy(), np.ones((2, 3))"]
    end = f"return a + b + v @ DATA + np.sum(m * m) + sum(terms) + {Filler(draw, 3)['n']}"
    lines = [*start, *block(draw, 2), *block(draw, 2), end]
    return "def function(x):\n" + "\n".join(f"    {line}" for line in lines)


def check(seed, agrees):
    numbers = np.random.default_rng(seed)
    names = {"np": np, "math": math, "special": special, "stats": stats, "helper": helper}
    names |= {"DATA": numbers.normal(size=SIZE), "SQUARE": numbers.normal(size=(SIZE, SIZE)) / 2}
    print(source := generated(seed))
    exec(source, names)
    agrees(names["function"], [(-1, 1)] * SIZE, points=4)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.thorough
def test_a_generated_function_has_its_own_value_and_gradient(seed, agrees):
    check(seed, agrees)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20, 100))
def test_so_do_many_more(seed, agrees):
    check(seed, agrees)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "gaussian_process"])
@pytest.mark.thorough
def test_a_style_of_writing_has_its_own_value_and_gradient(name, agrees):
    agrees(*FUNCTIONS[name], rtol=1e-8)
