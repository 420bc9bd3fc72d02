"""The conditions under which a part of a function runs, when both sides of an `if` are followed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, TypeVar

from tempering._compiler.functions.symbols import Symbol, apply

T = TypeVar("T")


@dataclass(eq=False, frozen=True)
class Decision:
    condition: Symbol
    so_far: Symbol
    """This condition and all before it."""
    share: Fraction
    """The share of the path that was divided here."""


class Path(NamedTuple):
    """Each side of a decision gets half a share, so a join knows when it has all sides back."""

    decisions: tuple[Decision, ...] = ()
    share: Fraction = Fraction(1)

    @property
    def condition(self) -> Symbol | None:
        return self.decisions[-1].so_far if self.decisions else None

    def given(self, condition: Symbol, share: Fraction | None = None) -> "Path":
        before = self.condition
        so_far = condition if before is None else apply("and", before, condition)
        decision = Decision(condition, so_far, self.share)
        return Path((*self.decisions, decision), self.share / 2 if share is None else share)

    def knows(self, condition: Symbol) -> bool:
        return any(decision.condition is condition for decision in self.decisions)

    def shared_with(self, other: "Path") -> int:
        pairs = zip(self.decisions, other.decisions, strict=False)
        apart = (depth for depth, (a, b) in enumerate(pairs) if a is not b)
        return next(apart, min(len(self.decisions), len(other.decisions)))

    def implies(self, other: "Path") -> bool:
        return self.shared_with(other) == len(other.decisions)

    def excludes(self, other: "Path") -> bool:
        depth = self.shared_with(other)
        if depth in (len(self.decisions), len(other.decisions)):
            return False
        return self.decisions[depth].condition is apply("not", other.decisions[depth].condition)

    def beyond(self, depth: int) -> Symbol:
        conditions = (decision.condition for decision in self.decisions[depth:])
        return reduce(lambda a, b: apply("and", a, b), conditions)


def joined(one: Path, other: Path) -> tuple[Path, Symbol]:
    """Either of two paths that exclude each other, and the condition that it is the first."""
    depth, share = one.shared_with(other), one.share + other.share
    divided = one.decisions[depth]
    is_first = divided.condition if one.excludes(other) else one.beyond(depth)
    before = Path(one.decisions[:depth], divided.share)
    if share == divided.share:
        return before, is_first
    return before.given(apply("or", one.beyond(depth), other.beyond(depth)), share), is_first


def join_all(items: Sequence[T], path_of: Callable[[T], Path], join: Callable[[T, T], T]) -> T:
    """Neighbours that parted last are joined first, which keeps the conditions short."""
    held: list[T] = []
    for item in items:
        while held[1:] and path_of(held[-2]).shared_with(path_of(held[-1])) >= path_of(
            held[-1]
        ).shared_with(path_of(item)):
            held[-2:] = [join(*held[-2:])]
        held.append(item)
    return reduce(lambda later, earlier: join(earlier, later), reversed(held))
