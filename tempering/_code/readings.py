"""Finding a trial's values in what its command prints."""

import re

from tempering._model.limits import INTERMEDIATE_VALUES

NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf(?:inity)?))"
TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\ufeff")
# Only so much of a line is read, so that output with no line ends cannot fill the memory.
LINE_BYTES = 1 << 16


class Readings:
    def __init__(self, metric: str | None) -> None:
        if metric is None:
            # R prints `[1] 0.3`.
            self._pattern = re.compile(rf"^\s*(?:\[1\]\s+)?({NUMBER})\s*$")
        else:
            # Neither `val_loss` nor `val/loss` is `loss`, and `0,3` is not 0.
            name = rf"(?<![\w./])(?<!\w-){re.escape(metric)}[\"']?\s*[=:]\s*[\"']?"
            self._pattern = re.compile(rf"{name}((?>{NUMBER})|null)(?!\w|[.,]\d)")
        self._unfinished = b""
        self._count = 0
        self.fresh: list[float] = []
        self.last: float | None = None

    def feed(self, chunk: bytes) -> None:
        """Read more output. An empty chunk is its end."""
        *lines, unfinished = re.split(rb"[\r\n]", self._unfinished + (chunk or b"\n"))
        self._unfinished = unfinished[-LINE_BYTES:]
        for line in lines:
            if found := self._pattern.findall(TERMINAL_CODE.sub("", line.decode(errors="replace"))):
                self.last = float(found[-1].replace("null", "nan"))
                self._count += 1
                if self._count <= INTERMEDIATE_VALUES:
                    self.fresh.append(self.last)

    def take(self) -> list[float]:
        """The values read since the last call."""
        fresh, self.fresh = self.fresh, []
        return fresh
