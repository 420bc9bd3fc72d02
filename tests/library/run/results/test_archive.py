"""Saving and loading, also of files that are not what they should be."""

import io
import json
import pickle
import zipfile

import numpy as np
import pytest

import tempering
from tempering._run.results import archive


@pytest.fixture(scope="module")
def saved(decay, tmp_path_factory):
    decay.save(path := tmp_path_factory.mktemp("saved") / "fit.zip")
    return path


def changed(path, folder, **members):
    """A copy with other members. None leaves one out, and a dictionary is merged into its JSON."""
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(folder / "changed.zip", "w") as new:
        for name in old.namelist():
            content = members.get(name.partition(".")[0], old.read(name))
            if isinstance(content, dict):
                content = json.dumps(json.loads(old.read(name)) | content)
            if content is not None:
                new.writestr(name, content)
    return folder / "changed.zip"


def test_a_loaded_result_is_the_same_and_does_the_same(decay, saved, line_posterior, tmp_path):
    line_posterior.save(tmp_path / "posterior.zip")
    for result, path in ((decay, saved), (line_posterior, tmp_path / "posterior.zip")):
        for copy in (tempering.load(path), pickle.loads(pickle.dumps(result))):
            assert copy == result
            np.testing.assert_equal(copy.predict({"t": [1, 9]}), result.predict({"t": [1, 9]}))
            np.testing.assert_equal(copy.profile("a"), result.profile("a"))
    np.testing.assert_equal(tempering.load(path).draws(), line_posterior.draws())
    tempering.load(saved).save(tmp_path / "again.zip")
    assert (tmp_path / "again.zip").read_bytes() == saved.read_bytes()
    with pytest.raises(LookupError, match="no draws"):
        tempering.load(saved).draws()


def test_trials_are_saved_and_the_code_that_a_spec_names_is_never_run(saved, tmp_path):
    spec = {"parameters": {"kind": {"choices": ["a", 1, None]}}, "stop": {"evaluations": 3}}
    result = tempering.solve(spec, function=lambda kind: len(str(kind)))
    result.save(tmp_path / "trials.zip")
    assert tempering.load(tmp_path / "trials.zip").trials() == result.trials() != []
    code = f"open({str(tmp_path / 'ran')!r}, 'w')\ndef f(a, k): return [a, k, 1]"
    (tmp_path / "f.py").write_text(code)
    for python, files in (("f.py:f", {"f.py": code}), (f"{tmp_path}/f.py:f", ["absent.txt"])):
        named = {"python": python, "files": files, "cheap": True, "returns": "residuals"}
        loaded = tempering.load(changed(saved, tmp_path, spec={"objective": named}))
        for call in (loaded.predict, loaded.profile):
            with pytest.raises(LookupError):
                call()
        loaded.save(tmp_path / "again.zip")
    assert not (tmp_path / "ran").exists()


def test_the_value_of_a_secret_is_neither_saved_nor_pickled(tmp_path):
    objective = {"command": ["sh", "-c", "echo $KEY; echo {x}"], "secrets": {"KEY": "hush-1234"}}
    spec = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 1}}
    result = tempering.solve(spec | {"objective": objective})
    result.save(tmp_path / "trials.zip")
    with zipfile.ZipFile(tmp_path / "trials.zip") as saved:
        content = b"".join(map(saved.read, saved.namelist()))
    assert result.best and b'"secrets":["KEY"]' in content
    assert b"hush" not in content + pickle.dumps(result)


def pickled():
    np.save(content := io.BytesIO(), np.array([print], object))
    return content.getvalue()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"tempering": None}, "is a zip file, but not a saved result"),
        ({"tempering": {"format": "other"}}, "names another format"),
        ({"tempering": {"version": 2}}, "saved by a later release, in version 2"),
        ({"tempering": {"columns": ["t"]}}, "is damaged"),
        ({"result": "{"}, "is damaged"),
        ({"result": {"state": "odd"}}, "is damaged.*state"),
        ({"spec": {"sampel": {}}}, "is damaged, or was saved by a later release: sampel"),
        ({"data": None}, "is damaged.*data.npy"),
        ({"data": pickled()}, "is damaged.*Object arrays"),
        ({"trials": "[]"}, "is damaged"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(saved, tmp_path, members, message):
    with pytest.raises(ValueError, match=f"changed.zip .*{message}"):
        tempering.load(changed(saved, tmp_path, **members))


def test_no_damage_gives_another_result_or_another_error(decay, saved, tmp_path):
    whole, random, path = saved.read_bytes(), np.random.default_rng(0), tmp_path / "bad.zip"
    expected, refused = decay.predict()["y"]["mean"], 0
    contents = [whole[:size] for size in (0, 1, 30, len(whole) // 2, len(whole) - 1)]
    for at in random.integers(len(whole), size=150):
        contents.append(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
    for content in [*contents, b"t,y\n1,2\n", pickle.dumps(decay)]:
        path.write_bytes(content)
        try:
            loaded = tempering.load(path)
        except ValueError as error:
            assert str(error).startswith(str(path))
            refused += 1
        else:
            assert loaded == decay and (loaded.predict()["y"]["mean"] == expected).all()
    assert refused > 100


def test_too_large_a_result_is_refused_and_leaves_the_earlier_file(decay, saved, monkeypatch):
    before = saved.read_bytes()
    monkeypatch.setattr(archive, "UNPACKED_BYTES", 1000)
    with pytest.raises(ValueError, match="is too large: the limit is"):
        tempering.load(saved)
    with pytest.raises(LookupError, match="too large to save"):
        decay.save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
    with pytest.raises(FileNotFoundError, match=r"absent/fit\.zip"):
        decay.save(saved.parent / "absent" / "fit.zip")
