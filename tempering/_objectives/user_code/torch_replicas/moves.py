"""The three rules by which a replica's weights step, and what they remember between steps."""

import math
import statistics
from collections.abc import Callable, Sequence

import torch

# The function, since the class imports PyTorch's compiler, which takes seconds.
from torch.optim.adamw import adamw

from tempering._objectives.user_code.torch_replicas.orders import Setting

Tensors = list[torch.Tensor]

# Self-tuned steps rise over the first share of a cycle, and fall to 0 over the last.
WARMING_SHARE, COOLING_SHARE = 0.05, 0.5
# A shorter memory of squared gradients than Adam's usual 0.999 keeps high rates stable.
ADAM_BETAS = 0.9, 0.98
# The size of weights that all begin at 0.
DEFAULT_SCALE = 0.1
# Adam's rate is raised while its steps go straight, since the weights then have far to go. The
# mean step is 1 on a straight line, and about 0.2 of the rate in noise.
STRAIGHT, CROOKED, STRAIGHTNESS_STEPS, BOOST = 0.7, 0.4, 20, 2.0
# The running average of the weights reaches back over about this share of the steps so far. It
# takes in only some of the steps, which costs less and hardly changes it.
AVERAGED_SHARE, AVERAGING_STEPS = 0.1, 4
# A self-tuned step of `sgd` is tested at every step at first, and then at this interval.
PROBING_STEPS = 10
# In a posterior, the step times the curvature and the batches of an epoch. The noise of the batches
# then widens the draws by about 3%. A longer step mixes sooner, and widens them by its square.
POSTERIOR_STEP = 0.5
# Weights that are correlated are stiffer together than each is alone, so steps are shorter by up to
# this factor. A model of few weights needs less of it, and then crosses barriers sooner.
CORRELATION_MARGIN = 3.0
# The curvature is averaged over this share of the steps so far, so that its tuning fades.
CURVATURE_SHARE = 0.2
# A gradient may carry a weight so many times as far as the noise does, which tames steep walls.
LONGEST_DRIFT = 4.0


def heat(step: int, cycle: tuple[int, int]) -> float:
    """The share of its full size that a self-tuned step has."""
    length, done = cycle[1] - cycle[0], step - cycle[0]
    return min((done + 1) / (WARMING_SHARE * length), 1, (length - done) / (COOLING_SHARE * length))


def scale_of(weights: Sequence[torch.Tensor]) -> float:
    """The typical size of a weight: the median over the matrices, if there are any."""
    sizes = [(w.ndim > 1, _root_mean_square(w)) for w in weights]
    usable = [(is_matrix, size) for is_matrix, size in sizes if 0 < size < math.inf]
    chosen = [size for is_matrix, size in usable if is_matrix] or [size for _, size in usable]
    return statistics.median_low(chosen) if chosen else DEFAULT_SCALE


