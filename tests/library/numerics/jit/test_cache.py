"""A kernel's cache on disk may be stale, damaged, full or read-only."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tempering
from tempering._core.cache import sources_of

LIBRARY = Path(tempering.__file__).parent

SCRIPT = """
import builtins, errno, os, sys, tempfile
from tempering._numerics.jit.decorators import kernel

def refuse(*_, **__):
    raise OSError(getattr(errno, sys.argv[1]), "refused")

if sys.argv[1:]:
    # Permissions do not stop root, so every way in which Numba writes is refused instead.
    plain = builtins.open
    builtins.open = lambda f, m="r", *a, **k: (refuse if "w" in m else plain)(f, m, *a, **k)
    tempfile.TemporaryFile = os.replace = refuse

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"TEMPERING_CACHE": str(tmp_path / "cache")}

    def run(*fault):
        command = [sys.executable, tmp_path / "script.py", *fault]
        return subprocess.check_output(command, env=environment, text=True).split()

    return run


@pytest.mark.thorough
def test_a_full_cache_is_done_without_and_a_read_only_one_is_used(run):
    assert [run("ENOSPC"), run(), run("EROFS")] == [["42", "0"], ["42", "0"], ["42", "1"]]


@pytest.mark.slow
def test_an_empty_index_is_replaced(run, tmp_path):
    run()
    (index,) = tmp_path.rglob("*double*.nbi")
    index.write_bytes(b"")
    assert [run(), run()] == [["42", "0"], ["42", "1"]]


@pytest.mark.thorough
def test_an_edit_of_a_shared_part_is_never_served_from_the_cache(tmp_path):
    """The edited file is two imports away from the kernel, in a folder that no list names."""
    ignored = shutil.ignore_patterns("__pycache__")
    folder = shutil.copytree(LIBRARY, tmp_path / "tempering", ignore=ignored) / "_moved"
    folder.mkdir()
    header = "from tempering._numerics.jit.decorators import kernel, part\n"
    (folder / "middle.py").write_text(
        header + "from tempering._moved.inner import scaled\n"
        "@part\ndef shifted(x): return scaled(x) + 1"
    )
    (folder / "outer.py").write_text(
        header + "from tempering._moved import (\n    middle,\n)\n"
        "@kernel\ndef whole(x): return middle.shifted(x)"
    )

    def run(factor):
        (folder / "inner.py").write_text(header + f"@part\ndef scaled(x): return {factor} * x")
        script = "from tempering._moved.outer import whole as w; print(w(10), *w.stats.cache_hits)"
        environment = os.environ | {"TEMPERING_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", script]
        printed = subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)
        value, *hits = printed.split()
        return int(value), bool(hits)

    assert [run(2), run(2), run(3)] == [(21, False), (21, True), (31, False)]


@pytest.mark.thorough
def test_the_cache_follows_every_import_that_python_sees():
    checked = 0
    for path in LIBRARY.rglob("*.py"):
        followed = sources_of(path)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tempering."):
                stem = LIBRARY.parent.joinpath(*node.module.split("."))
                named = [stem / f"{alias.name}.py" for alias in node.names]
                files = [stem.with_suffix(".py"), stem / "__init__.py", *named]
                assert {file for file in files if file.is_file()} <= followed, path
                checked += 1
    assert checked > 1000
