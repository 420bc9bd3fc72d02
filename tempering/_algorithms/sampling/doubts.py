"""The warnings of a job that samples: each says why a figure cannot be trusted, and what to do."""

import math
from collections.abc import Iterator

import numpy as np

from tempering._algorithms.sampling.components import described
from tempering._algorithms.sampling.evidence import Route
from tempering._algorithms.sampling.ladders import HEAVY, Ladders, visits
from tempering._algorithms.sampling.parametrization import Parametrization
from tempering._algorithms.sampling.stage import Stage
from tempering._algorithms.sampling.summary import LEAST_TRIPS, R_HAT, Figures
from tempering._core.result import StopReason
from tempering._objectives.models.prior_coordinates import Standardized

# More than these shares are worth a warning: of the paths that diverge, of the points around the
# draws that have no value, and of the draws that have rounded to a bound.
_DIVERGENT_SHARE, _UNDEFINED_SHARE, _ROUNDED_SHARE = 0.01, 0.003, 0.003
# The coordinate of a diffuse prior ends in a steep wall, at which paths diverge and do no harm. So
# they do where two like components share one feature of the data, which other moves then sample.
_DIVERGENT_AT_WALLS = 0.1
# A draw within so many rounding steps of a bound, or nearer to it than this, has rounded to it.
_STEPS_FROM_BOUND, _NEAREST = 16, 1e-300
_MOST_SHOWN = 12


def doubts(
    figures: Figures | None,
    reason: StopReason | None,
    ladders: Ladders | None,
    standardized: Standardized,
    chosen: Parametrization | None,
) -> list[str]:
    cause = f"`stop.{reason}`" if reason else "An interruption"
    extend = "Extend the job with a later `stop`." if reason else "Resume or extend the job."
    if figures is None or ladders is None:
        return [f"{cause} ended the job before there were any draws. {extend}"]
    found = list(_why_hopeless(figures, reason))
    if reason not in ("converged", "exhausted"):
        when = f"early, with {_reached(figures)}"
        when = when if figures.shortfall() > 1 else "before it was checked for missed modes"
        found.append(f"{cause} ended the sampling {when}. {extend}")
    found += [
        *_of_mixing(figures, bool(standardized.stretched.any() or figures.components)),
        *_of_values(figures, standardized.chosen),
        *_of_evidence(figures),
    ]
    found += [*_of_modes(figures, ladders), *_of_derived(figures)]
    if chosen and chosen.unsampled > HEAVY:
        found.append(
            "Like components have unequal bounds or priors, so each of their orders is a mode of "
            f"its own, and there are too many. The draws may miss {chosen.unsampled:.0%} of the "
            "posterior or more, which lowers the evidence. Give the components the same bounds and "
            "priors, or bounds that do not overlap."
        )
    return found + [described(each) for each in figures.components]


def _of_derived(figures: Figures) -> Iterator[str]:
    yield from figures.derived.omissions()
    for name, mean in figures.posterior.mean.items():
        if name not in figures.space.declared and np.isnan(np.array(mean, float)).any():
            yield f"The derived value {name} is not finite in some draws, so it has no summary."


def _reached(figures: Figures) -> str:
    return f"{figures.least_ess:,.0f} of the {figures.effective:,} effective draws"


def _why_hopeless(figures: Figures, reason: StopReason | None) -> Iterator[str]:
    if figures.runaway.any():
        yield (
            f"The posterior seems improper: the draws of {figures.named(figures.runaway)} run "
            "away, so no figure of it can be trusted. Give bounds or a `prior`."
        )
    elif figures.unresolved.any():
        yield (
            f"The posterior is narrower in {figures.named(figures.unresolved)} than floating-point "
            "numbers can resolve, so no figure of it can be trusted, and more draws will not help. "
            "If the spread of some effects has collapsed, give them the `prior` normal(mu, tau), "
            "or write them as mu + tau*z. Otherwise narrow the bounds, or subtract an offset."
        )
    elif reason == "exhausted":
        flat = f", or improper in {figures.named(figures.flat)}" * bool(figures.flat.any())
        yield (
            f"Sampling gave up with {_reached(figures)}. The posterior may be very thin and "
            f"curved{flat}. Give tighter priors or other parameters, or set `stop.seconds` to go "
            "on."
        )


