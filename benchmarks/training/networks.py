"""Small networks and their optimizers in NumPy, which are several times quicker than in PyTorch.

A layer maps its weights and inputs to its outputs and a function. That function maps the gradient
of the outputs to the gradients of the weights and of the inputs. The layers and the optimizers
follow PyTorch's definitions and defaults.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Backward = Callable[[NDArray], tuple[NDArray, NDArray]]
Loss = Callable[[NDArray, NDArray], tuple[float, NDArray]]


class Layer(NamedTuple):
    apply: Callable[[NDArray, NDArray], tuple[NDArray, Backward]]
    inputs: int
    """Its weights have a row for each input, and a last row of biases."""
    outputs: int


def dense(inputs: int, outputs: int, relu: bool = True) -> Layer:
    def apply(weights: NDArray, x: NDArray) -> tuple[NDArray, Backward]:
        rows = x.reshape(-1, inputs)
        y = rows @ weights[:-1] + weights[-1]

        def backward(slope: NDArray) -> tuple[NDArray, NDArray]:
            slope = slope.reshape(y.shape) * (y > 0) if relu else slope
            biases = np.ones((1, len(slope)), slope.dtype) @ slope
            return np.vstack([rows.T @ slope, biases]), (slope @ weights[:-1].T).reshape(x.shape)

        return np.maximum(y, 0) if relu else y, backward

    return Layer(apply, inputs, outputs)


def convolution(channels: int, outputs: int, width: int) -> Layer:
    """With a stride of 2, a padding of 1 and ReLU, over inputs of (rows, places, channels)."""
    inner = dense(channels * width, outputs)

    def apply(weights: NDArray, x: NDArray) -> tuple[NDArray, Backward]:
        padded = np.zeros((len(x), x.shape[1] + 2, channels), x.dtype)
        padded[:, 1:-1] = x
        windows = np.arange(0, padded.shape[1] - width + 1, 2)[:, None] + np.arange(width)
        y, inner_backward = inner.apply(weights, padded.take(windows, axis=1))

        def backward(slope: NDArray) -> tuple[NDArray, NDArray]:
            gradient, by_window = inner_backward(slope)
            summed = np.zeros_like(padded)
            for offset in range(width):
                summed[:, offset : offset + 2 * len(windows) : 2] += by_window[:, :, offset]
            return gradient, summed[:, 1:-1]

        return y.reshape(len(x), -1, outputs), backward

    return inner._replace(apply=apply)


def lstm(inputs: int, size: int) -> Layer:
    """Gives its last state. It must be the first layer, as it leaves out its inputs' gradient."""

    def apply(weights: NDArray, x: NDArray) -> tuple[NDArray, Backward]:
        rows, times, _ = x.shape
        # At each time it reads its state, the inputs, and a one for the biases.
        read = np.ones((times + 1, size + inputs + 1, rows), x.dtype)
        read[0, :size], read[:-1, size:-1] = 0, x.transpose(1, 2, 0)
        cells = np.zeros((times + 1, size, rows), x.dtype)
        gates = np.empty((times, 4, size, rows), x.dtype)
        # Three of the gates are sigmoids, which are tanh at half the scale.
        scale = np.array([0.5, 0.5, 0.5, 1], x.dtype)[:, None, None]
        for t in range(times):
            sums = (weights.T @ read[t]).reshape(gates[t].shape)
            let_in, keep, let_out, new = gates[t] = np.tanh(scale * sums) * scale + (1 - scale)
            cells[t + 1] = keep * cells[t] + let_in * new
            read[t + 1, :size] = let_out * np.tanh(cells[t + 1])

        def backward(slope: NDArray) -> tuple[NDArray, NDArray]:
            let_in, keep, let_out, new = gates.swapaxes(0, 1)
            shown = np.tanh(cells[1:])
            through = let_out * (1 - shown**2)
            slopes = scale**2 - (gates - (1 - scale)) ** 2
            slopes *= np.stack([new, cells[:-1], shown, let_in], axis=1)
            of_state, of_cell, gradient = slope.T, 0.0, np.zeros_like(weights)
            for t in reversed(range(times)):
                of_cell = of_cell + of_state * through[t]
                of_gates = slopes[t] * of_cell
                of_gates[2] = slopes[t, 2] * of_state
                of_sums = of_gates.reshape(-1, rows)
                gradient += read[t] @ of_sums.T
                of_state, of_cell = weights[:size] @ of_sums, of_cell * keep[t]
            return gradient, np.empty(0)

        return read[-1, :size].T, backward

    return Layer(apply, size + inputs, 4 * size)


def squared_error(outputs: NDArray, targets: NDArray) -> tuple[float, NDArray]:
    errors = outputs - targets
    return float(np.mean(errors**2)), 2 * errors / errors.size


def cross_entropy(logits: NDArray, labels: NDArray) -> tuple[float, NDArray]:
    shifted = logits - logits.max(axis=1, keepdims=True)
    logs = shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))
    slope, right = np.exp(logs), (np.arange(len(labels)), labels)
    slope[right] -= 1
    return float(-logs[right].mean()), slope / len(labels)


class Network(NamedTuple):
    """Its weights are one vector."""

    layers: Sequence[Layer]
    loss: Loss

    def first_weights(self, seed: int) -> NDArray:
        random = np.random.default_rng(seed)
        parts = [random.uniform(-1, 1, (n + 1) * m) / n**0.5 for _, n, m in self.layers]
        return np.concatenate(parts, dtype=np.float32)

    def evaluate(self, weights: NDArray, x: NDArray, y: NDArray) -> float:
        return self.loss(self._forward(weights, x)[0], y)[0]

    def gradient(self, weights: NDArray, x: NDArray, y: NDArray) -> NDArray:
        outputs, backwards = self._forward(weights, x)
        slope, parts = self.loss(outputs, y)[1], []
        for backward in reversed(backwards):
            part, slope = backward(slope)
            parts.append(part.ravel())
        return np.concatenate(parts[::-1])

    def _forward(self, weights: NDArray, x: NDArray) -> tuple[NDArray, list[Backward]]:
        backwards = []
        for apply, inputs, outputs in self.layers:
            size = (inputs + 1) * outputs
            x, backward = apply(weights[:size].reshape(-1, outputs), x)
            weights = weights[size:]
            backwards.append(backward)
        return x, backwards


State = dict[str, Any]
"""The `weights`, the optimizer's `mean` and `square` of gradients, and the `updates` so far."""


def momentum_sgd(state: State, gradient: NDArray, rate: float, decay: float) -> None:
    state["mean"] = 0.9 * state["mean"] + gradient + decay * state["weights"]
    state["weights"] -= rate * state["mean"]


def adamw(state: State, gradient: NDArray, rate: float, decay: float) -> None:
    state["mean"] = 0.9 * state["mean"] + 0.1 * gradient
    state["square"] = 0.999 * state["square"] + 0.001 * gradient**2
    mean = state["mean"] / (1 - 0.9 ** state["updates"])
    size = np.sqrt(state["square"] / (1 - 0.999 ** state["updates"]))
    state["weights"] -= rate * (mean / (size + 1e-8) + decay * state["weights"])


def rmsprop(state: State, gradient: NDArray, rate: float, decay: float) -> None:
    gradient = gradient + decay * state["weights"]
    state["square"] = 0.99 * state["square"] + 0.01 * gradient**2
    state["weights"] -= rate * gradient / (np.sqrt(state["square"]) + 1e-8)
