"""A training whose epochs take a second each and no processor time, with a checkpoint of 1 MB."""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

CHECKPOINT_BYTES = 10**6


def epochs(folder: Path, rate: float) -> Iterator[float]:
    path = folder / "checkpoint"
    loss = float(path.read_text()) if path.exists() else 1.0
    while True:
        time.sleep(1)
        loss *= 1 - 0.2 / (1 + math.log10(rate / 0.01) ** 2)
        path.write_text(repr(loss).ljust(CHECKPOINT_BYTES))
        yield loss


def run(rate: float, decay: float) -> Iterator[float]:
    return epochs(Path(os.environ["TEMPERING_OUTPUT"]), rate)
