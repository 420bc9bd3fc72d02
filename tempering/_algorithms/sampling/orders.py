"""What passes between the coordinator and the replicas once the search is over."""

from dataclasses import dataclass

from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.sampling.modes import Mode
from tempering._algorithms.sampling.reference import Mixture
from tempering._algorithms.sampling.schedule import Schedule
from tempering._core.native import Floats


@dataclass(frozen=True, kw_only=True)
class ModesOrder(Order):
    """Find the modes near the inputs that the search listed, and near those that it passed."""

    minima: Floats
    passed: Floats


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


@dataclass(frozen=True, kw_only=True)
class ScanOrder(Order):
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
    draws: Floats
    gaps: Floats
    accepted: Floats
    refused: Floats
    compared: Floats
    trips: int
    divergences: int
    met: int
    tried: int
