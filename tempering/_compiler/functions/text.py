"""From symbols to the text of formulas, which is what the store, Ray and REST carry."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.formulas.graph import Walk
from tempering._compiler.formulas.rearranging import walks_of
from tempering._compiler.functions.reductions import with_loops
from tempering._compiler.functions.symbols import ARITHMETIC, CONDITIONS, Symbol
from tempering._compiler.ordering import in_order

# A part gets a name of its own once its brackets are so deep, which the parser limits.
_DEEPEST = 12
# Vectors of at least this length are better kept as columns of data, which are packed.
_SHORTEST_COLUMN = 64


class Formulas(NamedTuple):
    texts: list[str]
    let: dict[str, str]
    constants: dict[str, Any]
    data: dict[str, np.ndarray]
    has_iteration: bool
    mark: str
    """No name that was taken ends with this."""


def written(roots: Sequence[Symbol], taken: Iterable[str], rows: int | None = None) -> Formulas:
    """No new name is among those `taken`. Vectors with so many `rows` become columns."""
    roots, writer = with_loops(list(roots)), _Writer(list(taken))
    ordered = in_order(roots)
    uses = Counter([*roots, *(arg for symbol in ordered for arg in symbol.args)])
    texts: dict[Symbol, str] = {}
    depths: dict[Symbol, int] = {}
    for symbol in ordered:
        text = writer.text(symbol, [texts[arg] for arg in symbol.args])
        depth = 1 + max((depths[arg] for arg in symbol.args), default=0)
        is_shared = uses[symbol] > 1 and (symbol.args or text.startswith("["))
        if is_shared or depth > _DEEPEST:
            text, depth = writer.named(text), 0
        texts[symbol], depths[symbol] = text, depth
    arrays = writer.arrays
    if rows is None:
        lengths = [a.size for a in arrays.values() if a.ndim == 1 and a.size >= _SHORTEST_COLUMN]
        rows = max(lengths, default=0)
    data = {name: array for name, array in arrays.items() if array.shape == (rows,)}
    constants = {name: array.tolist() for name, array in arrays.items() if name not in data}
    has_iteration = any(symbol.op == "iterate" for symbol in ordered)
    return Formulas(
        [texts[root] for root in roots], writer.let, constants, data, has_iteration, writer.mark
    )


class _Writer:
    def __init__(self, taken: list[str]) -> None:
        self.let: dict[str, str] = {}
        self.arrays: dict[str, np.ndarray] = {}
        self.mark = "_"
        while any(name.rstrip("0123456789").endswith(self.mark) for name in taken):
            self.mark += "_"

    def named(self, text: str) -> str:
        self.let[name := f"v{self.mark}{len(self.let)}"] = text
        return name

    def text(self, symbol: Symbol, args: list[str]) -> str:
        if symbol.op == "parameter":
            return str(symbol.detail)
        if symbol.op == "constant":
            return self._array(symbol.detail) if symbol.shape else _number(float(symbol.detail))
        if symbol.op == "take":
            return self._take(args[0], symbol.args[0].shape, symbol.detail)
        if symbol.op == "list":
            return f"[{', '.join(args)}]"
        template = (
            symbol.detail if symbol.op == "call" else (ARITHMETIC | CONDITIONS).get(symbol.op)
        )
        return template.format(*args) if template else f"{symbol.op}({', '.join(args)})"

    def _array(self, values: np.ndarray) -> str:
        """A spec's constants are finite, so any other number is written as a quotient by zero."""
        if not (is_finite := np.isfinite(values)).all():
            above = np.where(is_finite, values, np.sign(np.nan_to_num(values)))
            return f"({self._array(above)} / {self._array(is_finite.astype(float))})"
        self.arrays[name := f"c{self.mark}{len(self.arrays)}"] = values
        return name

    def _take(self, source: str, shape: tuple[int, ...], places: np.ndarray) -> str:
        if (keys := _subscript(walks_of(shape, places), places.shape)) is not None:
            return f"{source}[{keys}]"
        if (keys := _subscript(walks_of(shape, places.T), places.T.shape)) is not None:
            return f"{source}[{keys}].T"
        return f"take({source}, {self._array(places.astype(float))})"


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "(0/0)" if math.isnan(value) else f"({math.copysign(1, value):.0f}/0)"
    text = repr(value).removesuffix(".0")
    return f"({text})" if text.startswith("-") else text


def _subscript(walks: list[Walk] | None, shape: tuple[int, ...]) -> str | None:
    """The slices that make a view, unless it repeats elements or reorders axes."""
    if walks is None:
        return None
    keys, axis = [], 0
    for walk in walks:
        if not walk.step:
            keys.append(str(walk.start))
            continue
        if walk.axis < axis or math.prod(shape[axis : walk.axis]) > 1:
            return None
        stop = walk.start + walk.step * shape[walk.axis]
        keys += ["None"] * (walk.axis - axis)
        keys.append(f"{walk.start}:{stop if stop >= 0 else ''}:{walk.step}".removesuffix(":1"))
        axis = walk.axis + 1
    if math.prod(shape[axis:]) > 1:
        return None
    return ", ".join(keys + ["None"] * (len(shape) - axis))
