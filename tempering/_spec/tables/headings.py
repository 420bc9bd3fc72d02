"""Which headings of a table a name in a formula may stand for."""

import re
import unicodedata
from collections.abc import Iterable

# A unit that stands in no brackets is recognized only if it is made of these common symbols.
SYMBOL = (
    r"(?:[pnuµμmckMG]?(?:s|m|g|V|A|W|J|N|K|L|l|Hz|Pa|eV|mol|bar|[Oo]hm|Ω)"
    r"|°[CF]?|%|sec|min|h|deg|rad|dB|ppm|rpm|counts|seconds|volts|a\.u\.)(?:\^?-?\d|[²³])?"
)
BARE_UNIT = rf"(?:1/)?{SYMBOL}(?:[/*·]{SYMBOL}){{0,4}}"
BRACKETED_UNIT = r"\([^()]{1,40}\)|\[[^\[\]]{1,40}\]"
UNIT = re.compile(rf"{BRACKETED_UNIT}|{BARE_UNIT}|-")
UNIT_AT_END = re.compile(rf"(?:{BRACKETED_UNIT}|(?:/ ?|, | in ){BARE_UNIT})$")
IGNORED = re.compile(r"[\s_\-\u200b-\u200d\ufeff]+")


def folded(name: str) -> str:
    """Return the name without letter case, spacing and invisible characters."""
    return IGNORED.sub("", unicodedata.normalize("NFKC", name).casefold())


def without_unit(heading: str) -> str:
    """Return `Time` for `Time (s)`, `Time [s]` or `Time / s`."""
    return UNIT_AT_END.sub("", heading).strip() or heading


class Headings:
    """The headings of a table, indexed by the names that may stand for them."""

    def __init__(self, headings: Iterable[str]) -> None:
        self._whole: dict[str, list[str]] = {}
        self._without_unit: dict[str, list[str]] = {}
        for heading in filter(None, headings):
            self._whole.setdefault(folded(heading), []).append(heading)
            if (bare := without_unit(heading)) != heading:
                self._without_unit.setdefault(folded(bare), []).append(heading)

    def alike(self, name: str) -> list[str]:
        """Return the headings that equal the name but for case and spacing, or else for a unit."""
        return self._whole.get(folded(name)) or self._without_unit.get(folded(name), [])

    def closest(self, name: str) -> list[str]:
        """Return the name itself if it is a heading, and otherwise the headings that are alike."""
        alike = self.alike(name)
        return [name] if name in alike else alike
