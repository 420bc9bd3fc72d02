"""One record for each move, with all that other code may know about it.

The records name their kernels' modules and do not import them, because checking a spec should not
wait for Numba to load.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal

from tempering._core import limits
from tempering._numerics.moves.kernels import EVALUATING, HOPPING, RANKING, Kernel

Settings = dict[str, Any]
"""What a rung sets, by name."""


class Temperature(Enum):
    """Where a rung's temperature comes from when the spec gives none."""

    ZERO = auto()
    """The move is a descent."""
    BY_EXCHANGE = auto()
    """The move samples, and the ladder is spaced so that all pairs exchange equally often."""
    BY_ACCEPTANCE = auto()
    """The move tunes it until a set share of its uphill steps is accepted."""
    SCHEDULED = auto()
    """The move follows a schedule of its own, which handing it the best point would cut short."""


def _unchanged(settings: Settings, sign: float) -> Settings:
    return settings


@dataclass(frozen=True)
class Move:
    name: str
    module: str
    """Where its kernel is.

    For a move over a box, the module has `remember(problem)`, which makes the memory that the move
    carries between rounds, and the kernel `advance(problem, walker, memory, descent)`. It may have
    `offer(memory)`, the position that the move believes in when values are only estimates.
    """
    settings: tuple[str, ...]
    """The fields that its rung may set beside `move` and `start`."""
    temperature: Temperature
    needs: Literal["box", "rows", "columns", "ordering", "constraints", "structure", "density"] = (
        "box"
    )
    """What the objective must offer. A move that needs rows draws a batch of them at each step."""
    at_zero: str | None = None
    """If it needs a temperature above 0, the move that it would be without one."""
    lists_minima: bool = False
    """Whether it ends descents in local minima, and adds those to the job's list."""
    polishes: bool = False
    """Whether it begins by descending from a position that it is handed."""
    finds_start: bool = False
    """Whether it searches for a feasible point itself, and so runs before there is one."""
    comes_late: bool = False
    """Whether it pays only in a long search, so that in a mix it waits for the others' turn."""
    crawls: bool = False
    """Whether it is good at reaching other basins, and gains only slowly within one."""
    reads_peers: bool = False
    """Whether it proposes steps from the positions of other replicas."""
    memory_fields: Callable[[Settings, float], Settings] = _unchanged
    """Turns settings into fields of its memory, given the sign, which is -1 when maximizing."""
    implied_temperature: Callable[[Settings], float | None] = lambda settings: None
    """The temperature that other settings amount to, if they do."""
    kernels: tuple[Kernel, ...] = EVALUATING
    """Its large kernels. The rest of it is compiled by running a small job."""
    small_job: Settings | None = None
    """That job, if the move cannot simply be listed for a formula or a fit."""
    most_entries: int | None = None
    """A limit on the rows times the chosen columns of a linear fit."""

    @property
    def can_be_listed(self) -> bool:
        """The other moves are chosen by the form of the problem, and never by a spec."""
        return self.needs in ("box", "rows", "columns")

    def kernel(self) -> Any:
        return importlib.import_module(self.module)


MOVES: dict[str, Move] = {}


def listable_moves() -> list[str]:
    return [name for name, move in MOVES.items() if move.can_be_listed]


def register_move(move: Move) -> None:
    MOVES[move.name] = move


def _adavar_fields(settings: Settings, sign: float) -> Settings:
    fields = {name: value for name, value in settings.items() if name != "cutoff"}
    if settings.get("cutoff") == "volume":
        return {"by_volume": True, "restart": "sigma_high" not in settings} | fields
    return fields


def _annealed_fields(settings: Settings, sign: float) -> Settings:
    return settings | {"floor": sign * settings["floor"]} if "floor" in settings else settings


def _svrg_temperature(settings: Settings) -> float | None:
    if "noise" not in settings:
        return None
    return settings["noise"] ** 2 / (2 * settings["step"]) if "step" in settings else 0.0


def _built_in(
    name: str,
    settings: str,
    temperature: Temperature,
    folder: str = "_numerics.moves",
    **traits: Any,
) -> None:
    module = f"tempering.{folder}.{name}"
    register_move(Move(name, module, tuple(settings.split()), temperature, **traits))


