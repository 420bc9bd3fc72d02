"""A spec has the digest that the second release gave it, so its stored jobs are still found.

Both `solve(state=...)` and an idempotency key find a job by that digest. These specs name their
groups in words, which now fill a field that the release did not have.
"""

import json

import pytest

from tempering._objectives.checking import check_spec, load_spec
from tempering_services.journal import digest_of

DATA = {
    "site": ["north", "south", "east"] * 4,
    "t": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4],
    "y": [1.1, 2.0, 3.2, 1.9, 4.1, 5.9, 3.0, 6.1, 9.0, 4.1, 7.9, 12.1],
}
SLOPES = {"a": {"low": 0, "high": 5, "shape": [3]}}
EQUATIONS = {"time": "t", "group": "site", "initial": {"u": 0}, "rates": {"u": "a[site]"}}
RELEASED = {
    "0d8032e1b72549012fc4ae17cb4daec65d81e81ad449cda7ce67146261480c56": (
        SLOPES,
        {"model": "y ~ a[site]*t"},
    ),
    "6ba883b3cc6d1eebdd554d851325dd20120ce68d812942998c2ba1fa4218bd95": (
        SLOPES | {"s": {"low": 0.01, "high": 5}},
        {"model": "y ~ normal(a[site]*t, s)"},
    ),
    "b9ed9b35293742ae0dd5b6b10b349b11d84cc60aef71023b98225d11888263a5": (
        SLOPES,
        {"model": "y ~ u", "ode": EQUATIONS},
    ),
}


@pytest.mark.parametrize("digest", RELEASED, ids=["fit", "likelihood", "equations"])
def test_the_names_of_groups_do_not_change_a_digest(digest):
    parameters, objective = RELEASED[digest]
    fields = {"parameters": parameters, "objective": objective | {"data": DATA}}
    loaded = load_spec(fields | {"seed": 1, "stop": {"evaluations": 3000}})
    assert loaded.objective.groups == {"site": ["north", "south", "east"]}
    sent = check_spec(json.loads(loaded.model_dump_json(exclude_defaults=True)))
    assert digest_of(loaded) == digest_of(sent) == digest
