"""A job's variables and secrets."""

import json
import os
import pickle

import pytest

import tempering
from tempering._objectives.checking import check_spec, load_spec, with_own_secrets
from tempering._objectives.user_code import TrialReport
from tempering._objectives.user_code.masking import HoldsSecret, SecretMask

SECRET = 'Zq8/vK3"xW9\nmP2+tR7 ü'
BOX = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 2}}


def shows_a_part(text):
    return any(SECRET[start : start + 5] in text for start in range(len(SECRET) - 4))


def test_trials_get_the_variables_and_nothing_that_they_report_shows_a_secret(monkeypatch):
    monkeypatch.setenv("API_KEY", SECRET)

    def trial(x):
        from urllib.parse import quote_plus

        key, folder = os.environ["API_KEY"], tempering.trial_folder()
        print(os.environ["TEMPERING_JOB"], os.environ["DEPTH"], len(key))
        print(key, repr(key), json.dumps(key), quote_plus(key))
        (folder / "settings.json").write_text(json.dumps({"key": key}))
        (folder / "model").write_text("weights")
        if os.environ["TEMPERING_TRIAL"] == "1":
            raise ValueError("x" * 982 + key)  # The message is cut within the key.
        return x

    objective = {"secrets": ["API_KEY"], "env": {"DEPTH": 3}}
    result = tempering.solve(BOX | {"objective": objective}, function=trial)
    good, bad = result.trials()
    assert good.stdout.split()[:3] == [result.id, "3", str(len(SECRET))]
    assert set("".join(good.stdout.split()[3:])) <= set("*'\"")
    assert good.warnings == ["'settings.json' was not kept: it holds the value of a secret"]
    assert [name for name, _ in result._attachments.files(0)] == ["model"]
    assert bad.error.endswith("x******") and "DEPTH" not in os.environ
    assert not shows_a_part(" ".join([bad.error, bad.stderr, *result.warnings]))


def test_output_that_is_followed_never_shows_a_secret_however_it_is_cut():
    mask, text = SecretMask([SECRET]), f"before {SECRET} after"
    followed = ""
    for end in range(1, len(text) + 1):
        report = mask.apply(TrialReport(stdout=text[:end], printed=(end, 0)))
        assert report.printed[0] == len(report.stdout)
        followed += report.stdout[len(followed) :]
    assert followed == f"before {'*' * len(SECRET)} after"
    for start in range(len(text)):
        assert not shows_a_part(mask.hide(text[start:]))
    with pytest.raises(HoldsSecret):
        list(mask.checked("name", [bytes([byte]) for byte in text.encode()]))


def test_a_spec_shows_only_the_names_and_a_server_never_takes_its_own_values(monkeypatch):
    monkeypatch.setenv("API_KEY", "the server's own")
    given = check_spec(BOX | {"objective": {"command": ["true"], "secrets": {"API_KEY": SECRET}}})
    assert given.objective.secrets == ["API_KEY"]
    assert not shows_a_part(repr(given) + repr(given._environment) + given.model_dump_json())
    travelled = pickle.loads(pickle.dumps(with_own_secrets(load_spec(given))))
    assert travelled._environment.secrets == {"API_KEY": SECRET}
    assert check_spec(given.model_dump(exclude_defaults=True))._environment.secrets == {}


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        ({"secrets": ["NOT_SET_ANYWHERE"]}, "secrets: the variable NOT_SET_ANYWHERE is not set"),
        ({"secrets": [f"KEY={SECRET}"]}, "secrets: a variable's name"),
        ({"secrets": {"KEY": [SECRET]}}, "secrets: the value of KEY should be text"),
        ({"secrets": {"KEY": SECRET + "\0"}}, "secrets: .*null character"),
        ({"secrets": ["KEY"], "env": {"KEY": "1"}}, "secrets: KEY is in `env` too"),
        ({"env": {"TEMPERING_JOB": "1"}}, "env: TEMPERING_JOB is set by"),
        ({"env": {"A": "x" * 70_000}}, "env.A: .*64 KiB"),
        ({"env": {"A": "1"}, "cheap": True}, "env: is for trials"),
        ({"resources": {"memory": 8}}, "resources.memory: .*with its unit"),
        ({"resources": {"memory": "1,5 GB"}}, "resources.memory: should be a size"),
    ],
)
def test_a_wrong_environment_is_refused_without_quoting_a_secret(objective, cause):
    with pytest.raises(tempering.SpecError, match=f"objective.{cause}") as refusal:
        tempering.solve(BOX | {"objective": objective}, function=lambda x: x)
    assert not shows_a_part(str(refusal.value))


def test_a_run_without_a_server_says_what_it_leaves_undone():
    spec = BOX | {"notify": {"url": "http://127.0.0.1/"}}
    spec["objective"] = {"resources": {"memory": "1.5Gi"}}
    warnings = " ".join(tempering.solve(spec, function=lambda x: x).warnings)
    assert "only a server sends webhooks" in warnings and "memory is not reserved" in warnings
    assert load_spec(spec, function_given=True).objective.resources.memory_bytes == 3 << 29
