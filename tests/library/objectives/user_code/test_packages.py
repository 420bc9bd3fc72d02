"""Packages of a job. Every wheel is built here, and uv is kept from any index."""

import importlib.metadata
import sys
from contextlib import closing

import pytest

import tempering
from benchmarks.wheels import build_wheel
from tempering._objectives.checking import load_spec, with_environment
from tempering._objectives.user_code import open_trial_runner


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "tempering._objectives.user_code.package_cache.cache_folder", lambda: tmp_path / ".cache"
    )
    monkeypatch.setenv("UV_OFFLINE", "1")
    monkeypatch.chdir(tmp_path)
    return tmp_path / ".cache" / "packages"


def spec(packages, **objective):
    box = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 1}}
    return box | {"objective": {"packages": packages, **objective}}


def opened(packages, **environment):
    loaded = load_spec(spec(packages, command=["true"]))
    return closing(open_trial_runner(with_environment(loaded, **environment), None))


def sets(cache):
    return sorted(path.stem for path in cache.glob("*/site/*.py"))


def test_packages_go_on_top_of_the_nodes_own_and_are_installed_once(tmp_path, cache):
    build_wheel(tmp_path / "wheels", "alloy", "1.5", ["numpy", "idna==99", "gone; os_name=='no'"])
    build_wheel(tmp_path / "wheels", "idna", "99")
    # This is how PowerShell saves the output of `pip freeze`.
    lines = "# ours\r\n--find-links wheels\r\nAlloy \\\r\n  >=1  # the model\r\n-r more.txt\r\n"
    (tmp_path / "requirements.txt").write_text(lines, "utf-16")
    (tmp_path / "more.txt").write_text("psutil")

    def trial(x):
        import alloy
        import idna

        return float(alloy.VERSION) + float(idna.VERSION)

    result = tempering.solve(spec("requirements.txt"), function=trial)
    own = {name: importlib.metadata.version(name) for name in ("numpy", "psutil")}
    assert (result.best.value, result.packages) == (100.5, {"alloy": "1.5", "idna": "99", **own})
    assert sets(cache) == ["alloy", "idna"] and "alloy" not in sys.modules
    (module,) = cache.glob("*/site/alloy.py")
    module.write_text("VERSION = 7\ndef main(): print(VERSION)")
    script = "alloy; python -c 'import alloy; alloy.main()'"
    (again,) = tempering.solve(spec("requirements.txt", command=["sh", "-c", script])).trials()
    assert again.stdout.split() == ["7", "7"]


def test_stored_versions_hold_on_a_node_that_could_get_newer_ones(tmp_path, cache):
    lines = [f"--find-links {tmp_path / 'index'}", "alloy"]
    for version in ("1.0", "2.0"):
        build_wheel(tmp_path / "index", "alloy", version)
    with opened(lines) as newest, opened(lines, versions={"alloy": "1.0"}) as resumed:
        assert (newest.versions, resumed.versions) == ({"alloy": "2.0"}, {"alloy": "1.0"})
    with opened(lines, versions=newest.versions) as other:
        assert other.versions == {"alloy": "2.0"} and len(sets(cache)) == 2


def test_the_cache_keeps_to_its_bound_except_for_what_is_in_use(tmp_path, cache, monkeypatch):
    monkeypatch.setenv("TEMPERING_PACKAGE_CACHE", "1 B")
    first, second, third = (build_wheel(tmp_path, name, "1").name for name in ("a1", "a2", "a3"))
    with opened([first]):
        with opened([second]):
            assert sets(cache) == ["a1", "a2"]
        with opened([third]):
            assert sets(cache) == ["a1", "a3"]


def test_a_failed_install_gives_the_installers_words_and_leaves_nothing(tmp_path, cache):
    wheel = build_wheel(tmp_path, "alloy", "1", ["nowhere-to-be-found>=3"])
    with pytest.raises(tempering.SpecError, match=r"packages: .*No solution.*nowhere-to-be-found"):
        opened(["--no-index", wheel.name])
    assert [path.name for path in cache.iterdir()] == ["locks"]


@pytest.mark.parametrize(
    ("packages", "cause"),
    [
        ("absent.txt", "cannot read"),
        (["wheels/absent-1-py3-none-any.whl"], "cannot read"),
        (["../above-1-py3-none-any.whl"], "not inside"),
        (["-e ."], "leave out -e"),
        ("loop.txt", "include itself"),
        (["numpy"] * 2001, "limit"),
    ],
)
def test_lines_that_cannot_work_are_refused_with_the_spec(tmp_path, packages, cause):
    (tmp_path / "loop.txt").write_text("-r loop.txt")
    with pytest.raises(tempering.SpecError, match=f"objective.packages: .*{cause}"):
        load_spec(spec(packages, command=["true"]))
