"""Results as the command line prints them."""

import re
from pathlib import Path

import tempering
from tempering_api.terminal.results import describe

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_groups_go_by_their_names_in_a_local_job_and_on_a_server(cli, client):
    job = client.submit(EXAMPLES / "global.toml")
    job.result()
    local = describe(tempering.solve(EXAMPLES / "global.toml"))
    for text in (local, cli("show", job.id).stdout):
        assert re.search(r"top\[monday\] +(9\.9|10\.)", text)
        assert not re.search(r"top\[\d", text)


def test_a_warning_names_the_group_that_it_is_about():
    data = {"g": ["p", "p", "q", "q"], "y": [1, 1.1, 7, 7.1]}
    spec = {
        "seed": 1,
        "parameters": {"level": {"low": 0, "high": 5, "shape": 2}},
        "objective": {"model": "y ~ level[g]", "data": data},
    }
    assert "on a bound of level[q]" in describe(tempering.solve(spec))


def test_a_tour_is_printed_whole_on_a_few_lines():
    tour = [(7 * place) % 100 for place in range(100)]
    best = {"value": 1.0, "parameters": {"tour": tour}}
    lines = describe(tempering.Result(id="a", state="paused", seed=1, best=best)).splitlines()[4:]
    assert list(map(int, re.findall(r"\d+", "".join(lines)))) == tour
    assert len(lines) < 7
    assert max(map(len, lines)) < 100
