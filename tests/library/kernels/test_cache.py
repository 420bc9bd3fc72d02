"""A kernel's cache on disk may be damaged, full or read-only."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import builtins, errno, os, sys, tempfile
from tempering._kernels.jit import kernel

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


def test_a_full_cache_is_done_without_and_a_read_only_one_is_used(run):
    assert [run("ENOSPC"), run(), run("EROFS")] == [["42", "0"], ["42", "0"], ["42", "1"]]


def test_an_empty_index_is_replaced(run, tmp_path):
    run()
    (index,) = tmp_path.rglob("*double*.nbi")
    index.write_bytes(b"")
    assert [run(), run()] == [["42", "0"], ["42", "1"]]
