"""Which Tempering a node has. Orders are pickled, and bits must agree, so all need the same."""

import hashlib
from importlib import metadata
from pathlib import Path

import tempering


def release() -> str:
    """The version, and a digest of the code, which tells two builds of one version apart."""
    digest = hashlib.sha256()
    for package in (Path(tempering.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        version = metadata.version("tempering")
    except metadata.PackageNotFoundError:
        version = "from source"
    return f"Tempering {version} (code {digest.hexdigest()[:8]})"
