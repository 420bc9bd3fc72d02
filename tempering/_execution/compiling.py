"""Compiling the kernels ahead of a job, so that its replicas find them in the cache."""

import zlib
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tempering._execution.algorithms import ladder_of, open_loop
from tempering._execution.local import LocalEngine
from tempering._loading import load_spec
from tempering._model.cache import kernel_folder
from tempering._moves import MOVES, Move
from tempering._spec import Spec

_SMALL_FIT = {
    "parameters": {"x": {"low": 0, "high": 1}},
    "objective": {"model": "y ~ a*x", "data": {"y": [1, 1], "a": [1, 3]}},
}
_SMALL_DENSITY: dict[str, Any] = {
    "parameters": {"x": {"low": 0, "high": 1}},
    "objective": {"expression": "x"},
    "sample": {},
    "stop": {"steps": 60},
}
_SMALL_TABLE = {"y": [1, 2, 4], "a": [1, 0, 1], "b": [0, 1, 1]}
_SMALL_JOBS: dict[str, dict[str, Any]] = {
    "box": _SMALL_FIT,
    "rows": _SMALL_FIT,
    "columns": {"objective": {"linear": "y", "nonzeros": 1, "data": _SMALL_TABLE}},
}
"""A job that a move can run, by what the move needs."""
_BITS, _ORDERING = {"low": 0, "high": 1, "type": "int", "shape": 24}, {"permutation": 8}
_CHOOSING_JOBS = {
    "spins": (_BITS, "sum(x)", []),
    "circuit": (_BITS, "max(x)", []),
    "assignment": (_ORDERING, "x[0]", []),
    "tour": (_ORDERING, "sum(abs(diff(x)))", []),
    "reorder": ({"permutation": 3}, "x[0]", []),
    "sqp": ({"low": 0, "high": 1}, "x", ["x >= 0.5"]),
}
"""A parameter, a formula and constraints that choose each move that a spec cannot list."""


def _moves(spec: Spec | None) -> list[Move]:
    if spec is None:
        return [move for _, move in sorted(MOVES.items()) if move.needs in ("box", "rows")]
    return [MOVES[name] for name in sorted({m for rung in ladder_of(spec) for m in rung.moves})]


def _mark(move: Move) -> Path:
    """The file whose presence says that this text of the move has been compiled."""
    module = find_spec(move.module)
    assert module and module.origin
    return kernel_folder() / f"{move.name}-{zlib.crc32(Path(module.origin).read_bytes())}.ready"


def is_compiled(spec: Spec | None = None) -> bool:
    """Whether the moves of a spec, or all moves, are in the cache. This does not load Numba."""
    return all(_mark(move).exists() for move in _moves(spec))


def compile_kernels(spec: Spec | None = None) -> None:
    """Compile or load the moves of a spec, or all moves, by running a small job with each."""
    for move in _moves(spec):
        _load(move)


@cache
def _load(move: Move) -> None:
    if move.can_be_listed:
        job = _SMALL_JOBS[move.needs] | {"method": {"rungs": [{"move": move.name}]}}
    elif move.needs == "density":
        job = _SMALL_DENSITY
    else:
        parameter, formula, constraints = _CHOOSING_JOBS[move.name]
        job = {"parameters": {"x": parameter}, "objective": {"expression": formula}}
        job["constraints"] = constraints
    small = load_spec({"seed": 0, "stop": {"steps": 2}} | job)
    loop = open_loop(small, move.name)
    loop.run(LocalEngine(small), lambda *_: True)
    loop.result()
    with suppress(OSError):
        _mark(move).touch()
