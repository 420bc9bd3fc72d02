"""Shows a job's progress on standard error: a live line on a terminal, else plain lines."""

import math
import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from tempering import Result
from tempering_api.terminal.text import counted, duration, paragraph, printable
from tempering_services.protocol import is_wait
from tempering_services.store import FINISHED

if TYPE_CHECKING:
    from rich.live import Live

    from tempering._run.interface.client import Job

# In a file or a pipe, a new best is written at most this often. Trades detail against the length of
# the output.
LINE_SECONDS = 1.0
# Each redraw briefly takes the GIL from a search that runs in this process.
REDRAWS_A_SECOND = 8
# A job that ends sooner than this shows its warnings only in its result.
WARNING_SECONDS = 3.0


class ProgressDisplay:
    """A context manager that displays the progress that its caller reports to it."""

    def __init__(self) -> None:
        self._value: float | None = None
        self._evaluations = 0
        self._seconds = 0.0
        self._state = "starting"
        self._warnings: set[str] = set()
        self._written = self._sampled = ""
        self._written_at = -math.inf
        self._live = self._live_line() if sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        else:
            self._write_best()

    def say(self, message: str) -> None:
        print(printable(message), file=sys.stderr, flush=True)

    def show(self, job: Result) -> None:
        if job.posterior:
            self._note_draws(job.posterior.draws, job.posterior.ess)
        self.update(job.best.value if job.best else None, job.evaluations, job.seconds)
        if job.state not in FINISHED:
            self._warn(job.warnings)

    def follow(self, job: "Job") -> None:
        """Show a job on a server until it ends. Old events that the stream replays are skipped."""
        start = job.status()
        self.show(start)
        if start.state in FINISHED:
            return
        self._set_state(start.state)
        for event in job.events():
            if event.kind == "state":
                self._set_state(job.status().state)
            elif event.kind == "posterior":
                self._note_draws(event.data["draws"], event.data["ess"])
            elif "value" in event.data and event.data["evaluations"] >= start.evaluations:
                self.update(*(event.data[name] for name in ("value", "evaluations", "seconds")))
                self._warn(event.data.get("warnings", ()))

    def update(self, value: float | None, evaluations: int, seconds: float) -> None:
        self._value, self._evaluations, self._seconds = value, evaluations, seconds
        if self._state == "starting":
            self._state = "running"
        if not self._live and time.monotonic() - self._written_at >= LINE_SECONDS:
            self._write_best()

    def _note_draws(self, draws: int, ess: dict[str, Any]) -> None:
        sizes = np.concatenate([np.ravel(np.array(each, float)) for each in ess.values()])
        self._sampled = f", {counted(draws, 'draw')} ({np.nanmin([*sizes, draws]):,.0f} effective)"

    def _set_state(self, state: str) -> None:
        if state == "paused" != self._state:
            self.say("The job is paused; this goes on once it is resumed")
        self._state = state

    def _warn(self, warnings: Iterable[str]) -> None:
        """Show each warning once, so that the user need not wait for a long job's result."""
        is_long = self._seconds >= WARNING_SECONDS
        for warning in warnings:
            if (is_long or is_wait(warning)) and warning not in self._warnings:
                self._warnings.add(warning)
                print(paragraph("Warning", warning), file=sys.stderr, flush=True)

    def _write_best(self) -> None:
        if self._value is not None and self._best() != self._written:
            self._written, self._written_at = self._best(), time.monotonic()
            self.say(self._figures())

    def _best(self) -> str:
        return "no value yet" if self._value is None else f"best {self._value:.11g}{self._sampled}"

    def _figures(self) -> str:
        spent = f"{counted(self._evaluations, 'evaluation')}, {duration(self._seconds)}"
        return f"{self._best()} after {spent}"

    def _live_line(self) -> "Live":
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner = Spinner("dots", style="cyan")

        def draw() -> Spinner:
            figures = f"  {self._figures()}" if self._evaluations else ""
            spinner.update(text=Text.assemble((self._state, "bold"), figures))
            return spinner

        return Live(
            console=Console(stderr=True, markup=False, highlight=False, emoji=False),
            get_renderable=draw,
            refresh_per_second=REDRAWS_A_SECOND,
            transient=True,
            redirect_stdout=False,
        )
