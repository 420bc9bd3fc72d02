"""Draw the network's weights from their posterior, and see where the draws disagree."""

import torch
from model import build, network

import tempering
from tempering.integrations.torch import load_draws

spec = {"seed": 1, "objective": {"torch": True}, "sample": {}, "stop": {"steps": 3000}}
result = tempering.solve(spec, function=build)

places = torch.tensor([[-0.67, 0.0], [0.67, 0.0], [1.0, 0.0], [4.0, 4.0]])
with torch.no_grad():
    chances = torch.stack([net(places).softmax(1)[:, 1] for net in load_draws(result, network())])
for place, own in zip(places, chances.T, strict=True):
    print(f"At ({place[0]:5.2f}, {place[1]:5.2f}): {own.mean():.2f} ± {own.std():.2f} for spiral 1")
print(*result.warnings, sep="\n")
