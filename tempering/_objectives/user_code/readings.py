"""Finding a trial's values in what its command prints."""

import math
import re

from tempering._core.limits import INTERMEDIATE_VALUES

NUMBER = r"(?>[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|(?i:nan|inf(?:inity)?)))"
# These are the words of several languages for a value that is absent.
MISSING = r"(?i:none|null|nil|na|n/a|<na>|undefined|missing|nothing|masked)"
# Libraries print one number inside such wrappers: `tensor(0.25, device='cuda:0')`, `[0.25]`.
WRAPPER = r"(?:\w{1,9}\.)?(?i:tensor|array|devicearray|float\d*|u?int\d*|decimal|some|optional)\("
WRAPPED = re.compile(rf"{WRAPPER}'?\[* *({NUMBER})'?\]*(?:, ?\w+=(?:[^()]|\([^()]*\))*+)?\)")
PLAIN = re.compile(f"({NUMBER})")
LISTED = re.compile(rf"\[+ *({NUMBER}) *\]+(?!, *\[)")
# A number that one of these follows is only a part of what was printed.
CONTINUED = re.compile(
    r"[\w#]|[.,:'^*]\d|[-+]\d| ?/ ?\d| (?:out )?of \d| ?[x\u00d7*\u00b7] ?10| [eE][-+]\d"
    r"| [-+] ?[\d.e-]+(?:[ij]|im)\b| (?:h|min|days?)\W+\d"
)
GROUPED = re.compile(r"[-+]?\d{1,3}[ \u00a0\u202f]\d{3}(?![\w/])")
# Without a metric, these lines are attempts to print a value, and other lines are text.
ATTEMPT = re.compile(
    rf"[-+]?\d+,\d+(?:[eE][-+]?\d+)?|\(?{NUMBER} ?[-+] ?[\d.e+-]+(?:[ij]|im)\)?"
    rf"|(?:{WRAPPER}|\[1\] +(?={NUMBER} +{NUMBER}(?: |$))).*"
)
R_INDEX = re.compile(r"\[1\] +")
TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\ufeff")
# Only so much of a line is read, so that output with no line ends cannot fill the memory.
LINE_BYTES = 1 << 16
# A value and what follows it are looked for in this many characters.
VALUE_CHARACTERS = 400
QUOTED_CHARACTERS = 200


class Readings:
    def __init__(self, metric: str | None) -> None:
        # Neither `val_loss` nor `val/loss` is `loss`.
        name = rf"(?<![\w./])(?<!\w-){re.escape(metric or '')}[\"']?\s*+[=:]\s*+[\"']?"
        self._name = re.compile(name) if metric else None
        self._unfinished = b""
        self.count = self._last_width = 0
        self.fresh: list[float] = []
        self.last: float | None = None
        self.unreadable: str | None = None
        """The line of the last value, if that was not a number. No earlier value stands for it."""

    def feed(self, chunk: bytes) -> None:
        """Read more output. An empty chunk is its end."""
        *lines, unfinished = re.split(rb"[\r\n]", self._unfinished + (chunk or b"\n"))
        self._unfinished = unfinished[-LINE_BYTES:]
        for line in lines:
            text = TERMINAL_CODE.sub("", line.decode(errors="replace")).replace("\u2212", "-")
            if self._name:
                self._read_named(text, self._name)
            else:
                self._read_bare(text)

    def take(self) -> list[float]:
        """The values read since the last call."""
        fresh, self.fresh = self.fresh, []
        return fresh

    def _read_named(self, line: str, name: re.Pattern[str]) -> None:
        if not (found := list(name.finditer(line))):
            if line.strip() == "[1] NA":
                self._note(math.nan, line)
            return
        quoted = line[max(found[-1].end() - QUOTED_CHARACTERS // 2, 0) :]
        rest = line[found[-1].end() :][:VALUE_CHARACTERS]
        if (number := _leading_number(rest)) and not GROUPED.match(rest):
            self._note(number[0])
        else:
            self._note(math.nan if re.match(rf"{MISSING}(?!\w)|\*\*", rest) else None, quoted)

    def _read_bare(self, line: str) -> None:
        whole = line.strip()
        if not whole or len(whole) > VALUE_CHARACTERS:
            return
        text = whole[index.end() :].strip('"') if (index := R_INDEX.match(whole)) else whole
        # Fortran fills a field with stars when a number overflows it. Other stars are a ruler.
        overflowed = not whole.strip("*") and len(line) == self._last_width
        if (number := _leading_number(text)) and number[1] == len(text):
            self._last_width = len(line)
            self._note(number[0])
        elif overflowed or re.fullmatch(MISSING, text):
            self._note(math.nan, whole)
        elif ATTEMPT.fullmatch(whole) or ATTEMPT.fullmatch(text):
            self._note(None, whole)

    def _note(self, value: float | None, unreadable: str | None = None) -> None:
        self.last = None if unreadable else value
        self.unreadable = unreadable and unreadable.strip()[:QUOTED_CHARACTERS]
        self.count += value is not None
        if value is not None and self.count <= INTERMEDIATE_VALUES:
            self.fresh.append(value)


def _leading_number(text: str) -> tuple[float, int] | None:
    """Return the number that a text begins with and where it ends, unless it is only a part."""
    found = WRAPPED.match(text) or LISTED.match(text) or PLAIN.match(text)
    if not found or CONTINUED.match(text, found.end()):
        return None
    return _float(found[1]), found.end()


def _float(digits: str) -> float:
    # Fortran writes the exponent of a double with D.
    return float(digits.lower().replace("d", "e"))
