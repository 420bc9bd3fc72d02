"""The names, columns and formulas of a spec while it is written."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering.integrations._petab.trees import Tree, choices, written

# The parser of formulas gives these a meaning, or a spec's checks do.
_RESERVED = frozenset(
    ["if", "else", "and", "or", "not", "np", "numpy", "math", "None", "newaxis", "True", "False"]
)


class SpecDraft:
    def __init__(self, estimated: Collection[str], symbols: Collection[str]) -> None:
        """The `symbols` of the problem keep their names where they can."""
        self.let: dict[str, str] = {}
        self.constants: dict[str, float] = {}
        self.data: dict[str, Floats] = {}
        self.estimated = {name: f"`{name}`" if name in _RESERVED else name for name in estimated}
        self._taken, self._symbols = {*estimated, *_RESERVED}, set(symbols)

    def name(self, wanted: str, is_own: bool = False) -> str:
        """A name that nothing else has. With `is_own`, it is for the symbol of that name."""
        wanted = found = wanted.replace(" ", "_")
        number = 1
        while found in self._taken or (found in self._symbols and not (is_own and found == wanted)):
            found = f"{wanted}_{(number := number + 1)}"
        self._taken.add(found)
        return found

    def define(self, wanted: str, text: str, is_own: bool = False) -> str:
        """Name a formula, unless it is a name already."""
        if text.strip("`").isidentifier():
            return text
        name = self.name(wanted, is_own)
        if (number := self._number(text)) is None:
            self.let[name] = text
        else:
            self.constants[name] = number
        return name

    def column(self, wanted: str, values: Any, is_own: bool = False) -> str:
        self.data[name := self.name(wanted, is_own)] = np.asarray(values, float)
        return name

    def text(self, tree: Tree, resolve: Callable[[Any], str]) -> str:
        return written(tree, resolve, lambda part: self.define("part", part))

    def by_row(self, wanted: str, texts: Sequence[str], of_row: np.ndarray) -> str:
        """The name of a formula that in each row is the text which `of_row` picks, or -1 for none.

        Numbers become one column, and parameters one list from which a column picks. So a row
        has derivatives only by the parameter that it reads.
        """
        if len(distinct := list(dict.fromkeys(texts))) == 1:
            return self.define(wanted, distinct[0], is_own=True)

        def column(suffix: str, values: list[Any]) -> str:
            return self.column(wanted + suffix, np.r_[values, math.nan][of_row], not suffix)

        numbers, names = [self._number(text) for text in texts], set(self.estimated.values())
        picked = {text: at for at, text in enumerate(t for t in distinct if t in names)}
        shown = {text: text for text in distinct}
        if len(picked) > 1:
            pick = f"[{', '.join(picked)}][{column('_choice', [picked.get(t, 0) for t in texts])}]"
            shown |= dict.fromkeys(picked, pick)
        if plain := [t for t, number in zip(texts, numbers, strict=True) if number is not None]:
            suffix = "" if len(plain) == len(texts) else "_value"
            shown |= dict.fromkeys(plain, column(suffix, [number or 0.0 for number in numbers]))
        *firsts, last = kinds = list(dict.fromkeys(shown.values()))
        kind = column("_kind", [kinds.index(shown[text]) for text in texts]) if firsts else ""
        tree = choices([(text, ("eq", kind, float(n))) for n, text in enumerate(firsts)], last)
        return self.define(wanted, self.text(tree, str), is_own=True)

    def _number(self, text: str) -> float | None:
        if text in self.constants or text.isidentifier():
            return self.constants.get(text)
        try:
            return float(text.removeprefix("(").removesuffix(")"))
        except ValueError:
            return None
