"""Imports point one way: api, services, workers, library."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
WEB = {"fastapi", "starlette", "uvicorn", "sse_starlette"}
FORBIDDEN = {
    "tempering": {"tempering_workers", "tempering_services", "tempering_api", "ray", *WEB},
    "workers/tempering_workers": {"tempering_services", "tempering_api", *WEB},
    "services/tempering_services": {"tempering_api", *WEB},
    "api/tempering_api": {"ray"},
}
THE_EXCEPTION = ("tempering/_solve.py", "tempering_services")


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def loaded_by(statement):
    script = f"{statement}; import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name.partition(".")[0] for name in done.stdout.split()}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_no_package_imports_one_above_it(package):
    paths = list((ROOT / package).rglob("*.py"))
    found = {
        (path.relative_to(ROOT).as_posix(), name)
        for path in paths
        for name in FORBIDDEN[package].intersection(imported_packages(path))
    }
    assert paths
    assert found - {THE_EXCEPTION} == set()


def test_the_library_reaches_the_ray_engine_only_when_asked():
    assert not loaded_by("from tempering import *") & FORBIDDEN["tempering"]


def test_the_command_line_starts_without_the_heavy_packages():
    heavy = {"numba", "scipy", "httpx", "ray", *WEB}
    assert not loaded_by("import tempering, tempering_api.commands") & heavy
