"""Past each stated limit a real server refuses, within a cap on its memory and its time."""

import json

import httpx
import psutil
import pytest

from benchmarks.serving import PLAIN, Server
from tempering._core import limits

MEMORY_BYTES = 1 << 30
CPU_SECONDS = 10

pytestmark = pytest.mark.skipif(not hasattr(psutil, "RLIMIT_DATA"), reason="needs prlimit")


def spec(expression="sum(x)", shape=(2,), **fields):
    parameters = {"x": {"low": 0, "high": 1, "shape": shape}}
    return json.dumps({"parameters": parameters, "objective": {"expression": expression}, **fields})


def laughs():
    levels = [f"l{i + 1}: &l{i + 1} [{', '.join([f'*l{i}'] * 10)}]" for i in range(12)]
    return "\n".join(["l0: &l0 [0]", *levels])


def with_data(cells):
    return spec().replace('"expression"', f'"data": {{"y": [{cells}]}}, "expression"')


PAST_A_LIMIT = {
    "formula length": (lambda: spec("+".join(["x[0]"] * 1_000_000)), limits.FORMULA_LENGTH),
    "formula nesting": (lambda: spec("(" * 50_000 + "1" + ")" * 50_000), limits.FORMULA_NESTING),
    "arrays": (lambda: spec("sum(pdist(x))", (50_000, 2)), limits.ARRAY_SIZE),
    "YAML aliases": (laughs, limits.YAML_ALIAS_VALUES),
    "spec nesting": (lambda: '{"a":' * 100_000, limits.SPEC_NESTING),
    "TOML size": (lambda: "a = 1\n" * 1_000_000, "4 MiB"),
    "dimensions": (lambda: spec(shape=[100_000] * 3), limits.DIMENSIONS),
    "replicas": (lambda: spec(method={"replicas": 10**9}), limits.REPLICAS),
    "coordinates": (
        lambda: spec(shape=[limits.DIMENSIONS], method={"replicas": limits.REPLICAS}),
        limits.REPLICA_COORDINATES,
    ),
    "empty lists": (lambda: with_data("[]," * 30_000_000 + "0"), "limit"),
}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    flags = ("--engine", "local", "--queue-limit", "1")
    with Server(tmp_path_factory.mktemp("capped"), *flags) as server:
        process = server.processes()[0]
        cap = process.memory_info().data + MEMORY_BYTES
        process.rlimit(psutil.RLIMIT_DATA, (cap, cap))
        yield server
    assert "Traceback" not in server.log.read_text()


def post(server, **body):
    return httpx.post(f"{server.url}/v1/jobs", **body, **PLAIN)


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_spec_past_a_limit_is_refused_with_the_limit(capped, name):
    (content, limit), process = PAST_A_LIMIT[name], capped.processes()[0]
    before = process.cpu_times().user
    answer = post(capped, content=content())
    assert answer.status_code == 422
    assert str(limit) in answer.json()["detail"][0]["msg"].replace(",", "")
    assert process.cpu_times().user - before < CPU_SECONDS


def test_a_fit_to_a_million_rows_is_within_the_limits_and_the_cap(capped):
    fit = {
        "parameters": {"a": {"low": 0, "high": 10}},
        "objective": {"model": "y ~ a*t", "data": "rows.csv"},
        "stop": {"evaluations": 60},
    }
    rows = "t,y\n" + "".join(f"{t},{3 * t}\n" for t in range(1000)) * 1000
    answer = post(capped, files={"spec": ("a.json", json.dumps(fit)), "data": ("rows.csv", rows)})
    with capped.client() as client:
        assert client.job(answer.json()["id"]).result().best.parameters["a"] == pytest.approx(3)


def test_a_full_queue_says_to_come_back(capped):
    # Each takes every actor, so at most one of them has left the queue.
    wide = spec(method={"replicas": 4 * psutil.cpu_count() + 20}, stop={"seconds": 600})
    answers = [post(capped, content=wide) for _ in range(3)]
    refusal = max(answers, key=lambda answer: answer.status_code)
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (429, "1")
    assert "limit" in refusal.json()["detail"]
