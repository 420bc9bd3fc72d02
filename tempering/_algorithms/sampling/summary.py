"""What a stage's draws say: the posterior's figures and the ladder's."""

from dataclasses import replace
from typing import Any

import numpy as np

from tempering._algorithms.ladder.convergence import LEAST_DRAWS, convergence
from tempering._algorithms.ladder.summary import ladder_diagnostics
from tempering._algorithms.sampling.circles import unwrapped
from tempering._algorithms.sampling.components import components_of, in_order
from tempering._algorithms.sampling.derived import DerivedDraws
from tempering._algorithms.sampling.stage import Stage
from tempering._algorithms.sampling.swaps import NO_COORDINATE, Family
from tempering._algorithms.search.state import SearchState
from tempering._core.cached import cached_property
from tempering._core.components import Components
from tempering._core.native import Floats
from tempering._core.result import Diagnostics, Posterior, RungStatus
from tempering._spec import Spec
from tempering._spec.bounds import stated
from tempering._spec.space import Space

NO_MODE = (
    "No region around the best point has a density above zero, so there is nothing to sample. The "
    "constraints may leave only a line or a point."
)
SMALL_SUPPORT = "If the likelihood is above zero only in a small region, give a `start` inside it."
R_HAT, _EVIDENCE_ERROR, LEAST_TRIPS = 1.01, 0.05, 40
# Draws of a flat prior have run away if they come within this share of the largest input.
_FAR = 1e-3
# So many draws that span less than this share of their size are mostly rounding.
_LEAST_TO_JUDGE, _RESOLUTION = 100, 1e-13
_MOST_NAMED = 5
FIGURES = ("mean", "sd", "q05", "q50", "q95", "ess", "r_hat")


