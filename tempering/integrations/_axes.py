"""One parameter of a host: how a spec declares it, and what a proposed coordinate stands for."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

from tempering._spec.parameters import LARGEST_WHOLE, STEP_TOLERANCE

# The model has a column for each choice, so a list longer than this is searched by its index.
MOST_CHOICES = 256
# A host's draw never lies on a real bound, and users' code may refuse one, such as a dropout of 1.
# Proposals keep this share of the range away from each.
MARGIN = 1e-9
SHARE = {"low": MARGIN, "high": 1 - MARGIN}
"""The declaration of a parameter that is searched by its share of a range."""


class SearchAxis(Protocol):
    @property
    def declared(self) -> dict[str, Any]: ...

    def value(self, coordinate: Any) -> Any: ...


class Options:
    """Any objects, of which one is chosen. Distinct numbers are searched with their order."""

    def __init__(self, options: Sequence[Any], scale: str = "linear") -> None:
        """With a `scale` of "log", the first options of a long list get the most attention."""
        self.options = options
        self._order: Sequence[int] = range(len(options))
        self.choices: list[Any] | None = None
        """What stands for each option in a spec, unless they are searched by their index."""
        if len(options) <= MOST_CHOICES and scale == "linear":
            self.choices = _distinct_numbers(options) or [f"option {n}" for n in self._order]
            self.declared: dict[str, Any] = {"choices": self.choices}
            return
        if not isinstance(options, range) and (plain := _distinct_numbers(options)):
            self._order = sorted(self._order, key=plain.__getitem__)
        self._places = Range(1, len(options), step=1, log=scale == "log", whole=True)
        self.declared = self._places.declared

    def index(self, coordinate: Any) -> int:
        if self.choices is None:
            return self._order[self._places.value(coordinate) - 1]
        return self.choices.index(coordinate)

    def value(self, coordinate: Any) -> Any:
        return self.options[self.index(coordinate)]

    def coordinate_at(self, index: int) -> Any:
        if self.choices is None:
            return self._places.coordinate(self._order.index(index) + 1)
        return self.choices[index]


def _distinct_numbers(options: Sequence[Any]) -> list[Any] | None:
    plain = [each.item() if getattr(each, "shape", None) == () else each for each in options]
    are_numbers = all(type(each) in (int, float) and abs(each) < 2**63 for each in plain)
    return plain if are_numbers and len(set(plain)) == len(plain) else None


@dataclass(frozen=True)
class Range:
    """Numbers between two bounds. With a `step`, both bounds are among them."""

    low: Any
    high: Any
    step: Any = None
    log: bool = False
    whole: bool = False
    from_zero: bool = False
    """Whether the host counts its steps from zero, which rounds otherwise than from `low`."""

    @property
    def count(self) -> int:
        """How many values a range with a step has."""
        return round((Fraction(self.high) - Fraction(self.low)) / Fraction(self.step)) + 1

    @property
    def declared(self) -> dict[str, Any]:
        if not self._fits_a_spec():
            return dict(SHARE)
        low, high = (self.low, self.high) if self.step else (self.at(0), self.at(1))
        scale, kind = "log" if self.log else "linear", "int" if self.whole else "float"
        return {"low": low, "high": high, "step": self.step, "scale": scale, "type": kind}

    def value(self, coordinate: Any) -> Any:
        if not self._fits_a_spec():
            return self.at(coordinate)
        return self.stepped(self.steps_to(coordinate)) if self.step else float(coordinate)

    def coordinate(self, value: Any) -> Any:
        return value if self._fits_a_spec() else self.share(value)

    def __contains__(self, value: Any) -> bool:
        if not isinstance(value, numbers.Real):
            return False
        slack = STEP_TOLERANCE * self.step if self.step and not self.whole else 0
        if not self.low - slack <= value <= self.high + slack:
            return False
        return not self.step or abs(self.stepped(self.steps_to(value)) - value) <= slack

    def at(self, share: float) -> Any:
        """The value at a share of the range, on its scale. Steps get equal parts of it."""
        share = min(max(share, MARGIN), 1 - MARGIN)
        if self.step and not self.log:
            return self.stepped(math.floor(Fraction(share) * self.count))
        start, end = self._ends()
        value = start * (1 - share) + end * share
        value = math.exp(value) if self.log else value
        if self.step:
            return self.stepped(self.steps_to(value))
        return float(max(min(value, math.nextafter(self.high, -math.inf)), self.low))

    def share(self, value: Any) -> float:
        if self.step and not self.log:
            return (self.steps_to(value) + 0.5) / self.count
        start, end = self._ends()
        scaled = math.log(value) if self.log else value
        # The halves keep the widest range of floats from overflowing.
        return float((scaled / 2 - start / 2) / (end / 2 - start / 2)) if end > start else 0.5

    def steps_to(self, value: Any) -> int:
        exact = int(value) if isinstance(value, numbers.Integral) else float(value)
        return round((Fraction(exact) - Fraction(self.low)) / Fraction(self.step))

    def stepped(self, steps: int) -> Any:
        """The value so many steps above `low`, with the host's own rounding."""
        if self.from_zero and not self.whole:
            value = (round(self.low / self.step) + steps) * self.step
        else:
            value = self.low + steps * self.step
        return (int if self.whole else float)(min(max(value, self.low), self.high))

    def _ends(self) -> tuple[float, float]:
        half = (self.step or 0) / 2
        if self.log:
            return math.log(self.low - half), math.log(self.high + half)
        return self.low, self.high

    def _fits_a_spec(self) -> bool:
        if self.whole:
            return bool(max(-self.low, self.high, self.step) <= LARGEST_WHOLE // 2)
        width = self.high - self.low
        return math.isfinite(width) and (not self.step or width / self.step <= LARGEST_WHOLE)
