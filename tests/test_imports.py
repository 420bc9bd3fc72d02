"""What is imported when, and where names are defined. import-linter holds the layers."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WEB = {"fastapi", "starlette", "uvicorn", "sse_starlette"}


def loaded_by(statement):
    script = f"{statement}; import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name.partition(".")[0] for name in done.stdout.split()}


def test_no_class_name_has_two_meanings():
    names = Counter(
        node.name
        for package in ("tempering", "workers", "services", "api")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert names["Spec"] == 1
    # The adapters for Optuna and for dimod each have a sampler, in a public module of its own.
    assert [name for name, count in names.items() if count > 1] == ["TemperingSampler"]


def test_the_library_reaches_the_ray_engine_only_when_asked():
    above = {"tempering_workers", "tempering_services", "tempering_api", "ray", *WEB}
    assert not loaded_by("from tempering import *") & above


def test_the_command_line_starts_without_the_heavy_packages():
    heavy = {"numba", "scipy", "httpx", "ray", *WEB}
    assert not loaded_by("import tempering, tempering_api.commands") & heavy