def _job(parameter: Settings, formula: str, **more: Any) -> Settings:
    return {"parameters": {"x": parameter}, "objective": {"expression": formula}, **more}


_ZERO, _BY_EXCHANGE, _BY_ACCEPTANCE, _SCHEDULED = Temperature
_built_in("gd", "step", _ZERO)
_built_in("ld", "step temperature", _BY_EXCHANGE, at_zero="gd")
_built_in("mala", "step temperature", _BY_EXCHANGE, at_zero="gd")
_built_in("walk", "step temperature", _BY_EXCHANGE)
_HOPPING: dict[str, Any] = {"lists_minima": True, "kernels": HOPPING}
_built_in("hop", "temperature", _BY_ACCEPTANCE, polishes=True, reads_peers=True, **_HOPPING)
_built_in("dive", "temperature", _BY_ACCEPTANCE, **_HOPPING)
_SWEEPING = (*EVALUATING, Kernel("moves.sweep:advance", effort=2))
_built_in("sweep", "temperature", _BY_ACCEPTANCE, crawls=True, kernels=_SWEEPING)
_EVOLVING = (*EVALUATING, Kernel("moves.evolve:advance", effort=7))
_built_in("evolve", "temperature", _BY_ACCEPTANCE, kernels=_EVOLVING)
_built_in("differential", "temperature", _BY_ACCEPTANCE, comes_late=True)
_built_in("sgd", "step batch", _ZERO, needs="rows")
_built_in("sgld", "step temperature batch", _BY_EXCHANGE, needs="rows", at_zero="sgd")
_built_in(
    "svrg_ld",
    "step temperature noise batch epoch decay",
    _BY_EXCHANGE,
    needs="rows",
    implied_temperature=_svrg_temperature,
)
_built_in(
    "adavar",
    "step sigma_low sigma_high alpha cutoff quantile restart batch gradient",
    _SCHEDULED,
    memory_fields=_adavar_fields,
)
_built_in("annealed", "step max_step floor noise epoch", _SCHEDULED, memory_fields=_annealed_fields)
_built_in("proximal", "step tolerance patience radius decrease", _ZERO, lists_minima=True)
_UNIT, _BITS = {"low": 0, "high": 1}, {"low": 0, "high": 1, "type": "int", "shape": 24}
_built_in("reorder", "", _SCHEDULED, needs="ordering", small_job=_job({"permutation": 3}, "x[0]"))
_FEASIBLE: dict[str, Any] = {"needs": "constraints", "lists_minima": True, "finds_start": True}
_built_in(
    "sqp", "", _BY_ACCEPTANCE, small_job=_job(_UNIT, "x", constraints=["x >= 0.5"]), **_FEASIBLE
)
_LINEAR = {"linear": "y", "nonzeros": 1, "data": {"y": [1, 2, 4], "a": [1, 0, 1], "b": [0, 1, 1]}}
_SPARSE: dict[str, Any] = {"folder": "_algorithms.sparse", "needs": "columns", "kernels": ()}
_SPARSE["small_job"] = {"objective": _LINEAR}
_built_in("support", "temperature", _BY_EXCHANGE, **_SPARSE)
_MOST = limits.MIXED_INTEGER_ENTRIES
_built_in("l0_dual", "temperature step tolerance", _ZERO, most_entries=_MOST, **_SPARSE)
_DISCRETE: dict[str, Any] = {
    "folder": "_algorithms.discrete",
    "needs": "structure",
    "kernels": RANKING,
}
for _name, _parameter, _formula in (
    ("spins", _BITS, "sum(x)"),
    ("assignment", {"permutation": 8}, "x[0]"),
    ("tour", {"permutation": 8}, "sum(abs(diff(x)))"),
    ("circuit", _BITS, "max(x)"),
    ("repairs", _BITS, "1e6*(sum(x) - 1)**2 + sqrt(arange(24)) @ x"),
):
    _built_in(_name, "", _BY_ACCEPTANCE, small_job=_job(_parameter, _formula), **_DISCRETE)
_DENSITY = _job(_UNIT, "x", sample={}, stop={"steps": 60})
_SCANS = "tempering._algorithms.sampling.scans"
register_move(Move("sample", _SCANS, (), _BY_EXCHANGE, needs="density", small_job=_DENSITY))
