"""Where machine code is kept between runs."""

import functools
import hashlib
import os
import sys
from importlib.metadata import version
from pathlib import Path

# The files whose functions are compiled into the kernels of other files.
_SHARED_PARTS = (
    "_kernels/*.py",
    "_model/losses.py",
    *(f"_statements/{name}.py" for name in ("calls", "solution")),
    *(f"_sampling/{name}.py" for name in ("coordinates", "density", "reference")),
    *(f"_sparse/{name}.py" for name in ("design", "tableau")),
    *(f"_discrete/{name}.py" for name in ("gates", "ladder", "vectors")),
)


def cache_folder() -> Path:
    if named := os.environ.get("TEMPERING_CACHE"):
        return Path(named)
    import platformdirs

    return platformdirs.user_cache_path("tempering")


@functools.cache
def kernel_folder() -> Path:
    """The cache for this version of the kernels, on this kind of processor.

    Numba notices only changes to a kernel's own file, not to the files of those that it calls.
    """
    from llvmlite import binding

    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{version('numba')} {sys.version} {processor}".encode())
    library = Path(__file__).parents[1]
    for path in sorted(path for pattern in _SHARED_PARTS for path in library.glob(pattern)):
        digest.update(path.read_bytes())
    return cache_folder() / "kernels" / digest.hexdigest()[:16]
