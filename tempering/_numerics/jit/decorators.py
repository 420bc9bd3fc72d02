"""How kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator
from numba.core.runtime import rtsys

from tempering._core.cache import kernel_folder
from tempering._numerics.jit.linking import KernelCompiler, PartCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without Numba's reference counts, which cost more than a
# small formula does.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_ENTRIES: list[Any] = []
_PART_OPTIONS = {"no_cpython_wrapper": True, "pipeline_class": PartCompiler, **_OPTIONS}


class _Locator(InTreeCacheLocator):  # type: ignore[misc]
    """Files a kernel by its text and not its path, so that it outlives a reinstall."""

    def get_cache_path(self) -> str:
        return str(kernel_folder(Path(self._py_file)))

    def ensure_cache_path(self) -> None:
        # Numba would refuse a folder that it cannot write to, although it can be read.
        with suppress(OSError):
            Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)


class _Files(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that it can compile, which takes 0.3 s in every actor.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:
            # A damaged file can raise anything as it is unpickled. The kernel is compiled again.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full or read-only cache only means that the next process compiles too.
        with suppress(Exception):
            self._save_overload(signature, compiled)


def kernel(function: F, **options: bool) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS, **options)(
        function
    )
    with suppress(RuntimeError):  # The kernel has no source file: compile it in every process.
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(**_PART_OPTIONS)(function))


def inlined(function: F) -> F:
    """Like `part`, for a function that returns a view, which only inlined code may do."""
    return cast(F, numba.njit(inline="always")(function))


def reduction(function: F) -> F:
    """Like `part`, for a sum that may be reordered to use vector instructions."""
    return cast(F, numba.njit(fastmath={"reassoc", "contract"}, **_PART_OPTIONS)(function))


def entry_address(function: Callable[..., Any], words: int) -> int:
    """Compile and cache a function of so many whole numbers, which machine code is to call."""
    compiled = numba.njit(nogil=True, **_OPTIONS | {"no_cfunc_wrapper": False})(function)
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    compiled.compile(signature := (numba.int64,) * words)
    _ENTRIES.append(made := compiled.overloads[signature])
    return int(made.library.get_pointer_to_function(made.fndesc.llvm_cfunc_wrapper_name))
