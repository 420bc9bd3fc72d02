"""Candidates near a point: the hotter the rung, the more parameters change, and the further."""

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._core.native import Floats

# The share of the parameters that change beside the one that always does, coldest to hottest.
SHARES = (0.05, 0.3)
# Steps, as a share of the range, are log-uniform between these: fine ones polish, wide ones leap.
FINEST_STEPS = (0.01, 0.1)
WIDEST_STEP = 0.5


def vary(domain: TrialDomain, origins: Floats, heat: float, random: np.random.Generator) -> Floats:
    """One variation of each origin."""
    count = len(origins)
    # A parameter that a variation makes active starts from a uniform draw.
    drawn = domain.draw(random, count)
    start = np.where(np.isnan(origins), drawn, origins)
    finest = FINEST_STEPS[0] ** (1 - heat) * FINEST_STEPS[1] ** heat
    widths = np.exp(random.uniform(np.log(finest), np.log(WIDEST_STEP), (count, 1)))
    steps = widths * random.standard_normal(start.shape)
    moved = domain.from_unit(domain.unit(start) + steps)
    stuck = domain.stepped & (moved == start)
    moved = np.where(stuck, domain.nearest(start + np.sign(steps)), moved)
    moved = np.where(domain.box.choice, _other_choices(domain, start, random), moved)
    return domain.masked(np.where(_changing(domain, origins, heat, random), moved, start))


def _other_choices(domain: TrialDomain, start: Floats, random: np.random.Generator) -> Floats:
    high = np.where(domain.box.choice, domain.box.high, 0.0)
    return (start + 1 + np.floor(random.random(start.shape) * high)) % (high + 1)


def _changing(
    domain: TrialDomain, origins: Floats, heat: float, random: np.random.Generator
) -> Floats:
    share = SHARES[0] + heat * (SHARES[1] - SHARES[0])
    lots = np.where(domain.free & ~np.isnan(origins), random.random(origins.shape), np.inf)
    shares = 2 * share * random.random((len(origins), 1))
    return (lots < shares) | (lots == lots.min(axis=1, keepdims=True))
