"""The `tempering` program: what holds for the whole process, around its commands."""

import gc
import io
import signal
import sys

from tempering_api.terminal.exits import reported_errors

# New objects between collections. At Python's default, a quarter of the time of a small job goes
# to searching the imported modules for garbage.
COLLECT_EVERY = 50_000


def main() -> None:
    gc.set_threshold(COLLECT_EVERY)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # A supervisor's request to stop is treated as Ctrl-C is.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with reported_errors():
            from tempering_api.commands import app

            app(prog_name="tempering")
    finally:
        # The way out would search them all once more.
        gc.freeze()
