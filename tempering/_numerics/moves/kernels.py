"""The large kernels that moves share, each of which is compiled ahead by itself."""

from typing import NamedTuple


class Kernel(NamedTuple):
    name: str
    """Its `module:function`, within `tempering._numerics`."""
    only_with: str | None = None
    """The field of `JobTraits` without which no job reaches it."""
    effort: int = 0
    """Those with the most are compiled first, so that all processes end at about the same time."""


RANKING = (Kernel("solvers.domain:rank_keys", "orderings"),)
EVALUATING = (
    Kernel("solvers.problem:call_objective", effort=9),
    Kernel("solvers.problem:estimate_gradient", "no_gradient"),
    Kernel("solvers.walker:find_start", effort=1),
    Kernel("solvers.constraints:restore_feasibility", "constraints", effort=6),
    Kernel("solvers.constraints:check_constraints", "constraints"),
    Kernel("solvers.constraints:project_on_surface", "constraints"),
    Kernel("solvers.problem:prior_energy", "priors"),
    Kernel("solvers.problem:penalty", "penalty"),
    Kernel("solvers.rows:apply_loss", "robust_loss"),
    Kernel("solvers.rows:pick_rows", "batches"),
    *RANKING,
)
"""Those of every move that calls the objective as a whole."""
HOPPING = (
    *EVALUATING,
    Kernel("solvers.hopping:take_hops", effort=8),
    Kernel("solvers.kicks:kick", effort=5),
    Kernel("solvers.kicks:reseat", "arrays"),
    Kernel("solvers.marquardt:descend_marquardt", "fit", effort=4),
    Kernel("solvers.trust_region:descend_trust_region", "equations", effort=4),
    Kernel("solvers.quasi_newton:descend_quasi_newton", "beyond_least_squares", effort=3),
    Kernel("solvers.smoothing:follow_trend", "beyond_least_squares"),
    *(Kernel(f"solvers.minima:{name}") for name in ("merge", "listed", "ties_with_best")),
)
