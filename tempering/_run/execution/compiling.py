"""Compiling a job's kernels ahead of it, in several processes that share the cache."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from tempering._core.cache import cache_folder, kernel_folder
from tempering._core.children import can_start_python, inherited_imports, wait_for
from tempering._core.threads import cores
from tempering._run.execution.algorithms import import_algorithms
from tempering._run.execution.kernel_needs import module_of, steps_for, take_step
from tempering._spec import Spec

# Each process takes seconds to start its compiler, so more would gain little.
_MOST_PROCESSES = 4
# A helper is short-lived, so it neither collects garbage nor tidies up at its exit.
_HELPER = """
import gc, os, sys
gc.disable()
from tempering._run.execution.compiling import take_unclaimed
take_unclaimed(sys.argv[1:])
os._exit(0)
"""

_taken: set[str] = set()


def is_compiled(spec: Spec | None = None) -> bool:
    """Whether the kernels of a spec, or all kernels, are in the cache. This does not load Numba."""
    return not _missing(steps_for(spec))


def compile_kernels(spec: Spec | None = None, *, alone: bool = False) -> None:
    """Compile or load the kernels of a spec, or all. With `alone`, no other process is started."""
    if steps := [step for step in steps_for(spec) if step not in _taken]:
        with _helpers(_missing(steps)[1:], 0 if alone else min(cores(), _MOST_PROCESSES) - 1):
            take_unclaimed(steps)
            for step in steps:
                _take(step, wait=True)


@contextmanager
def compiling_meanwhile(spec: Spec | None) -> Iterator[None]:
    """Other processes fill the cache while the block runs, and are waited for after it."""
    with _helpers(_missing(steps_for(spec)), min(cores(), _MOST_PROCESSES)) as started:
        yield
        for process in started:
            wait_for(process)


def compile_kernels_apart(spec: Spec) -> None:
    """Like `compile_kernels`, but other jobs of this process go on, and a halt ends the wait."""
    with compiling_meanwhile(spec):
        if not is_compiled(spec):
            import_algorithms()
    compile_kernels(spec, alone=True)


def take_unclaimed(steps: list[str]) -> None:
    for step in steps:
        if _missing([step]):
            _take(step, wait=False)


def _take(step: str, wait: bool) -> None:
    """One process compiles a step while it holds its lock. Without a cache, each does."""
    if step in _taken:
        return
    with ExitStack() as held:
        if _missing([step]):
            from filelock import FileLock, Timeout

            try:
                held.enter_context(
                    FileLock(_mark(step).with_suffix(".lock")).acquire(blocking=wait)
                )
            except Timeout:
                return
            except (OSError, NotImplementedError):
                pass
        take_step(step)
        _taken.add(step)
        with suppress(OSError):
            _mark(step).touch()


@contextmanager
def _helpers(steps: list[str], count: int) -> Iterator[list["subprocess.Popen[bytes]"]]:
    """They only save time: whatever they leave undone is compiled by whoever needs it."""
    started: list[subprocess.Popen[bytes]] = []
    try:
        with suppress(OSError):
            for _ in range(min(count, len(steps)) if _can_share() else 0):
                started.append(_start_helper(steps))
        yield started
    finally:
        for process in started:
            process.kill()
            process.wait()


def _can_share() -> bool:
    cache_folder().mkdir(parents=True, exist_ok=True)
    return can_start_python() and os.access(cache_folder(), os.W_OK)


def _start_helper(steps: list[str]) -> "subprocess.Popen[bytes]":
    # The threads of BLAS would spin at their start, on cores that other helpers need.
    own = {"TEMPERING_CACHE": str(cache_folder()), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _HELPER, *steps],
        env=os.environ | inherited_imports() | own,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _missing(steps: list[str]) -> list[str]:
    return [step for step in steps if not _mark(step).exists()]


@cache
def _mark(step: str) -> Path:
    """The file whose presence says that the step has been compiled from the present sources."""
    found = find_spec(module_of(step))
    assert found and found.origin
    name = "-".join(step.rpartition(":")[2].split())
    return kernel_folder(Path(found.origin)) / f"{name}.ready"