def _of_mixing(figures: Figures, has_walls: bool) -> Iterator[str]:
    stage = figures.stage
    longer = " Sample for longer." * (not figures.unresolved.any())
    if figures.worst_r_hat > R_HAT:
        yield (
            f"R-hat is above {R_HAT} for {figures.named(figures.r_hat > R_HAT)}: the ladders "
            f"disagree, so do not rely on the draws.{longer}"
        )
    if stage.trips + 1 < LEAST_TRIPS:
        yield (
            f"There were only {stage.trips} round trips, so the weights of the modes and the "
            f"evidence are in doubt.{longer}"
        )
    allowed = _DIVERGENT_AT_WALLS if has_walls else _DIVERGENT_SHARE
    if stage.divergences > allowed * stage.scans * len(stage.draws):
        yield (
            f"{stage.divergences:,} paths diverged, so narrow parts of the posterior may have too "
            "few draws. In a hierarchical model, give an effect the `prior` normal(mu, tau), or "
            "write it as mu + tau*z. Otherwise raise `sample.effective`, and see whether the "
            "figures hold."
        )


def _of_values(figures: Figures, exact: np.ndarray) -> Iterator[str]:
    """`exact` marks the coordinates whose prior stays exact where they round to a bound."""
    stage, space, box = figures.stage, figures.space, figures.space.box
    share = stage.undefined / (stage.scans * len(stage.draws))
    if share > _UNDEFINED_SHARE and stage.undefined_at is not None:
        shown = stage.undefined_at[:_MOST_SHOWN]
        point = ", ".join(f"{space.label(j)} = {value:.6g}" for j, value in enumerate(shown))
        yield (
            f"The likelihood was NaN, infinitely large or failed at {share:.1%} of the points "
            f"tried around the posterior, such as {point}{', ...' * (space.size > _MOST_SHOWN)}. "
            "They count as impossible, which cuts the posterior and lowers the evidence. Mend the "
            "likelihood there or, if the cut is meant, say so with bounds, constraints or -inf."
        )
    ends = np.array([box.least, box.most])[:, None, None]
    reach = np.maximum(_STEPS_FROM_BOUND * np.spacing(np.abs(ends)), _NEAREST)
    shares = (np.abs(stage.draws - ends) <= reach).any(axis=0).mean(axis=(0, 1))
    is_real = (box.step == 0) & (box.least < box.most) & ~exact & ~figures.flat
    if (is_rounded := is_real & (shares > _ROUNDED_SHARE)).any():
        yield (
            f"{shares[is_rounded].max():.1%} of the draws of {figures.named(is_rounded)} round to "
            "a bound, so the mass that lies nearer still is missing from the posterior and the "
            "evidence. Sample the logarithm of the distance from that bound instead, or state a "
            "density that is infinite there as a `prior`."
        )


def _of_evidence(figures: Figures) -> Iterator[str]:
    stage, bridge = figures.stage, figures.bridge
    if stage.tried and not stage.met:
        yield (
            "There is no evidence, because no draw from the priors met the constraints. Narrow "
            "the priors, or write the constraints as bounds."
        )
    is_told = figures.runaway.any() or figures.unresolved.any()
    for route in () if is_told else figures.contradictions[:1]:
        first, second = (_stated(stage, each) for each in (bridge, route))
        cause = (
            "The draws probably miss a mode, a plateau or a long tail"
            if route.value > bridge.value
            else "The ladders probably stay too long in a narrow part of the posterior"
        )
        what = "the posterior's log mass" if figures.flat.any() else "the log evidence"
        yield (
            f"Two routes to {what} disagree: {first}, and {second}. {cause}. Raise "
            "`sample.effective`, or narrow the priors, and see whether they then agree."
        )


def _stated(stage: Stage, route: Route) -> str:
    value, error = stage.evidence(route) or (route.value, route.error)
    return f"{value:.2f} ± {error:.2f} by {route.name}"


def _of_modes(figures: Figures, ladders: Ladders) -> Iterator[str]:
    if (peaks := ladders.peaks) is None or figures.unresolved.any():
        return
    whole = math.exp(min(ladders.peaks_mass - figures.bridge.value, 50))
    odds = whole * peaks.weights[~visits(peaks, figures.stage.points)]
    if missed := odds[odds > HEAVY].sum():
        yield (
            f"The draws never visit a mode that the search found, which seems to hold "
            f"{missed / (1 + missed):.0%} of the posterior. Sample for longer, or narrow the "
            "bounds around each of the `minima` and compare their evidence."
        )
