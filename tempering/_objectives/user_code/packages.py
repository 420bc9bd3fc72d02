"""Installs a job's `packages` with uv, into a folder that goes before the node's own packages.

uv takes as installed only what is in the folder that it installs to. So that folder first gets a
placeholder for each of the node's packages, with its metadata and no files. Whatever the node has
in a version that fits is then neither downloaded nor copied.
"""

import hashlib
import os
import re
import shutil
import site
import socket
import sys
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name
from uv import find_uv_bin

from tempering._core import halting
from tempering._core.errors import SpecError
from tempering._objectives.user_code.masking import SecretMask
from tempering._objectives.user_code.package_cache import InstalledPackages, cached_packages
from tempering._objectives.user_code.process import Process
from tempering._spec import Spec
from tempering._spec.requirements import FIELD, lies_in, named_paths

# A failed job quotes this much of the end of what the installer said.
QUOTED_CHARACTERS = 850
# Python reads `.pth` files only in its own folders. It runs this module wherever it finds it.
_SITECUSTOMIZE = "import os, site\nsite.addsitedir(os.path.dirname(__file__))\n"


def open_packages(
    spec: Spec, folder: Path, files: Mapping[str, bytes], environment: Mapping[str, str]
) -> InstalledPackages:
    """Return the job's packages on this node. `folder` holds its `files`."""
    lines, versions = spec.objective.packages, spec._environment.versions

    def install(into: Path) -> dict[str, str]:
        if failure := _install(into, lines, versions, folder, environment):
            said = SecretMask(spec._environment.secrets.values()).hide(failure)
            raise _failure(" ".join(said.split())[-QUOTED_CHARACTERS:])
        return _resolved(into / "site", lines)

    try:
        return cached_packages(_key(lines, files, environment), versions, install)
    except OSError as error:
        raise _failure(str(error)) from None


def _failure(cause: str) -> SpecError:
    return SpecError(FIELD, f"could not be installed on {socket.gethostname()}: {cause}")


def _key(lines: list[str], files: Mapping[str, bytes], environment: Mapping[str, str]) -> str:
    """A digest of all that decides what is installed, except the index's present content."""
    paths = named_paths(lines)
    contents = {
        name: hashlib.sha256(content).hexdigest()
        for name, content in sorted(files.items())
        if any(lies_in(name, path) for path in paths)
    }
    outside = [os.stat(p).st_mtime_ns for p in paths if os.path.isabs(p) and os.path.isfile(p)]
    on_node = sorted(path.name for each in _node_folders() for path in Path(each).glob("*-info"))
    # These choose an index. Others, such as the depth of nested calls of uv, decide nothing.
    settings = sorted(
        item for item in environment.items() if re.match("UV_.*(INDEX|LINKS)", item[0])
    )
    parts = lines, contents, outside, on_node, settings, sys.executable, sys.version
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:24]


def _install(
    into: Path,
    lines: list[str],
    versions: Mapping[str, str],
    folder: Path,
    environment: Mapping[str, str],
) -> str | None:
    """Return the installer's words if it fails."""
    target, scratch = into / "site", into / "scratch"
    _write_placeholders(target)
    scratch.mkdir()
    # uv would look for the file that an option names beside the file that holds the option.
    options = [line for line in lines if re.match("-[cf]|--constraint|--find-links", line)]
    others = (line for line in lines if line not in options)
    (scratch / "packages").write_text("\n".join(others), "utf-8")
    # A local version, as in 2.4.0+cpu, names a build, which may differ from node to node.
    pins = (f"{name}=={version.partition('+')[0]}" for name, version in versions.items())
    (scratch / "versions").write_text("\n".join(pins), "utf-8")
    # Without a cache of uv's own, the bound on ours is the whole of what packages take.
    command = [find_uv_bin(), "pip", "install", "--quiet", "--no-cache", "--color", "never"]
    command += ["--python", sys.executable, "--target", str(target)]
    command += ["-r", str(scratch / "packages"), "-c", str(scratch / "versions")]
    command += [word for line in options for word in line.split(maxsplit=1)]
    environment = {**environment, "TMPDIR": str(scratch)}
    # No index is asked if the job's wheels and the node's packages are enough.
    failure = _run([*command, "--no-index", "--offline"], folder, environment)
    failure = failure and _run(command, folder, environment)
    shutil.rmtree(scratch, ignore_errors=True)
    for info in target.glob("*.dist-info"):
        if not ((info / "RECORD").exists() and (info / "RECORD").stat().st_size):
            shutil.rmtree(info)
    if any(target.glob("*.pth")) and not any(target.glob("sitecustomize*")):
        (target / "sitecustomize.py").write_text(_SITECUSTOMIZE)
    return failure and failure.replace(f"{scratch}/", "")


def _run(command: list[str], folder: Path, environment: Mapping[str, str]) -> str | None:
    with closing(Process(command, folder, environment)) as process:
        while not process.ended:
            halting.check()
            process.read(halting.POLL_SECONDS)
    if process.succeeded:
        return None
    return process.streams.stderr.text.strip() or f"uv {process.describe_end()}"


def _node_folders() -> list[str]:
    own = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
    return [*own, *site.getsitepackages()]


def _distributions(folders: Iterable[str | Path]) -> dict[str, Path]:
    """The folders of metadata, by name. Of two, the first is the one that Python imports."""
    found: dict[str, Path] = {}
    for folder in folders:
        for path in Path(folder).glob("*-*.dist-info/METADATA"):
            found.setdefault(canonicalize_name(path.parent.name.partition("-")[0]), path.parent)
    return found


def _write_placeholders(target: Path) -> None:
    target.mkdir()
    for info in _distributions(_node_folders()).values():
        (target / info.name).mkdir()
        shutil.copyfile(info / "METADATA", target / info.name / "METADATA")
        (target / info.name / "RECORD").touch()


def _resolved(target: Path, lines: list[str]) -> dict[str, str]:
    """The version of each package that the lines need, whether it was installed or the node's."""
    folders = _distributions([target, *_node_folders()])
    available = {name: metadata.PathDistribution(info) for name, info in folders.items()}
    needed = [(name, "") for name in _distributions([target])] + _needed(lines, "")
    seen = set()
    while needed:
        name, extra = wanted = needed.pop()
        if wanted not in seen and name in available:
            seen.add(wanted)
            needed += _needed(available[name].requires or [], extra)
    return {name: available[name].version for name, _ in sorted(seen)}


def _needed(lines: Iterable[str], extra: str) -> list[tuple[str, str]]:
    """The names that requirement lines ask for on this node, each also with its extras."""
    found: list[tuple[str, str]] = []
    for line in lines:
        with suppress(InvalidRequirement):
            asked = Requirement(line.partition(" --")[0])
            if not asked.marker or asked.marker.evaluate({"extra": extra}):
                found += [(canonicalize_name(asked.name), each) for each in ("", *asked.extras)]
    return found
