"""A network in PyTorch that tells two spirals apart."""

import torch
from torch import nn
from torch.nn.functional import cross_entropy
from torch.utils.data import TensorDataset


def spirals(count, seed):
    """The data have a generator of their own, so that every replica gets the same."""
    random = torch.Generator().manual_seed(seed)
    radius = torch.rand(count, generator=random).sqrt()
    label = torch.randint(2, (count,), generator=random)
    angle = torch.pi * (3 * radius + label)
    points = 2 * radius[:, None] * torch.stack([angle.cos(), angle.sin()], dim=1)
    return TensorDataset(points + 0.09 * torch.randn(count, 2, generator=random), label)


def network():
    return nn.Sequential(
        nn.Linear(2, 32), nn.ReLU(), nn.Linear(32, 32), nn.ReLU(), nn.Linear(32, 2)
    )


def build():
    return {
        "model": network(),
        "loss": lambda model, x, y: cross_entropy(model(x), y),
        "data": spirals(600, seed=0),
        "validation": spirals(1000, seed=1),
    }
