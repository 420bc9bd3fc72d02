"""The commands that work with a result: `predict`, `profile` and `save`, and `run --plot`."""

import json
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import tempering
from tempering import Result
from tempering._run.interface.results import Unavailable, csv_text, inert
from tempering_api.command_options import DEFAULT_URL, AsJson, JobId, Url, client_at
from tempering_api.terminal.exits import BadInput
from tempering_api.terminal.text import columns, paragraph

if TYPE_CHECKING:
    from tempering._run.interface.client import Job

Source = Annotated[str, Argument(metavar="ID", help="The job's id, or a saved .zip file.")]
Level = Annotated[float, Option(help="The probability that an interval covers.")]


def predict(
    id: Source,
    data: Annotated[
        Path | None, Argument(help="A table of new rows. By default, the fitted ones.")
    ] = None,
    level: Level = 0.95,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write to this file; .json means --json.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print a fit's curve and its bands on new rows, as CSV."""
    with _explained():
        sides = _job_or_file(id, url).predict(data, level)
    table = {left: {key: _strict(c) for key, c in bands.items()} for left, bands in sides.items()}
    if as_json or (output and output.suffix.lower() == ".json"):
        content = json.dumps({"predictions": table}) + "\n"
    else:
        flat = {f"{left} {key}": c for left, bands in table.items() for key, c in bands.items()}
        rows = (["" if x is None else x for x in row] for row in zip(*flat.values(), strict=True))
        content = csv_text([map(inert, flat), *rows])
    if output:
        output.write_bytes(content.encode())
    else:
        sys.stdout.buffer.write(content.encode())


def profile(
    id: Source,
    names: Annotated[
        list[str] | None, Argument(help="Parameters or derived values. By default, all.")
    ] = None,
    level: Level = 0.95,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print a fit's profile intervals."""
    with _explained():
        found = _job_or_file(id, url).profile(names or None, level)
    if as_json:
        print(json.dumps({"profiles": found}, default=_strict))
        return
    rows = [
        [name, *("open" if each[end] is None else f"{each[end]:.8g}" for end in ("low", "high"))]
        for name, each in found.items()
    ]
    print(*columns([[f"{100 * level:g}% interval", "low", "high"], *rows]), sep="\n")


def save(
    id: JobId,
    file: Annotated[Path | None, Argument(help="By default, ID.zip.")] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Save a job with its spec, data, draws and trials, for `tempering.load`."""
    job = client_at(url).job(id)
    job.save(path := file or Path(f"{id}.zip"))
    print(path)


def check_figure_file(path: Path) -> None:
    """What would keep the figure from being saved is found before the job runs."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise BadInput('--plot needs Matplotlib: pip install "tempering[plot]"') from None
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise BadInput(f"--plot: {path} should end in the figure's format, such as .png or .pdf")
    if not path.parent.is_dir() or path.is_dir():
        raise BadInput(f"--plot: {path} is not a file in a folder that exists")


def save_figure(result: Result, path: Path | None) -> None:
    """A figure that fails must not cost the result, which is printed after this."""
    if path is None:
        return
    try:
        with _explained():
            result.plot().savefig(path, dpi=150)
    except Exception as error:
        print(paragraph("Warning", f"No figure was saved: {error}"), file=sys.stderr)


def _job_or_file(id: str, url: str) -> "Job | Result":
    if not id.lower().endswith(".zip"):
        return client_at(url).job(id)
    try:
        return tempering.load(id)
    except ValueError as error:
        raise BadInput(str(error)) from None


def _strict(numbers: Any) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers.tolist()]


@contextmanager
def _explained() -> Iterator[None]:
    """Print the warnings of a call as the result's own are printed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield
        except Unavailable as lack:
            raise BadInput(str(lack)) from None
    for warning in caught:
        print(paragraph("Warning", str(warning.message)), file=sys.stderr)
