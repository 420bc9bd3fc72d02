"""Running one spec under many seeds, and plotting the results."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tempering._algorithms.rounds.loop import RoundLoop
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

FIGURES = Path(__file__).resolve().parents[2] / "docs" / "published"


def searches(
    spec: Mapping[str, Any],
    seeds: int,
    until: Callable[[RoundLoop], object] = lambda search: False,
    function: Any = None,
) -> Iterator[RoundLoop]:
    """The search of each seed, once it has ended or `until` holds after a round."""
    loaded = load_spec(spec, function_given=function is not None)
    with closing(LocalEngine(loaded, function)) as engine:
        for seed in range(seeds):
            search = open_loop(loaded.model_copy(update={"seed": seed}), "experiment")
            search.run(engine, lambda search, _: not until(search))
            yield search


@contextmanager
def figure(name: str, **labels: Any) -> Iterator[Any]:
    """Axes with these labels and scales, which are saved with a legend."""
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(6.4, 3.2), layout="constrained")
    axes = drawing.subplots()
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    yield axes
    axes.legend(fontsize="small", frameon=False)
    FIGURES.mkdir(exist_ok=True)
    drawing.savefig(FIGURES / f"{name}.png", dpi=90)
    shrink(FIGURES / f"{name}.png")


def shrink(path: Path) -> None:
    """Lines need few colours, and a palette makes the file a third of the size."""
    from PIL import Image

    Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )
