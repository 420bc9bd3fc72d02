"""Finding all of a trial's named values in what its command prints."""

import re

from tempering._objectives.user_code.orders import Given
from tempering._objectives.user_code.readings import Readings
from tempering._objectives.user_code.streams import KEPT_CHARACTERS
from tempering._spec import Spec
from tempering._spec.value_names import value_names


class NamedReadings:
    """A step is a line with the first value, together with the latest of each of the others."""

    def __init__(self, spec: Spec) -> None:
        first, *others = value_names(spec)
        self.metric = first if isinstance(spec.direction, dict) else spec.objective.metric
        self._first_name, self.first = first, Readings(self.metric)
        self.others = {name: Readings(name) for name in others}
        self.fresh: list[Given] = []

    def feed(self, chunk: bytes) -> None:
        """Read more output. An empty chunk is its end."""
        for line in (chunk.splitlines(keepends=True) if self.others else []) or [chunk]:
            for readings in (*self.others.values(), self.first):
                readings.feed(line)
            self.fresh += map(self._given, self.first.take())

    def take(self) -> list[Given]:
        """The steps read since the last call."""
        fresh, self.fresh = self.fresh, []
        return fresh

    def fall_back_on(self, stderr: str) -> None:
        """Look for missing names at the end of standard error, where logging libraries write."""
        if self.metric and not self.first.count:
            self.first = _logged(self.metric, stderr) or self.first
        for name, readings in self.others.items():
            if not readings.count:
                self.others[name] = _logged(name, stderr) or readings

    def last(self) -> Given | None:
        return None if self.first.last is None else self._given(self.first.last)

    def _given(self, first: float) -> Given:
        read = {n: each.last for n, each in self.others.items() if each.count or each.unreadable}
        return {self._first_name: first, **read} if self.others else first


def _logged(metric: str, stderr: str) -> Readings | None:
    readings = Readings(metric)
    # A first line that was cut short could turn `val_loss` into `loss`.
    whole = re.sub(r"^\S*", "", stderr) if len(stderr) >= KEPT_CHARACTERS else stderr
    readings.feed(whole.encode())
    readings.feed(b"")
    return readings if readings.count or readings.unreadable else None
