"""Finds the user's own source files that a job's code depends on, without running any of it."""

import ast
import functools
import hashlib
import inspect
import re
import site
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tempering import Spec

SOURCE_SUFFIXES = (".py", ".r", ".jl", ".m", ".pl", ".pm", ".rb", ".js", ".mjs", ".lua", ".sh")
# Bounds on the search, which keep the start of a run quick in a very large project.
MOST_FILES, LARGEST_BYTES = 5000, 4 << 20
FILE_NAME = re.compile(r"[\w./-]+")
OWN_PACKAGES = ("tempering", "tempering_api", "tempering_services", "tempering_workers")


def code_digest(spec: Spec) -> str:
    """Return a digest that changes when the job's code, or source that it loads, is edited."""
    contents = sorted(hashlib.sha256(text).digest() for text in _sources(spec).values())
    return hashlib.sha256(b"".join(contents)).hexdigest()


def function_digest(function: Callable[..., Any]) -> str:
    """Return a digest of a function's own source. What it calls or captures is not included."""
    while isinstance(function, functools.partial):
        function = function.func
    defined = function if inspect.isroutine(function) else type(function)
    try:
        text = inspect.getsource(defined)
    except (OSError, TypeError):
        # A function that was typed at a prompt has only its compiled form.
        code = getattr(defined, "__code__", None)
        constants = [c for c in getattr(code, "co_consts", ()) if isinstance(c, int | float | str)]
        text = repr((defined.__qualname__, code and (code.co_code, code.co_names), constants))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _sources(spec: Spec) -> dict[Path, bytes]:
    folder = spec._folder or Path.cwd()
    roots = [folder, *_project_folders()]
    waiting = list(_entry_points(spec, roots))
    roots += [path.parent for path in waiting]
    found: dict[Path, bytes] = {}
    while waiting and len(found) < MOST_FILES:
        path = waiting.pop().resolve()
        if path not in found and (text := _read(path)) is not None:
            found[path] = text
            near = list(dict.fromkeys([path.parent, *roots]))
            if path.suffix == ".py":
                waiting += _imported(path, text, near)
            else:
                waiting += _named(text.decode(errors="replace"), near)
    return found


def _project_folders() -> list[Path]:
    """Return the folders on the import path, other than Python's own and installed packages."""
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders = (Path(entry).absolute() for entry in sys.path)
    return [folder for folder in folders if not any(map(folder.is_relative_to, installed))]


def _entry_points(spec: Spec, roots: list[Path]) -> Iterator[Path]:
    if isinstance(reference := spec.objective.python or spec.objective.torch, str):
        source = reference.rpartition(":")[0]
        yield from [roots[0] / source] if source.endswith(".py") else _module(source, roots)
    command = spec.objective.command or []
    for before, argument in zip(["", *command], command, strict=False):
        yield from _module(argument, roots) if before == "-m" else _named(argument, roots[:1])
    if command and "/" in command[0] and (_read(roots[0] / command[0]) or b"").startswith(b"#!"):
        yield roots[0] / command[0]


def _imported(path: Path, text: bytes, roots: list[Path]) -> Iterator[Path]:
    """Yield the files that Python source imports, or names in a string as it would to run one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                for alias in names:
                    yield from _module(alias.name, roots)
            case ast.ImportFrom(module=module, names=names, level=level):
                bases = list(path.parents[level - 1 : level]) if level else roots
                for alias in names:
                    yield from _module(f"{module or ''}.{alias.name}", bases)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if getattr(function, "attr", getattr(function, "id", "")) == "import_module":
                    yield from _module(name, roots)
            case ast.Constant(value=str(name)) if FILE_NAME.fullmatch(name):
                yield from _named(name, roots)


def _module(name: str, roots: list[Path]) -> Iterator[Path]:
    """Yield the files that importing a dotted name may run, with those of its packages."""
    parts = [part for part in name.split(".") if part]
    if parts and parts[0] in OWN_PACKAGES:
        return
    for folder in roots:
        for part in parts:
            yield folder / f"{part}.py"
            folder = folder / part
            yield folder / "__init__.py"


def _named(text: str, roots: list[Path]) -> Iterator[Path]:
    """Yield the source files that some text names, as `source("model.R")` does."""
    for name in FILE_NAME.findall(text):
        if name.lower().endswith(SOURCE_SUFFIXES):
            yield from (folder / name for folder in roots)


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() and path.stat().st_size < LARGEST_BYTES else None
    except OSError:
        return None
