"""Sums, products and extremes of symbols, and the long sums that Python loops build."""

from collections import Counter
from functools import reduce

import numpy as np

from tempering._compiler.functions.rearranging import SMALL, groups_of, numbered, rolled, take
from tempering._compiler.functions.symbols import Symbol, apply, constant, made, rebuilt
from tempering._compiler.ordering import in_order

_STEPS = {"sum": "+", "prod": "*", "max": "maximum", "min": "minimum"}
_CHAINS = {"+": "sum", "-": "sum", "*": "prod", "maximum": "max", "minimum": "min"}


def reduced(name: str, source: Symbol, axis: object = None, keepdims: bool = False) -> Symbol:
    count = len(source.shape)
    axes = sorted(range(count) if axis is None else np.arange(count)[np.ravel(axis)].tolist())  # type: ignore[call-overload]
    shape = tuple(n for at, n in enumerate(source.shape) if at not in axes)
    kind = "i" if source.kind == "b" and name in ("sum", "prod") else source.kind
    if not axes:
        return source
    if not shape and (source.size <= SMALL or source.is_listed):
        elements = (take(source, place) for place in range(source.size))
        found = reduce(lambda a, b: apply(_STEPS[name], a, b), elements)
    else:
        found = made("call", [source], shape, kind, f"{name}({{}}{f', axis={axes}' * bool(shape)})")
    if keepdims:
        return take(
            found, numbered(tuple(1 if a in axes else n for a, n in enumerate(source.shape)))
        )
    return found


def with_loops(roots: list[Symbol]) -> list[Symbol]:
    """The same values, in which many terms of one form are a reduction over a vector."""
    ordered = in_order(roots)
    uses = Counter([*roots, *(arg for symbol in ordered for arg in symbol.args)])
    links = {
        arg
        for symbol in ordered
        if _is_link(symbol)
        for arg in symbol.args
        if uses[arg] == 1 and _is_link(arg) and _CHAINS[arg.op] == _CHAINS[symbol.op]
    }
    in_loops = _in_loops(ordered)
    done: dict[Symbol, Symbol] = {}
    for symbol in ordered:
        args = [done[arg] for arg in symbol.args]
        done[symbol] = symbol if args == list(symbol.args) else rebuilt(symbol, args)
        if _is_link(symbol) and symbol not in links and symbol not in in_loops:
            terms = [(done[term], sign) for term, sign in _terms(symbol, links)]
            if (shorter := _regrouped(_CHAINS[symbol.op], terms)) is not None:
                done[symbol] = shorter
    return [done[root] for root in roots]


def _is_link(symbol: Symbol) -> bool:
    return symbol.op in _CHAINS and not symbol.shape and symbol.kind != "c"


def _in_loops(ordered: list[Symbol]) -> set[Symbol]:
    """What an iteration repeats, which may hold no reduction."""
    found: set[Symbol] = set()
    for symbol in ordered:
        if symbol.op == "variable" or (symbol.op != "iterate" and found.intersection(symbol.args)):
            found.add(symbol)
    return found


def _terms(chain: Symbol, links: set[Symbol]) -> list[tuple[Symbol, int]]:
    found, waiting = [], [(chain, 1)]
    while waiting:
        symbol, sign = waiting.pop()
        if symbol is chain or symbol in links:
            waiting += [
                (symbol.args[1], -sign if symbol.op == "-" else sign),
                (symbol.args[0], sign),
            ]
        else:
            found.append((symbol, sign))
    return found


def _regrouped(name: str, signed: list[tuple[Symbol, int]]) -> Symbol | None:
    if len(signed) <= 2 * SMALL:
        return None
    terms = [term if sign > 0 else apply("negative", term) for term, sign in signed]
    groups = groups_of(terms)
    if max(map(len, groups)) <= SMALL:
        return None
    parts = [
        reduced(name, rolled([terms[n] for n in group])) if group[1:] else terms[group[0]]
        for group in groups
    ]
    return reduce(lambda a, b: apply(_STEPS[name], a, b), parts)


def truth_of(name: str, source: Symbol, axis: object = None, keepdims: bool = False) -> Symbol:
    """NumPy's `all` with "min", and `any` with "max"."""
    holds = source if source.kind == "b" else apply("!=", source, constant(0))
    found = reduced(name, holds, axis, keepdims)
    return found if found.kind == "b" else apply("!=", found, 0)
