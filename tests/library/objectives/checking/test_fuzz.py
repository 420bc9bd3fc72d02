"""Seeded damage to good input: it is loaded or refused, and nothing else happens.

Set TEMPERING_FUZZ to a larger count for a longer run.
"""

import copy
import json
import os
import random
import re

import pytest
import yaml

from tempering._compiler.formulas import call
from tempering._compiler.formulas.functions import FUNCTIONS
from tempering._objectives.checking import check_spec
from tempering._objectives.kinds import compile_objective
from tempering._spec import SpecError, parse_spec

COUNT = int(os.environ.get("TEMPERING_FUZZ", "300"))
PARAMETERS = {
    "a": {"low": 0, "high": 1, "start": 0.5},
    "x": {"low": -1, "high": 1, "shape": [4, 3]},
    "k": {"choices": ["rbf", 2]},
    "n": {"low": 1, "high": 5, "type": "int", "when": {"k": ["rbf"]}},
}
DATA = {"t": [1, 2, 3, 4], "y": [0.5, 1, 0, 2]}
SPEC = {
    "parameters": PARAMETERS,
    "constraints": ["a + n <= 4"],
    "objective": {"model": "y ~ b*t", "data": DATA, "let": {"b": "a*c"}, "constants": {"c": [2]}},
    "method": {"rungs": [{"move": "gd", "start": {"a": 0, "k": 2}}, {"move": "sgld", "batch": 2}]},
    "stop": {"evaluations": 10},
}
LINEAR = {"objective": {"linear": "y", "nonzeros": 1, "data": DATA}, "method": {"replicas": 2}}
FORMULAS = [
    ("expression", "sum(pdist(x)**-6) + norm(x[1:, ::2], axis=0)[0] * mean(t)"),
    (
        "expression",
        "where(k == 'rbf', n, a) + max(x @ x.T) + (a if 0 < a < 1 else y[[0, 2]].sum())",
    ),
    ("model", "log(y + 1) ~ a*exp(-n*t) + x[0] @ [1, t, t^2]"),
    ("per_row", "(y - sum(x[:, 0]*arange(4), axis=-1)*t)**2 % clip(a, 0.1, 2)"),
]
WORDS = "a x k n t y pi inf None ... 0 1 -1 2 0.5 1e308 9e15 'rbf' `t` x[0] x[None] [t,y]"
SIGNS = "+ - * / ** @ // % < == != & | ~ not and if else ( ) [ ] , : . axis= ord= .T [] ()"
ODD_VALUES = [None, True, -1, 0, 2**70, 1e308, float("nan"), "", "a", "\ud800", "\0", [], [[]], {}]
ODD_VALUES += [[1, "a"], [None], {"a": {}}, {"": 1}, [[1, 2], [3]], [{}], 10**400]
PIECES = [*(bytes([byte]) for byte in b"\0\xff\xe9\"'\n\r\t ,;.#-e[]{}:=&*!|%?<"), b"\xef\xbb\xbf"]


def outcomes(damage, load):
    """Both must occur, or the damage is too light or too heavy to try anything."""
    seen = set()
    for seed in range(COUNT):
        given = damage(random.Random(seed))
        try:
            load(given)
            seen.add("loaded")
        except SpecError:
            seen.add("refused")
        except Exception as error:
            error.add_note(f"seed {seed}: {given!r}")
            raise
    return seen


def spliced(chance, parts, pieces):
    parts = list(parts)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(parts) + 1)
        parts[at : at + chance.choice([0, 1, 1, 3])] = chance.choices(pieces, k=chance.randrange(3))
    return parts


def test_damaged_formulas():
    def damage(chance):
        kind, text = chance.choice(FORMULAS)
        tokens = re.findall(r"'\w+'|[\w.]+|\*\*|==|\S", text)
        if chance.random() < 0.5:
            return kind, " ".join(spliced(chance, tokens, f"{WORDS} {SIGNS}".split()))
        # Replacing a word by another of its kind keeps the syntax, and so reaches the compiler.
        at = chance.choice([at for at, token in enumerate(tokens) if token[0].isalnum()])
        tokens[at] = chance.choice(list(FUNCTIONS) if tokens[at] in FUNCTIONS else WORDS.split())
        return kind, " ".join(tokens)

    def load(given):
        spec = check_spec({"parameters": PARAMETERS, "objective": dict([given], data=DATA)})
        if len(given[1]) % 4 == 0:
            call(compile_objective(spec), [0.5, *range(12), 0, 2], jacobian=True)

    assert outcomes(damage, load) == {"loaded", "refused"}


@pytest.mark.thorough
def test_damaged_data_files():
    tables = [
        b"t,y\n1,2.5\n3,4\n",
        b'Title\n\nt;y;note\r\n1,5;2;"a;b"\r\n',
        b"# t y\n1 2e3\n-4 5\n",
    ]

    def damage(chance):
        return b"".join(spliced(chance, [bytes([byte]) for byte in chance.choice(tables)], PIECES))

    def load(content):
        for spec in (SPEC, LINEAR):
            check_spec(spec | {"objective": spec["objective"] | {"data": "d"}}, {"d": content})

    assert outcomes(damage, load) == {"loaded", "refused"}


def test_damaged_spec_files():
    toml = '[parameters]\na = { low = 0, high = 1e3 }\n[objective]\nexpression = """a"""\n'
    texts = [text.encode() for text in (toml, json.dumps(SPEC), yaml.safe_dump(LINEAR))]

    def damage(chance):
        return b"".join(spliced(chance, [bytes([byte]) for byte in chance.choice(texts)], PIECES))

    assert outcomes(damage, lambda content: check_spec(parse_spec(content))) == {
        "loaded",
        "refused",
    }


def test_odd_values_in_any_field():
    whole = [check_spec(spec).model_dump(exclude_none=True) for spec in (SPEC, LINEAR)]

    def damage(chance):
        holder = spec = copy.deepcopy(chance.choice(whole))
        while True:
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key] and chance.random() < 0.9):
                holder[key] = chance.choice(ODD_VALUES)
                return spec
            holder = holder[key]

    def load(fields):
        stored = check_spec(fields).model_dump_json()
        try:
            assert check_spec(json.loads(stored)).model_dump_json() == stored
        except SpecError as error:
            raise AssertionError("a spec that was accepted must load again") from error

    assert outcomes(damage, load) == {"loaded", "refused"}
