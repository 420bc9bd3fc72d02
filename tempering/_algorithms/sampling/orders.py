"""What passes between the coordinator and the replicas once the search is over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.rounds.pipeline import Ahead
from tempering._algorithms.sampling.modes import Mode
from tempering._algorithms.sampling.parametrization import Parametrization
from tempering._algorithms.sampling.reference import Mixture
from tempering._algorithms.sampling.schedule import Schedule
from tempering._core.native import Floats


@dataclass(frozen=True, kw_only=True)
class SurveyOrder(Order):
    """Choose the coordinates that suit the best inputs. One replica does it for all."""

    best: Floats | None
    rivals: Floats | None = None
    """The inputs of the minima that are nearly as low."""


@dataclass(frozen=True, kw_only=True)
class SurveyReport(Report):
    parametrization: Parametrization | None = None
    mode: Mode | None = None
    images: Floats | None = None
    """The best inputs in other orders, where those are modes of other weights."""


@dataclass(frozen=True, kw_only=True)
class ModesOrder(Order):
    """Find the modes near the inputs that the search listed, and near those that it passed."""

    parametrization: Parametrization
    minima: Floats
    passed: Floats
    known: list[Mode]
    least_mass: float
    """The `log_mass` below which a mode is of no interest."""
    reference: Mixture | None = None
    log_evidence: float = math.nan
    """Once there are draws, these two tell which minima the ladders cannot have missed."""


@dataclass(frozen=True, kw_only=True)
class ModesReport(Report):
    modes: list[Mode]
    prior: Floats
    """Draws from the prior, unless it is flat."""


@dataclass(frozen=True)
class ScanSettings:
    """What all ladders share. `Scans` explains the fields here and below."""

    schedule: Schedule
    reference: Mixture
    axes: Floats
    scales: Floats
    jumps: Floats
    fitted: int
    walks: int
    renewals: int


@dataclass(frozen=True, kw_only=True)
class ScanOrder(Order):
    parametrization: Parametrization
    settings: ScanSettings
    states: Floats
    steps: Floats
    scans: int
    first: int
    adapting: bool
    tries: int


@dataclass(frozen=True, kw_only=True)
class ScanReport(Report):
    states: Floats
    steps: Floats
    points: Floats
    draws: Floats
    """The inputs of those points, once their blocks have been swapped at random."""
    is_symmetric: bool
    """Whether those swaps left the density unchanged wherever that was tested."""
    gaps: Floats
    log_weights: Floats
    accepted: Floats
    refused: Floats
    compared: Floats
    trips: int
    prior_trips: int
    divergences: int
    undefined: int
    undefined_at: Floats
    met: int
    tried: int


def scans_ahead(plans: Sequence[tuple[int, int]], orders: Sequence[Order]) -> Ahead:
    """Rounds like `orders`, each with its first scan and its count, that go on from one another."""

    def order(plan: tuple[int, int], _: int, standing: ScanOrder) -> ScanOrder:
        return replace(standing, first=plan[0], scans=plan[1])

    def after(standing: ScanOrder, _: ScanOrder, report: ScanReport) -> ScanOrder:
        return replace(standing, replica=report.replica, states=report.states, steps=report.steps)

    return Ahead(plans, orders, order, after)
