"""The entry point of the `tempering` program. It sets up the process and runs a command."""

import gc
import io
import signal
import sys

from tempering_api.terminal.exits import reported_errors

# The number of new objects between garbage collections. At Python's default, a small job spends a
# quarter of its time scanning the imported modules for garbage.
COLLECT_EVERY = 50_000


def main() -> None:
    gc.set_threshold(COLLECT_EVERY)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # SIGTERM, which service managers send, is treated like Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with reported_errors():
            from tempering_api.commands import app

            app(prog_name="tempering")
    finally:
        # Without this, the garbage collector would scan all objects once more at exit.
        gc.freeze()
