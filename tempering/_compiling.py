"""Compiling the kernels ahead of a job, so that its replicas find them in the cache."""

import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from tempering._cache import kernel_folder
from tempering._ladder import build_ladder
from tempering._moves import NAMES
from tempering._spec import Spec, load_spec


def _moves(spec: Spec | None) -> list[str]:
    return sorted({move for rung in build_ladder(spec) for move in rung.moves} if spec else NAMES)


def _mark(move: str) -> Path:
    text = (Path(__file__).parent / "_moves" / f"{move}.py").read_bytes()
    return kernel_folder() / f"{move}-{zlib.crc32(text)}.ready"


def _tiny_job(move: str) -> dict[str, Any]:
    job = {"seed": 0, "method": {"rungs": [{"move": move}]}, "stop": {"steps": 2}}
    if move not in NAMES:
        data = {"y": [1, 2, 4], "a": [1, 0, 1], "b": [0, 1, 1]}
        return job | {"objective": {"linear": "y", "nonzeros": 1, "data": data}}
    objective = {"model": "y ~ a*x", "data": {"y": [1, 1], "a": [1, 3]}}
    return job | {"parameters": {"x": {"low": 0, "high": 1}}, "objective": objective}


def is_compiled(spec: Spec | None = None) -> bool:
    """Whether the moves of a spec, or all moves, are in the cache. This does not load Numba."""
    return all(_mark(move).exists() for move in _moves(spec))


def compile_kernels(spec: Spec | None = None) -> None:
    """Compile or load the moves of a spec, or all moves, by running a tiny job with each."""
    from tempering._local import LocalEngine
    from tempering._search import Search

    for move in _moves(spec):
        search = Search(load_spec(_tiny_job(move)), move)
        search.run(LocalEngine(search.spec), lambda *_: True)
        search.result()
        with suppress(OSError):
            _mark(move).touch()
