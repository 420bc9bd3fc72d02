"""How far the draws of weights can be trusted, judged by the loss and a few single weights."""

from collections.abc import Iterator

import numpy as np

from tempering._algorithms.ladder.convergence import LEAST_DRAWS, convergence
from tempering._algorithms.trials.weights.ladder import WeightLadder
from tempering._algorithms.trials.weights.state import WeightLadderState
from tempering._core.result import Posterior

APPROXIMATE = (
    "these draws are approximate: SGLD takes finite steps on minibatches with no Metropolis "
    "correction. It gives no evidence"
)
# With fewer effective draws a mean is uncertain by over a fifth of its deviation. A job that keeps
# few draws is held to this share of them.
ENOUGH_DRAWS, ENOUGH_SHARE = 25, 0.2
# The replicas keep to regions of their own if that explains more than this share of the variance.
APART_SHARE = 0.5
# The loss is still moving if the halves of the draws give it an R-hat above this.
DRIFTING = 1.25


def posterior_of(state: WeightLadderState) -> Posterior | None:
    """The weights are too many to list, so this has the draws' mean loss on the data."""
    if not state.draws:
        return None
    losses = np.array([draw.loss for draw in state.draws])
    ess, r_hat = (_finite(figure[0]) for figure in _convergence(losses[None]))
    q05, q50, q95 = np.quantile(losses, [0.05, 0.5, 0.95]).tolist()
    figures = {"mean": _finite(losses.mean()), "sd": _finite(losses.std()), "ess": ess}
    figures |= {"q05": q05, "q50": q50, "q95": q95, "r_hat": r_hat}
    return Posterior.model_validate(
        {name: {"loss": figure} for name, figure in figures.items()}
        | {"draws": len(losses), "round_trips": state.swaps.round_trips}
        | {"log_evidence": None, "log_evidence_error": None}
    )


def doubts(ladder: WeightLadder) -> Iterator[str]:
    state, sample = ladder.state, ladder.spec.sample
    assert sample
    if (count := len(state.draws)) < sample.draws:
        yield f"only {count:,} of the {sample.draws:,} draws were made"
    if count < 2 * LEAST_DRAWS:
        return
    weights = np.array([draw.weights for draw in state.draws]).T
    sizes, r_hats = _convergence(np.vstack([[draw.loss for draw in state.draws], weights]))
    if (least := np.nanmin([*sizes, count])) < min(ENOUGH_DRAWS, ENOUGH_SHARE * count):
        yield (
            f"the draws are strongly correlated: for some weights the {count:,} are worth only "
            f"{least:.0f} independent ones. Their spread may be too narrow. More steps help, and "
            "so does a larger batch"
        )
    if r_hats[0] > DRIFTING:
        yield "the loss still moved while the draws were made, so the warm-up was too short"
    owners = np.array([draw.replica for draw in state.draws])
    if _share_between(weights, owners) > APART_SHARE:
        yield (
            "each replica kept to a region of its own, as is usual for a network. The draws are "
            "then an ensemble, in which a mode's share of them is not its probability"
        )
    elif not state.swaps.round_trips:
        yield (
            "no replica went from the hottest rung to the coldest and back, so the draws may miss "
            "modes"
        )


def _convergence(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if series.shape[1] < LEAST_DRAWS:
        return np.full(len(series), np.nan), np.full(len(series), np.nan)
    return convergence(series[:, None])[:2]


def _share_between(weights: np.ndarray, owners: np.ndarray) -> float:
    """The largest share of a weight's variance that lies between the replicas' means."""
    groups = [weights[:, owners == owner] for owner in np.unique(owners)]
    within = np.sum([group.var(axis=1) * group.shape[1] for group in groups], axis=0)
    total = weights.var(axis=1) * len(owners)
    moving = total > 0
    freedom = (len(owners) - 1) / max(len(owners) - len(groups), 1)
    return float(np.max(1 - freedom * within[moving] / total[moving], initial=0.0))


def _finite(figure: float) -> float | None:
    return float(figure) if np.isfinite(figure) else None
