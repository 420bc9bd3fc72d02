"""A dimod sampler, for binary quadratic models."""

import numbers
from collections import deque
from typing import Any

import dimod
import numpy as np

from tempering._algorithms.discrete.search import DiscreteSearch
from tempering._objectives.checking import load_spec, seeded
from tempering._run.solve import search_locally
from tempering.integrations._dimod_reads import as_samples, lowest_samples

__all__ = ["TemperingSampler"]

# For several reads, so many of the rungs' latest states are kept. More reach more basins.
_KEPT_STATES = 500


class TemperingSampler(dimod.Sampler):
    """Finds the lowest energies of a binary quadratic model.

    The sampler takes no arguments. `sample` describes those of a search, which dimod's
    `sample_ising` and `sample_qubo` take too. Constraints may be penalties of any size.

    Example:
        >>> from tempering.integrations.dimod import TemperingSampler
        >>> qubo = {("a", "a"): -1, ("b", "b"): -2, ("a", "b"): 4}
        >>> found = TemperingSampler().sample_qubo(qubo, num_reads=3, seed=0)
        >>> found.record.energy.tolist()
        [-2.0, -1.0, 0.0]
        >>> int(found.first.sample["b"])
        1
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The names of the arguments that `sample` takes."""
        return {"seconds": [], "seed": [], "num_reads": []}

    @property
    def properties(self) -> dict[str, Any]:
        """There are none."""
        return {}

    def sample(
        self,
        bqm: Any,
        seconds: float | None = None,
        seed: int | None = None,
        num_reads: int | None = None,
        **others: Any,
    ) -> Any:
        """Search for the model's lowest samples.

        Args:
            bqm: The `BinaryQuadraticModel`.
            seconds: How long to search. By default the search ends when it has converged.
            seed: Makes a search without `seconds` repeat. By default it is random.
            num_reads: The most samples to return, which is 1 by default. They come from one search.
            **others: Other samplers' arguments, which are ignored with a warning.

        Returns:
            A `SampleSet` of the best distinct samples found, the lowest first. Its `info` has the
            search's `seed`, `stop_reason`, `evaluations` and `warnings`.
        """
        self.remove_unknown_kwargs(**others)
        count = 1 if num_reads is None else num_reads
        if not isinstance(count, numbers.Integral) or count < 1:
            raise ValueError(f"num_reads: should be a whole number from 1, not {num_reads!r}")
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm([], bqm)
        met: deque[np.ndarray] = deque(maxlen=_KEPT_STATES)

        def watch(loop: Any, _: object) -> bool:
            if count > 1 and isinstance(loop.algorithm, DiscreteSearch):
                met.extend(loop.algorithm.states())
            return True

        result = search_locally(seeded(load_spec(_spec(bqm, seconds, seed))), "dimod", None, watch)
        if result.best is None:
            raise RuntimeError(result.error)
        best = np.array(result.best.parameters["x"]) > 0
        bits = lowest_samples(bqm, [best, *met], int(count)) if count > 1 else best[None]
        info = result.model_dump(include={"seed", "stop_reason", "evaluations", "warnings"})
        return dimod.SampleSet.from_samples_bqm(as_samples(bqm, bits), bqm, info=info)


def _spec(bqm: Any, seconds: float | None, seed: int | None) -> dict[str, Any]:
    linear, (rows, columns, biases), _ = bqm.to_numpy_vectors(list(bqm.variables))
    # A linear bias is a row of its own, so that the table is never empty.
    own, lowest = np.arange(bqm.num_variables), min(bqm.vartype.value)
    data = {"i": np.r_[rows, own], "j": np.r_[columns, own], "bias": np.r_[biases, linear]}
    x = {"low": lowest, "high": 1, "step": 1 - lowest, "type": "int", "shape": [own.size]}
    return {
        "seed": None if seed is None else int(seed),
        "parameters": {"x": x},
        "objective": {"expression": "sum(bias*x[i]*where(i == j, 1, x[j]))", "data": data},
        "stop": {"seconds": seconds},
    }
