"""The end of what a program has printed."""

import codecs
import time

from tempering._objectives.user_code.orders import TrialReport

# A trial keeps this many characters of each stream. A long traceback fits, and a store stays small.
KEPT_CHARACTERS = 4000
# While it runs it keeps more, so that whoever follows it seldom misses any.
LIVE_CHARACTERS = 32_000
# Each report of a running trial's output is a write to the store.
LIVE_SECONDS = 0.5


class StreamTail:
    def __init__(self) -> None:
        self.text, self.count = "", 0
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def feed(self, chunk: bytes) -> None:
        """Take more output. An empty chunk is its end."""
        self.append(self._decoder.decode(chunk, final=not chunk))

    def append(self, text: str) -> None:
        self.text, self.count = (self.text + text)[-LIVE_CHARACTERS:], self.count + len(text)


class Streams:
    """The standard output and the standard error of one trial after another."""

    def __init__(self) -> None:
        self._begin()

    def _begin(self) -> None:
        self.stdout, self.stderr = StreamTail(), StreamTail()
        self._reported, self._due = (0, 0), 0.0

    def add_news(self, report: TrialReport) -> TrialReport:
        """Put the output into the report of a running trial, if there is more and it is time."""
        counts, now = (self.stdout.count, self.stderr.count), time.monotonic()
        if counts != self._reported and now >= self._due:
            self._reported, self._due = counts, now + LIVE_SECONDS
            self._fill(report, LIVE_CHARACTERS)
        return report

    def finish(self, report: TrialReport) -> TrialReport:
        """Put the output into a trial's last report, before any traceback that it has."""
        self.stderr.append(report.stderr)
        self._fill(report, KEPT_CHARACTERS)
        self._begin()
        return report

    def _fill(self, report: TrialReport, length: int) -> None:
        report.stdout, report.stderr = self.stdout.text[-length:], self.stderr.text[-length:]
        report.printed = self.stdout.count, self.stderr.count
