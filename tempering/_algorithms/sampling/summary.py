"""What a stage's draws say: the posterior's figures, the ladder's, and reasons for doubt."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from tempering._algorithms.ladder.summary import ladder_diagnostics
from tempering._algorithms.sampling.convergence import LEAST_DRAWS, convergence
from tempering._algorithms.sampling.ladders import Ladders
from tempering._algorithms.sampling.stage import Stage
from tempering._algorithms.search.state import SearchState
from tempering._core.native import Floats
from tempering._core.result import Diagnostics, Posterior, RungStatus, StopReason
from tempering._spec import Spec
from tempering._spec.space import Space

NO_MODE = (
    "No region around the best point has a density above zero, so there is nothing to sample. The "
    "constraints may leave only a line or a point."
)
_R_HAT, _EVIDENCE_ERROR, _LEAST_TRIPS = 1.01, 0.05, 40
_DIVERGENT_SHARE = 0.01
# Draws of a flat prior have run away if they come within this share of the largest input.
_FAR = 1e-3
# A peak of at least this weight should be visited.
_HEAVY = 0.02
_MOST_NAMED = 5


class Figures:
    def __init__(self, stage: Stage, spec: Spec, space: Space, flat: np.ndarray) -> None:
        assert spec.sample
        self.source, self.stage, self.space, self.flat = stage, replace(stage), space, flat
        self.effective, draws, box = spec.sample.effective, stage.draws, space.box
        self.ess, self.r_hat, others = np.full((3, space.size), np.nan)
        if draws.shape[1] >= LEAST_DRAWS:
            self.ess, self.r_hat, others = convergence(
                np.ascontiguousarray(draws.transpose(2, 0, 1))
            )
        # A choice or a whole number may truly be certain. A real that never moved is stuck.
        is_stuck = np.isnan(self.ess) & (box.step == 0) & (box.least < box.most)
        count = draws[..., 0].size
        self.least_ess = (
            0.0 if is_stuck.any() else float(np.nanmin([*self.ess, *others, 10 * count]))
        )
        self.worst_r_hat = float(np.nanmax([*self.r_hat, 1.0]))
        reach = np.maximum(box.most - box.centre, box.centre - box.least)
        far = np.where(box.step > 0, 0.1, _FAR) * reach
        self.runaway = flat & (np.abs(draws - box.centre).max(axis=(0, 1)) > far)
        with np.errstate(all="ignore"):
            self.evidence = None if flat.any() else stage.evidence()
            self.bridge, error = stage.bridge()
        self.bridge_error = 0.0 if flat.any() else error

    def shortfall(self) -> float:
        """How many times as many scans the job seems to need. It is done at 1 or below."""
        factors = [
            self.effective / max(self.least_ess, 1e-3),
            min((self.worst_r_hat - 1) / (_R_HAT - 1), 1e6),
            np.nan_to_num(self.bridge_error / _EVIDENCE_ERROR, nan=100, posinf=100) ** 2,
            _LEAST_TRIPS / (self.stage.trips + 1),
            2.0 * self.runaway.any(),
        ]
        return float(max(factors))

    @cached_property
    def posterior(self) -> Posterior:
        stage, space = self.stage, self.space
        draws = stage.draws.reshape(-1, space.size).copy()
        for name, parameter in space.declared.items():
            if choices := parameter.choices:
                are_numbers = all(isinstance(choice, int | float) for choice in choices)
                table = np.array(choices if are_numbers else [np.nan] * len(choices), float)
                draws[:, space.slices[name]] = table[draws[:, space.slices[name]].astype(int)]
        columns = [draws.mean(axis=0), draws.std(axis=0, ddof=len(draws) > 1)]
        columns += [*np.quantile(draws, [0.05, 0.5, 0.95], axis=0), self.ess, self.r_hat]
        names = ("mean", "sd", "q05", "q50", "q95", "ess", "r_hat")
        by_name = (space.by_name(column, space.declared) for column in columns)
        value, error = self.evidence or (None, None)
        to_prior, to_reference = stage.schedule.barriers(stage.refusals)
        return Posterior(
            **dict(zip(names, by_name, strict=True)),
            log_evidence=value,
            log_evidence_error=error,
            draws=len(draws),
            round_trips=stage.trips,
            divergences=stage.divergences,
            barriers={"reference": to_reference} | ({"prior": to_prior} if to_prior else {}),
        )

    def named(self, chosen: np.ndarray) -> str:
        labels = [self.space.label(int(j)) for j in np.flatnonzero(chosen)]
        more = len(labels) - _MOST_NAMED
        return ", ".join(labels[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def diagnostics(stage: Stage, state: SearchState) -> Diagnostics:
    """The posterior's rung comes first, then the leg to the reference, then that to the prior."""
    schedule, attempts = stage.schedule, stage.scans * state.width
    at, count = schedule.posterior, schedule.steps.size
    order, move = [*range(at, count), *range(at)[::-1]], "hmc" if state.offers.gradient else "walk"
    rungs = [
        RungStatus(
            moves=[move if power else "reference" if rung else "prior"],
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


def doubts(
    figures: Figures | None,
    reason: StopReason | None,
    ladders: Ladders | None,
    to_points: Callable[[Floats], Floats],
) -> list[str]:
    cause = f"`stop.{reason}`" if reason else "An interruption"
    extend = "Extend the job with a later `stop`." if reason else "Resume or extend the job."
    if figures is None or ladders is None:
        return [f"{cause} ended the job before there were any draws. {extend}"]
    stage, found = figures.stage, []
    reached = f"{figures.least_ess:,.0f} of the {figures.effective:,} effective draws"
    if figures.runaway.any():
        found.append(
            f"The posterior seems improper: the draws of {figures.named(figures.runaway)} run "
            "away, so no figure of it can be trusted. Give bounds or a `prior`."
        )
    elif reason == "exhausted":
        flat = f", or improper in {figures.named(figures.flat)}" * bool(figures.flat.any())
        found.append(
            f"Sampling gave up with {reached}. The posterior may be very thin and curved{flat}. "
            "Give tighter priors or other parameters, or set `stop.seconds` to go on."
        )
    if reason not in ("converged", "exhausted"):
        found.append(f"{cause} ended the sampling early, with {reached}. {extend}")
    if figures.worst_r_hat > _R_HAT:
        found.append(
            f"R-hat is above {_R_HAT} for {figures.named(figures.r_hat > _R_HAT)}: the ladders "
            "disagree, so do not rely on the draws. Sample for longer."
        )
    if stage.trips + 1 < _LEAST_TRIPS:
        found.append(
            f"There were only {stage.trips} round trips, so the weights of the modes and the "
            "evidence are in doubt. Sample for longer."
        )
    if stage.divergences > _DIVERGENT_SHARE * stage.scans * len(stage.draws):
        found.append(
            f"{stage.divergences:,} paths diverged, so narrow parts of the posterior may have too "
            "few draws. In a hierarchical model, write an effect as mu + tau*z, with a standard "
            "normal z. Otherwise raise `sample.effective`, and see whether the figures hold."
        )
    if stage.tried and not stage.met:
        found.append(
            "There is no evidence, because no draw from the priors met the constraints. Narrow "
            "the priors, or write the constraints as bounds."
        )
    if (peaks := ladders.peaks) is not None:
        size = figures.space.size
        squares = peaks.squared_distances(to_points(stage.draws).reshape(-1, size))
        is_visited = (squares < size + 6 * math.sqrt(2 * size) + 6).any(axis=1)
        odds = np.exp(min(ladders.peaks_mass - figures.bridge, 50)) * peaks.weights[~is_visited]
        if missed := odds[odds > _HEAVY].sum():
            found.append(
                f"The draws never visit a mode that the search found, which seems to hold "
                f"{missed / (1 + missed):.0%} of the posterior. Sample for longer, or narrow the "
                "bounds around each of the `minima` and compare their evidence."
            )
    return found
