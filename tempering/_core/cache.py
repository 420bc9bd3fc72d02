"""Where machine code is kept between runs.

Numba notices only changes to a kernel's own file, and not to the files of the parts and constants
that are compiled into it. So the kernels of a module are filed under a digest of that module and of
every module of the library that it imports, directly or not.
"""

import functools
import hashlib
import os
import re
import sys
from importlib.metadata import version
from pathlib import Path

_LIBRARY = Path(__file__).parents[1]
# Ruff keeps imports absolute. Parsing the files as Python would add 0.1 s to every start.
_IMPORT = re.compile(r"(?:from|import) tempering\.([\w.]+)(?: import (\([^)]*\)|.*))?")


def cache_folder() -> Path:
    if named := os.environ.get("TEMPERING_CACHE"):
        return Path(named)
    import platformdirs

    return platformdirs.user_cache_path("tempering")


@functools.cache
def kernel_folder(module: Path) -> Path:
    """The cache for the kernels in this file, as it stands now, on this kind of processor."""
    digests = sorted(_read(path)[0] for path in sources_of(module))
    digest = hashlib.sha256(b"".join([_toolchain(), *digests])).hexdigest()
    return cache_folder() / "kernels" / f"{module.stem}-{digest[:16]}"


def sources_of(module: Path) -> set[Path]:
    """This file, and all the files of the library that it imports."""
    found, unread = {module}, [module]
    while unread:
        imported = _read(unread.pop())[1] - found
        found |= imported
        unread += imported
    return found


@functools.cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """The digest of a file, and the files that it imports itself."""
    content, imported = path.read_bytes(), set[Path]()
    for module, names in _IMPORT.findall(content.decode(errors="replace")):
        stem = _LIBRARY.joinpath(*module.split("."))
        files = [stem / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
        imported.update(filter(Path.is_file, files if stem.is_dir() else [stem.with_suffix(".py")]))
    return hashlib.sha256(content).digest(), frozenset(imported)


@functools.cache
def _toolchain() -> bytes:
    from llvmlite import binding

    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return f"{version('numba')} {sys.version} {processor}".encode()
