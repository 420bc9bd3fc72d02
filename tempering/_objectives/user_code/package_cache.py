"""The sets of packages that this node has installed for jobs. The least recently used go first.

A set is a folder named after what was asked for and the versions that it got. Its `RECORD` is
written last and removed first, and each runner that uses the set holds a shared lock on that file.
"""

import fcntl
import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from tempering._core import halting
from tempering._core.cache import cache_folder
from tempering._core.errors import SpecError
from tempering._spec.trial_fields import size_in_bytes

LIMIT_VARIABLE, DEFAULT_LIMIT = "TEMPERING_PACKAGE_CACHE", "20 GiB"
RECORD = "installed.json"

Install = Callable[[Path], dict[str, str]]
"""Fills the subfolder `site` of a folder, and returns the versions."""


class InstalledPackages:
    """A set that is not removed until it is closed."""

    def __init__(self, folder: Path, record: IO[bytes]) -> None:
        self.path, self._record = folder / "site", record
        self.versions: dict[str, str] = json.load(record)["versions"]

    def close(self) -> None:
        self._record.close()


def cached_packages(key: str, versions: Mapping[str, str], install: Install) -> InstalledPackages:
    """Find or install the set with this key and these versions. With none given, any will do."""
    cache, limit = cache_folder().absolute() / "packages", _limit()
    pattern = f"{key}-{_digest(versions) if versions else '*'}"
    if found := _opened(cache, pattern):
        return found
    with _installing(cache, key):
        if found := _opened(cache, pattern):
            return found
        shutil.rmtree(fresh := cache / f"{key}.new", ignore_errors=True)
        try:
            fresh.mkdir()
            resolved = install(fresh)
            (fresh / RECORD).write_text(json.dumps({"versions": resolved, "size": _size(fresh)}))
            record = (fresh / RECORD).open("rb")
            fcntl.flock(record, fcntl.LOCK_SH)
            folder = cache / f"{key}-{_digest(versions or resolved)}"
            shutil.rmtree(folder, ignore_errors=True)
            found = InstalledPackages(fresh.rename(folder), record)
        finally:
            shutil.rmtree(fresh, ignore_errors=True)
    _remove_unused(cache, limit)
    return found


def _opened(cache: Path, pattern: str) -> InstalledPackages | None:
    for path in reversed(_records(cache, pattern)):
        with suppress(FileNotFoundError):
            record = path.open("rb")
            try:
                fcntl.flock(record, fcntl.LOCK_SH)
                os.utime(path)  # This fails if the set was removed while we waited for the lock.
                return InstalledPackages(path.parent, record)
            except (FileNotFoundError, ValueError):
                record.close()
    return None


def _records(cache: Path, pattern: str) -> list[Path]:
    """The least recently used comes first."""
    times = {}
    for path in cache.glob(f"{pattern}/{RECORD}"):
        with suppress(FileNotFoundError):
            times[path] = path.stat().st_mtime_ns
    return sorted(times, key=times.__getitem__)


@contextmanager
def _installing(cache: Path, key: str, waits: bool = True) -> Iterator[None]:
    """Keys share a fixed number of lock files, because such a file can never be removed safely."""
    (cache / "locks").mkdir(parents=True, exist_ok=True)
    with (cache / "locks" / key[:2]).open("wb") as lock:
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if not waits:
                    raise
                halting.check()
                time.sleep(halting.POLL_SECONDS)
        yield


def _remove_unused(cache: Path, limit: int) -> None:
    sizes = {}
    for path in _records(cache, "*-*"):
        with suppress(OSError, ValueError):
            sizes[path] = json.loads(path.read_bytes())["size"]
    excess = sum(sizes.values()) - limit
    for path, size in sizes.items():
        with suppress(OSError), path.open("rb") as record:
            if excess > 0:
                fcntl.flock(record, fcntl.LOCK_EX | fcntl.LOCK_NB)
                path.unlink()
                excess -= size
    # This also removes what a killed installer left.
    for folder in [*cache.glob("*-*"), *cache.glob("*.new")]:
        with suppress(OSError), _installing(cache, folder.name, waits=False):
            if folder.suffix == ".new" or not (folder / RECORD).exists():
                shutil.rmtree(folder, ignore_errors=True)


def _limit() -> int:
    try:
        return size_in_bytes(os.environ.get(LIMIT_VARIABLE) or DEFAULT_LIMIT)
    except ValueError as error:
        raise SpecError("objective.packages", f"the node's {LIMIT_VARIABLE} {error}") from None


def _size(folder: Path) -> int:
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return sum(path.lstat().st_size for path in paths)


def _digest(versions: Mapping[str, str]) -> str:
    return hashlib.sha256(json.dumps(dict(versions), sort_keys=True).encode()).hexdigest()[:12]
