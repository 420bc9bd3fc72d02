"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator

from tempering._cache import kernel_folder
from tempering._kernels.linking import PartCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without Numba's reference counts, which cost more than a
# small formula does.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PART_OPTIONS = {"no_cpython_wrapper": True, "pipeline_class": PartCompiler, **_OPTIONS}


class Locator(UserProvidedCacheLocator):
    """Files a kernel by its text and not its path, so that it outlives a reinstall."""

    def get_cache_path(self) -> str:
        return str(kernel_folder())


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    # Numba reads its settings here and not later, so the caller's own kernels are unaffected.
    config = numba.config
    theirs = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(kernel_folder()), f"{__name__}.Locator"
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable: compile in every process.
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = theirs


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(**_PART_OPTIONS)(function))


def reduction(function: F) -> F:
    """Like `part`, for a sum that may be reordered to use vector instructions."""
    return cast(F, numba.njit(fastmath={"reassoc", "contract"}, **_PART_OPTIONS)(function))
