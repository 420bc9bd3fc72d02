"""Offers input past each limit under a cap on memory and processor time, and prints the answers."""

import json
import resource

from tempering._core import limits
from tempering._objectives.checking import check_spec, load_spec
from tempering._spec import SpecError, parse_spec

MEMORY_BYTES, SECONDS = 1_000 * 2**20, 60


def job(expression="sum(x)", shape=(3,), objective=None, **fields):
    parameters = {"x": {"low": 0, "high": 1, "shape": shape}}
    objective = {"expression": expression} | (objective or {})
    return {"parameters": parameters, "objective": objective} | fields


def fit(content):
    return check_spec(job("sum(x)*sum(t + u + v)", objective={"data": "d"}), {"d": content})


def doubling(first, step, times):
    let = {"a0": first} | {f"a{n + 1}": step.format(a=f"a{n}", n=n) for n in range(times)}
    return check_spec(job(f"sum(a{times})", objective={"let": let}))


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
CASES = {
    "endless file": lambda: load_spec("/dev/zero"),
    "long TOML": lambda: parse_spec(b"a = 1\n" * limits.MARKUP_BYTES),
    "nested JSON": lambda: parse_spec(b'{"a":' * 100_000),
    "nested TOML": lambda: parse_spec(b"a = " + b"[" * 100_000),
    "dotted TOML": lambda: parse_spec(b"a." * 100_000 + b"a = 1"),
    "nested YAML": lambda: parse_spec(b"a: " + b"[" * 500),
    "aliases": lambda: parse_spec(ALIASES.encode()),
    "JSON lists": lambda: parse_spec(b'{"a":[' + b"[]," * 20_000_000),
    "JSON values": lambda: parse_spec(b'{"a":[' + b"0.5," * 23_000_000),
    "rows": lambda: fit(b"t,u,v\n" + b"1,2,3\n" * (limits.DATA_ROWS + 1)),
    "cells": lambda: fit(b"t,u,v\n" + b"1,2,3\n" * (limits.DATA_CELLS // 3 + 1)),
    "columns": lambda: fit(b"t," * 30_000 + b"u\n" + b"1," * 30_000 + b"1\n"),
    "dimensions": lambda: check_spec(job(shape=[100_000] * 8)),
    "replicas": lambda: check_spec(job(method={"replicas": 10**9})),
    "coordinates": lambda: check_spec(job(shape=[100_000], method={"replicas": 4_000})),
    "length": lambda: check_spec(job("x[0]+" * 10_000_000 + "1")),
    "nesting": lambda: check_spec(job("(" * 100_000)),
    "array size": lambda: check_spec(job("sum(x[:, None] * x)", [100_000])),
    "array memory": lambda: check_spec(job("sum(x) * sum(arange(900000000))")),
    "evaluation time": lambda: check_spec(job("sum(tan(x[:, None] * x) ** tanh(x))", [30_000])),
    "axes": lambda: doubling("x", "[{a}, {a}]", 100),
    "operations": lambda: doubling("x[0] * arange(99)", "{a}[1:] * sum({a} + {n}) * {a}[:-1]", 90),
}

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    for name, case in CASES.items():
        try:
            case()
            answer = "accepted"
        except SpecError as error:
            answer = str(error)
        print(json.dumps([name, answer]), flush=True)