class Stepper:
    """`tensors` and `numbers` are all that it remembers, and belong in a checkpoint."""

    def __init__(self, weights: Tensors, rows: int) -> None:
        """`weights` are real, and are changed in place."""
        self.tensors: dict[str, Tensors] = {}
        self.numbers: dict[str, float] = {}
        self.scale = scale_of(weights)
        self._weights, self._rows = weights, rows
        self._matrices = [w for w in weights if w.ndim > 1]
        self._can_fuse = all(w.is_contiguous() and w.device.type != "mps" for w in weights)

    def forget(self) -> None:
        """Begin again more carefully, as after a divergence."""
        self.tensors.clear()
        self.numbers = {"probed_step": self.numbers.get("probed_step", 1.0) / 4}

    def adam(self, gradients: Tensors, setting: Setting, step: int, heat: float) -> None:
        """Loshchilov and Hutter's AdamW."""
        weights, numbers = self._weights, self.numbers
        if "moments" not in self.tensors:
            self.tensors["moments"] = [torch.zeros_like(w) for w in weights]
            self.tensors["squares"] = [torch.zeros_like(w) for w in weights]
            self.tensors["counts"] = [w.new_zeros((), dtype=torch.float32) for w in weights]
        if setting.prior_sd < math.inf:
            torch._foreach_add_(gradients, weights, alpha=setting.prior_sd**-2 / self._rows)
        numbers["rate"] = (setting.step or 0.0) * self.scale * numbers.get("boost", 1.0) * heat
        moments, squares, counts = (self.tensors[n] for n in ("moments", "squares", "counts"))
        adamw(
            *(weights, gradients, moments, squares, [], counts),
            fused=self._can_fuse,
            amsgrad=False,
            beta1=ADAM_BETAS[0],
            beta2=ADAM_BETAS[1],
            lr=numbers["rate"],
            weight_decay=0.0,
            eps=1e-8 if weights[0].dtype != torch.float16 else 1e-4,
            maximize=False,
        )
        if setting.decay and self._matrices and step % AVERAGING_STEPS == 0:
            torch._foreach_mul_(self._matrices, math.exp(-AVERAGING_STEPS * setting.decay * heat))
        if (step + 1) % STRAIGHTNESS_STEPS == 0:
            self._follow_straightness(moments, squares)

    def _follow_straightness(self, moments: Tensors, squares: Tensors) -> None:
        pairs = zip(moments, squares, strict=True)
        shares = [(_thinned(m).abs() / _thinned(s).sqrt()).nan_to_num(0, 0) for m, s in pairs]
        straightness, boost = torch.cat(shares).mean().item(), self.numbers.get("boost", 1.0)
        factor = BOOST if straightness > STRAIGHT else 1 / BOOST if straightness < CROOKED else 1
        self.numbers["boost"] = max(boost * factor, 1.0)

    def langevin(
        self,
        gradients: Tensors,
        setting: Setting,
        step: int,
        heat: float,
        fall: Callable[[], float],
    ) -> None:
        """x - h g + sqrt(2 T h) Z. `fall` tells by how much the batch's value has fallen."""
        size = setting.step
        if size is None:
            if step < PROBING_STEPS or step % PROBING_STEPS == 0 or "rate" not in self.numbers:
                self._probe(gradients, fall)
            size = self.numbers["probed_step"] * heat
        self.numbers["rate"] = size
        torch._foreach_add_(self._weights, gradients, alpha=-size)
        if setting.temperature:
            noise = [torch.randn_like(w) for w in self._weights]
            torch._foreach_add_(self._weights, noise, alpha=(2 * setting.temperature * size) ** 0.5)

    def _probe(self, gradients: Tensors, fall: Callable[[], float]) -> None:
        """Move the step toward the one that is best for this batch, by Armijo's condition."""
        size, before = self.numbers.get("probed_step", 1.0), [w.clone() for w in self._weights]
        slope = sum(float(g.float().square().sum()) for g in gradients)
        is_first = "rate" not in self.numbers
        for _ in range(60 if 0 < slope < math.inf else 0):
            torch._foreach_add_(self._weights, gradients, alpha=-size)
            gained = fall() / (size * slope)
            torch._foreach_copy_(self._weights, before)
            if gained > 0.5:
                size *= 1.25
                break
            # Only a step that does harm is cut again at once. Noise decides the milder cases.
            size /= 1.25 if gained > -1 and not is_first else 2
            if gained > -1 and not is_first:
                break
        self.numbers["probed_step"] = size

    def posterior(self, gradients: Tensors, setting: Setting) -> None:
        """A Langevin step on the posterior whose likelihood is raised to 1 / temperature.

        Each weight has its own step, which follows from its curvature. That is read from the
        squares of the gradients, since for an epoch of R batches these have a mean of R - 1 + T
        times it. The noise is the mean of two draws, each of which serves two steps. For a normal
        density that removes the error of the step: Leimkuhler and Matthews, "Rational Construction
        of Stochastic Numerical Methods for Molecular Sampling".
        """
        temperature, precision = setting.temperature, setting.prior_sd**-2
        batches = self._rows / min(setting.batch, self._rows)
        gradient = torch.cat([g.reshape(-1) for g in gradients]) * self._rows
        if "curvature" not in self.tensors:
            self._begin_sampling(gradient, batches)
        (curvature,), (earlier,) = self.tensors["curvature"], self.tensors["noise"]
        count = self.numbers["samples"] = self.numbers.get("samples", 0) + 1
        seen = gradient.square() / (batches - 1 + temperature)
        curvature.lerp_(seen, 1 / (10 + CURVATURE_SHARE * count))
        margin = min(CORRELATION_MARGIN, len(gradient) ** 0.5)
        stiffness = (batches - 1) / temperature**2 + margin / temperature
        sizes = (curvature * stiffness).add_(margin * precision).reciprocal_().mul_(POSTERIOR_STEP)
        if setting.step:
            sizes.fill_(setting.step * temperature)
        position = torch.cat([w.reshape(-1) for w in self._weights])
        reach, noise = (2 * sizes).sqrt_(), torch.randn_like(gradient)
        # The drift and the noise are both in units of the noise's reach.
        drift = gradient.div_(temperature).add_(position, alpha=precision).mul_(reach)
        change = drift.mul_(-0.5).clamp_(-LONGEST_DRIFT, LONGEST_DRIFT)
        change.add_(earlier.add_(noise), alpha=0.5).mul_(reach)
        self.tensors["noise"] = [noise]
        parts = change.split([w.numel() for w in self._weights])
        for weight, part in zip(self._weights, parts, strict=True):
            weight.add_(part.view(weight.shape))
        self.numbers.pop("rate", None)

    def _begin_sampling(self, gradient: torch.Tensor, batches: float) -> None:
        """Adam's squared gradients, from the warm-up, give the first curvature."""
        seen = gradient.square()
        if squares := self.tensors.get("squares"):
            seen = torch.cat([square.reshape(-1) for square in squares]) * self._rows**2
        self.tensors = {"curvature": [seen / batches], "noise": [torch.randn_like(gradient)]}

    def average(self, tensors: Tensors, step: int) -> None:
        """Take weights and statistics into their running average, after a step."""
        if "average" not in self.tensors:
            self.tensors["average"] = [tensor.clone() for tensor in tensors]
        elif (step + 1) % AVERAGING_STEPS == 0:
            share = AVERAGING_STEPS / (AVERAGING_STEPS + AVERAGED_SHARE * step)
            torch._foreach_lerp_(self.tensors["average"], tensors, share)


def _root_mean_square(tensor: torch.Tensor) -> float:
    return float(torch.linalg.vector_norm(tensor.float())) / max(tensor.numel(), 1) ** 0.5


def _thinned(tensor: torch.Tensor) -> torch.Tensor:
    """Enough of a large tensor for a mean."""
    return tensor.reshape(-1)[:: 1 + tensor.numel() // 1021].float()
