"""What passes between a ladder of weights and its replicas: a few numbers, and never a weight."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

CHECKPOINT = "checkpoint.safetensors"
BEST_WEIGHTS = "weights.safetensors"
FIRST_WEIGHTS = "first.safetensors"
DRAWS_FOLDER = "draws"


class HostSettings(NamedTuple):
    """What the process that holds replicas must know of their job."""

    seed: int
    batch: int
    threads: int
    wants_gpu: bool
    starts: list[dict[str, Any]]
    """The weights that each replica begins with, by name, in place of those that were built."""


class Setting(NamedTuple):
    """How the replica on one rung steps."""

    move: Literal["adam", "langevin", "posterior"]
    """`langevin` is `sgld`, and at temperature 0 it is `sgd`."""
    batch: int
    step: float | None = None
    """For `adam`, the rate as a share of the size of the weights. Otherwise None tunes itself."""
    temperature: float = 0.0
    decay: float = 0.0
    """The share of itself that a matrix loses in a step of `adam` at the full rate."""
    prior_sd: float = math.inf


class Comparison(NamedTuple):
    """The rows on which all replicas value their weights for an exchange."""

    rows: int
    parts: int
    """The rows are valued in so many parts, whose scatter gives the error of the value."""


class ReplicaOrder(NamedTuple):
    """Step until `until`, and then do whatever else is asked."""

    replica: int
    until: int
    setting: Setting
    cycle: tuple[int, int]
    """The first and the last step of the stretch over which self-tuned steps cool."""
    restarts: bool = False
    """Before it steps, the replica goes back to its first weights."""
    comparison: Comparison | None = None
    evaluates: bool = False
    draw: tuple[int, int] | None = None
    """The weights are kept as a draw. These are the draw's number and that of its file."""
    saves: bool = False
    opens: bool = False
    """The replica is built, and takes up the checkpoint in its folder if there is one."""
    neighbours: tuple[int, ...] = ()
    """The replicas that its process holds from now on, when it opens."""


Reading = Mapping[str, float | None]
"""What a replica reports, by name. None stands for a number that is not finite.

| name | holds |
| --- | --- |
| `rows`, `validation_rows`, `size`, `scale` | when it opens: see `Training` and `ModelReplica` |
| `fingerprint`, `on_gpu`, `validates` | likewise |
| `value`, `best` | after an evaluation: its value, and the lowest that the replica has had |
| `part.K`, `norm`, `weight.K` | after a comparison: terms whose mean is the value, and more |
| `rate`, `divergences` | always |
"""


def listed(reading: Reading, name: str) -> list[float]:
    """The numbers `name.0`, `name.1` and so on, with infinity for those that are not finite."""
    found = (value for key, value in reading.items() if key.startswith(f"{name}."))
    return [math.inf if value is None else value for value in found]
