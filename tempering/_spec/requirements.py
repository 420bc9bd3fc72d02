"""The requirement lines of `objective.packages`, and the files that they name."""

import posixpath
import re
from collections.abc import Iterator
from typing import NoReturn

from tempering._core.errors import SpecError
from tempering._spec.files import file_contents, sent_name
from tempering._spec.sources import Sources
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.text import decode
from tempering._spec.trial_fields import Files

FIELD = "objective.packages"
MOST_LINES = 2000
# A line of a lock file has a hash for each of a package's wheels.
LONGEST_LINE = 100_000
MOST_FILES = 50

_LISTING = re.compile(r"(?:-r|--requirement)[ =]*(\S+)|([^\s@]+\.(?:txt|in))")
_OPTION_WITH_PATH = re.compile(r"(?:-c|--constraint|-f|--find-links)[ =]*(\S+)")
_PATH = re.compile(
    r"(?:[\w.\[\], -]+@ *)?(\.|\./[^\s\[;]*|[^\s\[;@]+\.(?:whl|tar\.gz|zip))(?![^\s\[;])"
)


def read_requirements(entries: list[str], files: Files, sources: Sources) -> list[str]:
    """Return plain requirement lines, with those of each requirements file in place of its name."""
    lines: list[str] = []
    unread, opened = [("", line) for line in _lines("\n".join(entries))][::-1], 0
    while unread:
        folder, line = unread.pop()
        if len(line) > LONGEST_LINE or len(lines) >= MOST_LINES:
            _refuse(f"the limit is {MOST_LINES:,} lines of {LONGEST_LINE:,} characters")
        if re.match(r"-e|--editable", line):
            _refuse(f"{line!r:.100} cannot be editable, since each node has a copy: leave out -e")
        if "://" in line or not (listing := _LISTING.fullmatch(line)):
            lines.append(line)
            continue
        if (opened := opened + 1) > MOST_FILES:
            _refuse(f"more than {MOST_FILES} requirements files are read; does one include itself?")
        name = posixpath.normpath(posixpath.join(folder, listing[1] or listing[2]))
        text = _text(name, files, sources)
        unread += [(posixpath.dirname(name), each) for each in _lines(text)][::-1]
    return lines


def named_paths(lines: list[str]) -> list[str]:
    """The wheels, folders and other files that the lines name, as they are written."""
    found = (_OPTION_WITH_PATH.fullmatch(line) or _PATH.match(line) for line in lines)
    return [match[1] for match in found if match and "://" not in match[1]]


def lies_in(name: str, path: str) -> bool:
    """Whether one of a job's files is that path, or is in that folder."""
    return (path := posixpath.normpath(path)) == "." or f"{name}/".startswith(f"{path}/")


def _lines(text: str) -> Iterator[str]:
    if "\0" in text:
        _refuse("a line cannot hold a null character")
    for line in text.replace("\\\n", " ").splitlines():
        if line := " ".join(re.split(r"(?:^|\s)#", line)[0].split()):
            yield line


def _text(name: str, files: Files, sources: Sources) -> str:
    if isinstance(files, dict) and (sent := sent_name(name)) in files:
        content = file_contents({sent: files[sent]})[sent]
    else:
        content = sources.read(FIELD, name)
    try:
        return decode(content).text
    except TableError as error:
        _refuse(f"cannot read {name}: {error}")


def _refuse(cause: str) -> NoReturn:
    raise SpecError(FIELD, cause) from None
