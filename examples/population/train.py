"""A network in NumPy that tells two spirals apart, trained by SGD with momentum."""

import itertools
import os
from pathlib import Path

import numpy as np

BATCH, MOMENTUM = 32, 0.9


def spirals(count, seed):
    random = np.random.default_rng(seed)
    radius, label = np.sqrt(random.random(count)), random.integers(2, size=count)
    angle = 3 * np.pi * radius + np.pi * label
    points = 2 * radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return points + 0.09 * random.standard_normal((count, 2)), label


TRAINING, VALIDATION = spirals(1600, seed=0), spirals(1000, seed=1)


def first_state(width):
    """The weights and the biases of three layers, a velocity for each, and the epochs done."""
    random, state = np.random.default_rng(0), {"epoch": 0}
    for layer, shape in enumerate([(2, width), (width, width), (width, 1)]):
        state[f"w{layer}"] = random.standard_normal(shape) * np.sqrt(2 / shape[0])
        state[f"b{layer}"] = 0.3 * random.standard_normal(shape[1])
    return state | {f"v{name}": 0 * state[name] for name in state if name != "epoch"}


def activations(state, points):
    found = [points]
    for layer in range(2):
        found.append(np.maximum(found[-1] @ state[f"w{layer}"] + state[f"b{layer}"], 0))
    return [*found, found[-1] @ state["w2"] + state["b2"]]


def train_batch(state, points, labels, rate, decay):
    *inputs, logits = activations(state, points)
    slope = (0.5 + 0.5 * np.tanh(logits / 2) - labels[:, None]) / len(labels)
    for layer in (2, 1, 0):
        gradients = {f"w{layer}": inputs[layer].T @ slope, f"b{layer}": slope.sum(axis=0)}
        slope = slope @ state[f"w{layer}"].T * (inputs[layer] > 0)
        for name, gradient in gradients.items():
            state[f"v{name}"] = MOMENTUM * state[f"v{name}"] + gradient + decay * state[name]
            state[name] = state[name] - rate * state[f"v{name}"]


def log_loss(state, points, labels):
    logits = activations(state, points)[-1][:, 0]
    return np.mean(np.logaddexp(0, logits) - labels * logits)


def run(rate, decay, width):
    # This is `tempering.trial_folder()`, without the time that the import takes.
    checkpoint = Path(os.environ["TEMPERING_OUTPUT"]) / "network.npz"
    state = dict(np.load(checkpoint)) if checkpoint.exists() else first_state(width)
    points, labels = TRAINING
    for epoch in itertools.count(int(state["epoch"])):
        # The order depends on the epoch alone, so a member that starts again goes on exactly.
        order = np.random.default_rng(epoch).permutation(len(labels))
        for batch in order.reshape(-1, BATCH):
            train_batch(state, points[batch], labels[batch], rate, decay)
        state["epoch"] = epoch + 1
        np.savez(checkpoint, **state)
        yield log_loss(state, *VALIDATION)