class Figures:
    def __init__(
        self,
        stage: Stage,
        spec: Spec,
        space: Space,
        flat: np.ndarray,
        families: list[Family],
        derived: DerivedDraws,
    ) -> None:
        assert spec.sample
        self.source, self.stage, self.space, self.flat = stage, replace(stage), space, flat
        self.effective, draws, box = spec.sample.effective, stage.draws, space.box
        self.derived, rows = derived, draws.reshape(-1, space.size)
        found = [_components(spec, space, family, rows) for family in families]
        self.components = [each for each in found if each]
        self._ordered = in_order(space, self.components, draws)
        self.ess, self.r_hat, others = np.full((3, space.size), np.nan)
        if draws.shape[1] >= LEAST_DRAWS:
            unordered = [family for family, each in zip(families, found, strict=True) if not each]
            series = unwrapped(box, self._ordered)
            self.ess, self.r_hat, others = _convergence(series, unordered, space)
        # A choice or a whole number may truly be certain. A real that never moved is stuck, unless
        # its coordinate moves where the value has rounded to an end of its range.
        is_real = (box.step == 0) & (box.least < box.most)
        if (at := np.isnan(self.ess) & is_real).any() and stage.points.shape[1] >= LEAST_DRAWS:
            series = np.ascontiguousarray(stage.points[..., at].transpose(2, 0, 1))
            sizes, self.r_hat[at], others[at] = convergence(series)
            self.ess[at] = sizes * stage.point_stride / stage.stride
            others[at] *= stage.point_stride / stage.stride
        is_stuck = np.isnan(self.ess) & is_real
        count = draws[..., 0].size
        self.least_ess = (
            0.0 if is_stuck.any() else float(np.nanmin([*self.ess, *others, 10 * count]))
        )
        self.worst_r_hat = float(np.nanmax([*self.r_hat, 1.0]))
        reach = np.maximum(box.most - box.centre, box.centre - box.least)
        far = np.where(box.step > 0, 0.1, _FAR) * reach
        self.runaway = flat & (np.abs(draws - box.centre).max(axis=(0, 1)) > far)
        with np.errstate(all="ignore"):
            self.bridge, *second = stage.routes()
            self.unresolved = _unresolved(stage.points)
        self.contradictions = [route for route in second if route.contradicts(self.bridge)]
        is_unknown = flat.any() or self.unresolved.any()
        self.evidence = None if is_unknown else stage.evidence(self.bridge)
        self.bridge_error = 0.0 if flat.any() else self.bridge.error

    def shortfall(self) -> float:
        """How many times as many scans the job seems to need. It is done at 1 or below."""
        factors = [
            self.effective / max(self.least_ess, 1e-3),
            min((self.worst_r_hat - 1) / (R_HAT - 1), 1e6),
            np.nan_to_num(self.bridge_error / _EVIDENCE_ERROR, nan=100, posinf=100) ** 2,
            LEAST_TRIPS / (self.stage.trips + 1),
            2.0 * (self.runaway | self.unresolved).any(),
        ]
        return float(max(factors))

    @cached_property
    def posterior(self) -> Posterior:
        stage, space = self.stage, self.space
        draws = unwrapped(space.box, inputs := self._ordered.reshape(-1, space.size))
        for name, parameter in space.declared.items():
            if choices := parameter.choices:
                are_numbers = all(isinstance(choice, int | float) for choice in choices)
                table = np.array(choices if are_numbers else [np.nan] * len(choices), float)
                draws[:, space.slices[name]] = table[draws[:, space.slices[name]].astype(int)]
        columns = [*moments(draws), self.ess, self.r_hat]
        by_name = [space.by_name(column, space.declared) for column in columns]
        for name, values in self.derived.at(inputs).items():
            for figures, own in zip(by_name, _of_derived(values, len(stage.draws)), strict=True):
                figures[name] = stated(own)
        value, error = self.evidence or (None, None)
        to_prior, to_reference = stage.schedule.barriers(stage.refusals)
        return Posterior(
            **dict(zip(FIGURES, by_name, strict=True)),
            log_evidence=value,
            log_evidence_error=error,
            draws=len(draws),
            round_trips=stage.trips,
            divergences=stage.divergences,
            barriers={"reference": to_reference} | ({"prior": to_prior} if to_prior else {}),
            components=self.components,
        )

    def named(self, chosen: np.ndarray) -> str:
        labels = [self.space.label(int(j)) for j in np.flatnonzero(chosen)]
        more = len(labels) - _MOST_NAMED
        return ", ".join(labels[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def moments(draws: Floats) -> list[Floats]:
    """The first five of the `FIGURES`, over the first axis."""
    spread = draws.std(axis=0, ddof=len(draws) > 1)
    return [draws.mean(axis=0), spread, *np.quantile(draws, [0.05, 0.5, 0.95], axis=0)]


@np.errstate(all="ignore")
def _of_derived(values: Floats, ladders: int) -> Floats:
    """Its `FIGURES`. There are none for an element that is not finite in some draw."""
    chains = values.reshape(ladders, len(values) // ladders, -1)
    mixing: Any = np.full((2, chains.shape[2]), np.nan)
    if chains.shape[1] >= LEAST_DRAWS:
        mixing = convergence(np.ascontiguousarray(chains.transpose(2, 0, 1)))[:2]
    figures = np.array([*moments(values), *np.reshape(mixing, (2, *values.shape[1:]))])
    return np.where(np.isfinite(values).all(axis=0), figures, np.nan)


def _components(spec: Spec, space: Space, family: Family, draws: Floats) -> Components | None:
    mirror = None if family.mirror == NO_COORDINATE else family.mirror
    has_data = bool(spec.objective.table) or spec.objective.returns != "value"
    return components_of(space, family.blocks, mirror, draws, has_data or mirror is not None)


def _convergence(draws: Floats, families: list[Family], space: Space) -> tuple[Floats, ...]:
    """Random swaps would hide slow mixing, so blocks with no order are judged by sorted values."""
    series, box = np.array(draws.transpose(2, 0, 1), order="C"), space.box
    for family in families:
        series[family.blocks] = np.sort(series[family.blocks], axis=0)
        if (j := family.mirror) != NO_COORDINATE:
            series[j] = np.abs(series[j] - (box.least[j] + box.most[j]) / 2)
    ess, r_hat, others = convergence(series)
    for blocks in (family.blocks for family in families):
        ess[blocks], r_hat[blocks] = np.fmin.reduce(ess[blocks]), np.fmax.reduce(r_hat[blocks])
    return ess, r_hat, others


def _unresolved(points: Floats) -> np.ndarray:
    """The coordinates that vary, or differ from the one before them, by no more than rounding."""
    rows = points.reshape(-1, points.shape[2])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < _LEAST_TO_JUDGE or not (spread := np.ptp(rows, axis=0)).any():
        return np.zeros(rows.shape[1], bool)
    gaps = np.append(np.inf, np.median(np.abs(np.diff(rows, axis=1)), axis=0))
    return np.asarray(np.minimum(spread, gaps) <= _RESOLUTION * np.median(np.abs(rows), axis=0))


def diagnostics(stage: Stage, state: SearchState) -> Diagnostics:
    """The posterior's rung comes first, then the leg to the reference, then that to the prior."""
    schedule, attempts = stage.schedule, stage.scans * state.width
    at, count = schedule.posterior, schedule.steps.size
    order = [*range(at, count), *range(at)[::-1]]
    moves = ["hmc"] * count if state.offers.gradient else ["walk"] * at + ["pcn"] * (count - at)
    rungs = [
        RungStatus(
            moves=[moves[rung] if power else "reference" if rung else "prior"],
            temperature=1 / power if power else None,
            acceptance=min(stage.accepted[rung] / attempts, 1.0),
            steps=stage.scans,
        )
        for rung, power in zip(order, schedule.powers[order], strict=True)
    ]
    pairs = [rung - (rung > at) for rung in order[1:]]
    colder = [order.index(rung - 1 if rung > at else rung + 1) for rung in order[1:]]
    # A pair is compared in every scan, and may exchange in every second one.
    counts = [attempts / 2] * len(pairs), ((stage.compared - stage.refused)[pairs] / 2).tolist()
    return ladder_diagnostics(state.progress.rounds, rungs, *counts, stage.trips, colder)
