"""Identifies the Tempering release on a node.

All nodes need the same release, because orders are pickled and results must agree bit for bit.
"""

import hashlib
from importlib import metadata
from pathlib import Path

import tempering


def release() -> str:
    """Return the version, and a digest of the code that tells two builds of one version apart."""
    digest = hashlib.sha256()
    for package in (Path(tempering.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        version = metadata.version("tempering")
    except metadata.PackageNotFoundError:
        version = "from source"
    return f"Tempering {version} (code {digest.hexdigest()[:8]})"
