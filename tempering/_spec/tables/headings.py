"""Which headings of a table a name in a formula may stand for."""

import re
import unicodedata
from collections.abc import Iterable

# A unit that stands in no brackets is recognized only if it is made of these common symbols.
SYMBOL = (
    r"(?:[pnuµμmckMG]?(?:s|m|g|V|A|W|J|N|K|L|l|Hz|Pa|eV|mol|bar|[Oo]hm|Ω)"
    r"|(?i:[kmg]?(?:hz|ohm))|°[CF]?|%|sec|min|h|deg|rad|dB|ppm|rpm"
    r"|counts|seconds|volts|a\.u\.)(?:\^?-?\d|[²³])?"
)
BARE_UNIT = rf"(?:1/)?{SYMBOL}(?:[/*·]{SYMBOL}){{0,4}}"
BRACKETED_UNIT = r"\([^()]{1,40}\)|\[[^\[\]]{1,40}\]|\uff08[^\uff08\uff09]{1,40}\uff09"
UNIT = re.compile(rf"{BRACKETED_UNIT}|{BARE_UNIT}|-")
UNIT_AT_END = re.compile(rf"(?:{BRACKETED_UNIT}|(?:/ ?|, | in ){BARE_UNIT})$")
IGNORED = re.compile(r"[\s_\u200b-\u200d\ufeff]+")
DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}", "---")
# Normalizing alone would turn `x²` into `x2`.
EXPONENT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
# A dash that joins a word to something, as in `x-axis` and `IL-6`, is a way of spacing. Any other
# is a sign or an operator, as in `-Im(Z)`, `Cl-`, `1-cos`, `A-B` and `on - off`.
HYPHEN = re.compile(r"(?<=[^\W\d_]{2})-(?=[^\W_])|(?<=[^\W\d_])-(?=[^\W\d_]{2})")


def folded(name: str) -> str:
    """Return the name without letter case, spacing and invisible characters. Signs stay."""
    plain = unicodedata.normalize("NFKC", EXPONENT.sub(r"^\g<0>", name)).translate(DASHES)
    return IGNORED.sub("", HYPHEN.sub("", plain).casefold())


def without_unit(heading: str) -> str:
    """Return `Time` for `Time (s)`, `Time [s]` or `Time / s`."""
    return UNIT_AT_END.sub("", heading).strip() or heading


def is_exact(name: str, heading: str) -> bool:
    """Whether the name is the heading letter for letter, with or without its unit."""
    return name in (heading, without_unit(heading))


class Headings:
    """The headings of a table, indexed by the names that may stand for them."""

    def __init__(self, headings: Iterable[str]) -> None:
        self._whole: dict[str, list[str]] = {}
        self._without_unit: dict[str, list[str]] = {}
        self._typed: dict[str, list[str]] = {}
        for heading in filter(None, headings):
            for form in {heading, without_unit(heading)} if EXPONENT.search(heading) else ():
                plain = folded(unicodedata.normalize("NFKC", form))
                self._typed.setdefault(plain, []).append(heading)
            self._whole.setdefault(folded(heading), []).append(heading)
            if (bare := without_unit(heading)) != heading:
                self._without_unit.setdefault(folded(bare), []).append(heading)

    def alike(self, name: str) -> list[str]:
        """Return the headings that equal the name but for a unit, or for case and spacing."""
        whole, bare = self._whole.get(folded(name), []), self._without_unit.get(folded(name), [])
        if name in whole:
            return whole
        exact = [heading for heading in bare if is_exact(name, heading)]
        # Few keyboards have `²`, so `R2` finds `R²` if it finds nothing else.
        return exact or whole or bare or self._typed.get(folded(name), [])

    def closest(self, name: str) -> list[str]:
        """Return the name itself if it is a heading, and otherwise the headings that are alike."""
        alike = self.alike(name)
        return [name] if name in alike else alike
