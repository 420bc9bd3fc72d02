"""A program written against the release keeps working: additions pass, and removals fail."""

import copy

import pytest

import tempering
from tests.release import surface

RUN = "command tempering run"
JOB = "GET /v1/jobs/{id} 200 application/json"


@pytest.fixture(scope="module")
def released():
    return surface.read(1)


def changed(released, subject, entry, traits):
    """A copy in which the entry has these traits as well, or is removed if they are None."""
    current = released | {subject: copy.deepcopy(released.get(subject, {}))}
    if traits is None:
        del current[subject][entry]
    else:
        current[subject].setdefault(entry, {}).update(traits)
    return current


def test_everything_that_the_releases_offered_is_still_offered(released):
    current = surface.describe()
    assert surface.breaks(surface.read(2), current) == []
    # `auto` gives the same answer as Ray, and takes Ray wherever a program could depend on it.
    (change,) = surface.breaks(released, current)
    assert change == f"{RUN}: --engine had default 'ray', which is now 'auto'"


@pytest.mark.parametrize(
    ("subject", "entry", "traits"),
    [
        ("tempering", "minimize", None),
        ("Job", "tell", None),
        ("solve()", "engine", {"default": "ray"}),
        ("minimize()", "x0", {"position": 3}),
        ("Client()", "region", {"required": True}),
        ("Spec", "objective.loss", {"default": "huber"}),
        ("Spec", "method.rungs[].move", {"values": ["gd", "ld"]}),
        ("Spec", "method.rungs[].step", {"required": True}),
        ("Spec", "parallel", {"maximum": 8}),
        (RUN, "--seed", None),
        (RUN, "--engine", {"values": ["ray"]}),
        ("GET /v1/jobs", "query limit", {"default": 10}),
        (JOB, "best.value", None),
    ],
)
def test_a_removal_or_a_change_is_reported(released, subject, entry, traits):
    (report,) = surface.breaks(released, changed(released, subject, entry, traits))
    assert report.startswith(f"{subject}: {entry} ")


@pytest.mark.parametrize(
    ("subject", "entry", "traits"),
    [
        ("sample()", "spec", {"required": True}),
        ("solve()", "verbose", {"keyword": True, "default": False}),
        ("Spec", "direction", {"values": ["minimize", "maximize", "sample"]}),
        ("Spec", "objective.equations.states", {"required": True}),
        ("Spec", "parallel", {"maximum": 10**6}),
        (JOB, "front", {"types": ["array"]}),
    ],
)
def test_an_addition_passes(released, subject, entry, traits):
    assert surface.breaks(released, changed(released, subject, entry, traits)) == []


def test_changes_to_the_code_itself_are_reported(released, monkeypatch):
    monkeypatch.setitem(tempering.solve.__kwdefaults__, "engine", "ray")
    monkeypatch.delattr(tempering.Client, "jobs")
    assert surface.breaks(released, released | dict(surface.python_names())) == [
        "solve(): engine had default 'local', which is now 'ray'",
        "Client: jobs is gone",
    ]


def test_the_records_that_have_no_schema_keep_their_fields():
    improvements = []
    spec = {
        "parameters": {"x": {"low": -1, "high": 1}},
        "objective": {"expression": "x**2"},
        "stop": {"evaluations": 50},
    }
    tempering.solve(spec, on_best=improvements.append)
    assert {"value", "parameters", "evaluations", "seconds"} <= set(dir(improvements[0]))
    found = tempering.minimize(lambda x: x[0] ** 2, [(-1, 1)], evaluations=50)
    assert {"x", "fun", "nfev", "success", "message", "seed"} <= set(found)
