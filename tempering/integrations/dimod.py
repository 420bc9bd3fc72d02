"""A dimod sampler, for binary quadratic models."""

from typing import Any

import dimod
import numpy as np

from tempering._run.solve import solve

__all__ = ["TemperingSampler"]


class TemperingSampler(dimod.Sampler):
    """Finds the lowest energy of a model. `sample_ising` and `sample_qubo` work too."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {"seconds": [], "seed": []}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self, bqm: Any, seconds: float | None = None, seed: int | None = None, **others: Any
    ) -> Any:
        """Return the best sample. With no `seconds`, the search ends when it has converged."""
        self.remove_unknown_kwargs(**others)
        labels = list(bqm.variables)
        if not labels:
            return dimod.SampleSet.from_samples_bqm([], bqm)
        linear, (rows, columns, biases), _ = bqm.to_numpy_vectors(labels)
        # A linear bias is a row of its own, so that the table is never empty.
        own = np.arange(len(labels))
        data = {"i": np.r_[rows, own], "j": np.r_[columns, own], "bias": np.r_[biases, linear]}
        lowest = min(bqm.vartype.value)
        x = {"low": lowest, "high": 1, "step": 1 - lowest, "type": "int", "shape": [len(labels)]}
        formula = "sum(bias*x[i]*where(i == j, 1, x[j]))"
        result = solve(
            {
                "seed": None if seed is None else int(seed),
                "parameters": {"x": x},
                "objective": {"expression": formula, "data": data},
                "stop": {"seconds": seconds},
            }
        )
        if result.best is None:
            raise RuntimeError(result.error)
        info = result.model_dump(include={"seed", "stop_reason", "evaluations", "warnings"})
        samples = np.array([result.best.parameters["x"]], np.int8), labels
        return dimod.SampleSet.from_samples_bqm(samples, bqm, info=info)
