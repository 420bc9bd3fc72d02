"""Prints what a trial prints, as it comes."""

import re
import sys
import time
from typing import TYPE_CHECKING, TextIO

from tempering_api.terminal.text import printable

if TYPE_CHECKING:
    from tempering._run.interface.client import Job

POLL_SECONDS = 0.25
# Colours are dropped. Any other code is escaped, so that a trial cannot command the terminal.
COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def print_output(job: "Job", number: int, follow: bool) -> None:
    """Write a trial's two streams to ours. With `follow`, go on until the trial has ended."""
    shown, started = (0, 0), None
    while True:
        is_over = job.status().stop_reason is not None
        trial = job.trial(number)
        if started not in (None, trial.started):
            print("[the trial was started again]", file=sys.stderr)
            shown = (0, 0)
        # The first release did not count what a trial printed.
        counts = max(trial.printed[0], len(trial.stdout)), max(trial.printed[1], len(trial.stderr))
        _write_new(trial.stdout, counts[0] - shown[0], sys.stdout)
        _write_new(trial.stderr, counts[1] - shown[1], sys.stderr)
        shown, started = counts, trial.started
        if not follow or is_over or trial.state not in ("running", "queued"):
            return
        time.sleep(POLL_SECONDS)


def _write_new(tail: str, new: int, stream: TextIO) -> None:
    if new > len(tail):
        print(f"[{new - len(tail):,} characters were not kept]", file=sys.stderr, flush=True)
    if new > 0:
        text = COLOUR.sub("", tail[-new:])
        stream.write(re.sub(r"[^\r\n\t]+", lambda run: printable(run[0]), text))
        stream.flush()
