"""Thins a job's draws to as many as its charts can show."""

from typing import Any

import numpy as np

from tempering._run.interface.inspection import Space
from tempering_api.dashboard.axes import Axis

CHART_DRAWS, MOST_LADDERS = 1200, 8


def shown_draws(inputs: np.ndarray, ladders: int, space: Space, axes: list[Axis]) -> dict[str, Any]:
    """Return the inputs by axis, ladder and draw, with the stride between those draws."""
    chains = inputs.reshape(ladders, -1, inputs.shape[1])[:MOST_LADDERS, :, : len(axes)].copy()
    for j, axis in enumerate(axes):
        if choices := space.declared[axis.name].choices:
            places = np.array([axis.place({axis.name: choice}) for choice in choices])
            chains[..., j] = places[chains[..., j].astype(int)]
    stride = -(-chains[..., 0].size // CHART_DRAWS)
    return {"stride": stride, "values": chains[:, ::stride].transpose(2, 0, 1)}
