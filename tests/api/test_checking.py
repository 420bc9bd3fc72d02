"""A spec that is slow to check holds up no other owner, and is not checked again and again."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.testclient import TestClient

from tempering import SpecError
from tempering._objectives.checking import load_spec, loading
from tempering_api.access import Access
from tempering_api.app import SUBMITTING_THREADS, create_app
from tempering_api.commands import _load
from tempering_api.tokens import NamedTokens, Role
from tempering_services import Service
from tests.services.jobs import finished, until


@pytest.fixture
def checked(monkeypatch):
    """The names of the specs whose formulas have been checked."""
    names, check = [], loading.check_formulas
    monkeypatch.setattr(loading, "check_formulas", lambda s: names.append(s.name) or check(s))
    return names


def test_one_owners_slow_checks_hold_up_no_other_and_each_is_made_once(
    tmp_path, bowl, checked, monkeypatch
):
    check, may_go_on, held = loading.check_formulas, threading.Event(), []

    def slow(spec):
        if spec.name == "ann":
            held.append(spec)
            assert may_go_on.wait(60)
        check(spec)

    monkeypatch.setattr(loading, "check_formulas", slow)
    with Service(tmp_path, engine="local") as service, ThreadPoolExecutor(8) as threads:
        service.start()
        named = NamedTokens(tmp_path)
        tokens = {name: named.create(name, Role.submit) for name in ("ann", "bo")}
        with TestClient(create_app(service, Access(None, named), allow_code=False)) as http:

            def submit(name):
                headers = {"Authorization": f"Bearer {tokens[name]}"}
                answer = http.post("/v1/jobs", json=bowl | {"name": name}, headers=headers)
                return finished(service, answer.json()["id"]).state

            flood = threads.map(submit, ["ann"] * 8)
            until(lambda: len(held) >= SUBMITTING_THREADS)
            assert submit("bo") == "succeeded"
            assert (len(held), checked.count("ann")) == (SUBMITTING_THREADS, 0)
            may_go_on.set()
            assert list(flood) == ["succeeded"] * 8
    assert (checked.count("ann"), checked.count("bo")) == (8, 1)


def test_a_seed_from_the_command_line_is_checked_but_the_formulas_not_again(
    tmp_path, bowl, checked
):
    (path := tmp_path / "spec.json").write_text(json.dumps(bowl))
    loaded = _load(path, 7)
    assert len(checked) == 1
    assert loaded.model_dump() == load_spec(bowl | {"seed": 7}).model_dump()
    with pytest.raises(SpecError, match="seed"):
        _load(path, -1)
