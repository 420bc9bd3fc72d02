"""Small PyTorch models for the tests of ladders of weights, and what must hold of every result."""

import os
import time

import torch
from torch import nn
from torch.nn.functional import cross_entropy
from torch.utils.data import TensorDataset

_fixed = torch.Generator().manual_seed(0)
X = torch.randn(147, 4, generator=_fixed)
Y = (X[:, 0] * X[:, 1] > 0).long()
# Neither part is a whole number of batches.
TRAIN, HELD = slice(0, 110), slice(110, None)
BATCH = 16


class Awkward(nn.Module):
    """It has statistics, dropout, tied and frozen weights, and one that the loss never uses."""

    def __init__(self):
        super().__init__()
        self.first, self.norm, self.drop = nn.Linear(4, 12), nn.BatchNorm1d(12), nn.Dropout(0.1)
        self.middle, self.tied, self.last = nn.Linear(12, 12), nn.Linear(12, 12), nn.Linear(12, 2)
        self.tied.weight = self.middle.weight
        self.frozen = nn.Parameter(torch.ones(12), requires_grad=False)
        self.unused = nn.Parameter(torch.zeros(3))

    def forward(self, x):
        hidden = self.drop(self.norm(self.first(x)).relu()) * self.frozen
        return self.last(self.tied(self.middle(hidden).tanh()))


def loss(model, x, y):
    return cross_entropy(model(x), y)


def build():
    parts = {"data": TRAIN, "validation": HELD}
    rows = {key: TensorDataset(X[part], Y[part]) for key, part in parts.items()}
    return {"model": Awkward(), "loss": loss, **rows}


def slowly():
    """It is slow for as long as the file exists that the variable HOLD names."""

    def slow_loss(model, x, y):
        time.sleep(0.1 * (model.training and os.path.exists(os.environ["HOLD"])))
        return loss(model, x, y)

    return build() | {"loss": slow_loss}


def spec(steps=60, source=True, **fields):
    objective = {"torch": source if source is True else f"{__file__}:{source}", "batch": BATCH}
    return {"seed": 1, "objective": objective, "stop": {"steps": steps}, **fields}


def true_value(model):
    with torch.no_grad():
        return loss(model, X[HELD], Y[HELD]).item()


def bits(result):
    from tempering.integrations.torch import load, load_draws

    def numbers(model):
        return [tensor.tolist() for tensor in model.state_dict().values()]

    fields = {"number", "state", "value", "intermediate", "intermediate_values", "rung"}
    trials = [trial.model_dump(include=fields) for trial in result.trials()]
    models = load_draws(result, Awkward()) if result.posterior else [load(result, Awkward())]
    kept = result.model_dump(include={"state", "best", "evaluations", "warnings", "diagnostics"})
    return kept, trials, [numbers(model) for model in models]
