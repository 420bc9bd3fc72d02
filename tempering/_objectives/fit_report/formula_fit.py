"""A fit whose model is written as formulas, so that its derivatives are exact."""

import math
from collections.abc import Iterator

import numpy as np

from tempering._compiler.formulas import call
from tempering._core.cached import cached_property
from tempering._core.native import Floats, Native
from tempering._objectives.fit_report.fit import Fit, Quality, normal_energy, root_of
from tempering._objectives.fit_report.function_fit import LikelihoodFit
from tempering._objectives.fit_report.jacobian import dense_blocks, sparse_blocks, triangle
from tempering._objectives.kinds import compile_objective, offers
from tempering._objectives.kinds.formulas import compile_priors, compiled_model
from tempering._objectives.models.scope import statements
from tempering._spec import Spec
from tempering._spec.space import Space

# The Hessian is taken over this share of what each parameter could move if it were alone, and
# again over the second share of each axis of the covariance.
_STEP, _STEP_ALONG_AXES = 0.02, 0.002
# The second route takes values for this many nominal nanoseconds, but at least and at most so many.
_CHECKING_WORK, _LEAST_PROBES, _MOST_PROBES = 2e9, 16, 1000
# The Hessian of a fit of equations is taken only if it costs at most so many.
_HESSIAN_WORK = 2e9

FittedRows = tuple[Floats, Floats, Floats]
"""For one statement: the model's centre, the left side and the standardized residuals."""


class FormulaFit(Fit):
    def __init__(self, spec: Spec, space: Space, inputs: Floats) -> None:
        super().__init__(spec, space, inputs)
        self._native = compile_objective(spec)
        self._model = compiled_model(spec) if offers(spec).composite else None
        self._terms = [part.terms for part in self._model.programs.parts] if self._model else []
        self._plain = [not terms.statement.distribution for terms in self._terms]
        kinked = any(each.distribution in ("laplace", "uniform") for each in statements(spec))
        kinked |= bool(self._model and self._model.has_kinks)
        self.is_smooth = not kinked and spec.objective.loss == "squares"
        affordable = _CHECKING_WORK / self._native.cost
        self.probes = int(min(max(affordable, _LEAST_PROBES), _MOST_PROBES))

    @cached_property
    def residuals(self) -> Floats:
        return self.residuals_at(self.inputs)

    def residuals_at(self, inputs: Floats) -> Floats:
        if self._model is None:
            return call(self._native, inputs)[0]
        if not any(self._plain):
            return np.zeros(0)
        recorded = zip(self._model.recorded(inputs), self._plain, strict=True)
        return np.concatenate([rows.outputs[0] for rows, is_plain in recorded if is_plain])

    def triangle(self, inputs: Floats, last: Floats) -> Floats:
        return triangle(self._blocks(inputs, last), inputs.size + 1)

    def _blocks(self, inputs: Floats, last: Floats) -> Iterator[Floats]:
        if self._model is None:
            yield from dense_blocks(self._native, inputs, last)
            return
        for slopes, read in self._model.sparse_slopes(inputs):
            yield from sparse_blocks(slopes, read, inputs.size, last[: len(slopes)])
            last = last[len(slopes) :]

    def information_root(self, noise: float) -> Floats:
        """The Fisher information stands in for a Hessian that is too costly, or not positive."""
        assert self._model
        box, priors = self.space.box, compile_priors(self.spec)
        native, self._curvature = self._model.exact(plain_weight=0.5 / noise**2)
        self._summands = [native, priors] if priors else [native]
        call(native, self.inputs, jacobian=True)
        fisher = self._fisher_at_best = self._last_fisher()
        longest = 1e-3 * (np.abs(self.inputs) + np.minimum(box.most - box.least, 1))
        steps = np.minimum(_STEP / np.sqrt(np.diag(fisher)), longest)
        of_priors = self._hessian(priors, steps) if priors else 0 * fisher
        work = 2 * self.free.sum() * self._native.cost if self.spec.objective.ode else 0
        is_taken = self.is_smooth and work <= _HESSIAN_WORK
        # The differences by a parameter that has no effect are only noise.
        matters = np.outer(np.diag(fisher) > 0, np.diag(fisher) > 0) | (not self.spec.objective.ode)
        observed = [self._hessian(native, steps) * matters + of_priors] if is_taken else []
        # Differences show some curvature even along a curved valley that has none.
        flat = 0 if priors else _nullity(fisher)
        roots = (root_of(each, flat) for each in (*observed, fisher + of_priors, fisher))
        return next((root for root in roots if root is not None), np.zeros_like(fisher))

    def _last_fisher(self) -> Floats:
        whole = np.tril(self._curvature) + np.tril(self._curvature, -1).T
        return np.where(np.outer(self.free, self.free), whole, 0.0)

    def _hessian(self, native: Native, steps: Floats) -> Floats:
        """By differences of the exact gradient, within the bounds."""
        inputs, box = self.inputs, self.space.box
        hessian = np.zeros((inputs.size, inputs.size))
        for j in np.flatnonzero(self.free):
            ends = np.array([inputs, inputs])
            ends[:, j] = np.clip(inputs[j] + [steps[j], -steps[j]], box.least[j], box.most[j])
            after, before = (_gradient(native, end) for end in ends)
            hessian[j] = np.where(self.free, (after - before) / (ends[0, j] - ends[1, j]), 0.0)
        return (hessian + hessian.T) / 2

    def energy(self, inputs: Floats) -> float:
        return float(sum(call(native, inputs)[0][0] for native in self._summands))

    def slopes(self, inputs: Floats, axes: Floats) -> tuple[Floats, Floats]:
        gradient = self._gradient_along(inputs, axes)
        change = axes @ (self._last_fisher() - self._fisher_at_best) @ axes.T
        return gradient, np.eye(len(axes)) + change

    def hessian_along(self, axes: Floats) -> Floats | None:
        steps = _STEP_ALONG_AXES * axes
        if not (self.is_smooth and self.contains(self.inputs + np.vstack([steps, -steps]))):
            return None
        after, before = (
            np.array([self._gradient_along(point, axes) for point in points])
            for points in (self.inputs + steps, self.inputs - steps)
        )
        return np.asarray(after - before + (after - before).T) / (4 * _STEP_ALONG_AXES)

    def _gradient_along(self, inputs: Floats, axes: Floats) -> Floats:
        gradient = sum(_gradient(native, inputs) for native in self._summands)
        return np.asarray(axes @ np.where(self.free, gradient, 0.0))

    def quality(self) -> Quality:
        parts = self._fitted_rows()
        unexplained = sum(np.square(left - centre).sum() for centre, left, _ in parts)
        total = sum(np.square(left - left.mean()).sum() for _, left, _ in parts)
        rows = sum(residuals.size for *_, residuals in parts)
        chi_square = float(sum(residuals @ residuals for *_, residuals in parts))
        return Quality(rows, chi_square, 1 - unexplained / total, *self._likelihood())

    def _sigma(self) -> Floats:
        name = self.spec.objective.sigma
        return np.ones(()) if name is None else np.frombuffer(self.spec.objective.table[name])

    def _fitted_rows(self) -> list[FittedRows]:
        """Where the left sides are plain columns, the search's own code gives all of this."""
        spec, inputs = self.spec, self.inputs
        if self._model:
            known = [(terms.observed, terms.divisor) for terms in self._terms]
            scaled = [each.outputs[0] for each in self._model.recorded(inputs)]
            levels = [inputs[terms.noise] if terms.noise >= 0 else 1 for terms in self._terms]
        else:
            column = spec.objective.table.get(str(offers(spec).observed))
            known = [(None if column is None else np.frombuffer(column), self._sigma())]
            scaled, levels = [self.residuals], [1]
        if all(left is not None for left, _ in known):
            return [
                (left + misfit * divisor, np.broadcast_to(left, misfit.shape), -misfit / level)
                for (left, divisor), misfit, level in zip(known, scaled, levels, strict=True)
                if left is not None and divisor is not None
            ]
        from tempering._objectives.models.compiled import CompiledModel

        return [(o[0], o[1], o[2]) for o, _ in CompiledModel(spec, "rows").recorded(inputs)]

    def _likelihood(self) -> tuple[float, int]:
        """Statements with no distribution count as normal, so robust losses have no likelihood."""
        objective, residuals, energy = self.spec.objective, self.residuals, 0.0
        if objective.loss != "squares" or objective.l1:
            return math.nan, 0
        if not all(self._plain):
            energy = float(call(self._native, self.inputs)[0][0] - residuals @ residuals)
        if not residuals.size:
            return energy, 0
        plain = [np.array(each.divisor) for each in self._terms if not each.statement.distribution]
        of_plain, levels = normal_energy(residuals, objective.absolute_sigma)
        return energy + of_plain + sum(np.log(s).sum() for s in plain or [self._sigma()]), levels


def fit_of_formula(spec: Spec, space: Space, inputs: Floats) -> Fit:
    """A likelihood that is one expression shows no rows, so it is treated as a function is."""
    if offers(spec).residuals or offers(spec).composite:
        return FormulaFit(spec, space, inputs)
    native = compile_objective(spec)

    def evaluate(point: Floats) -> tuple[float, Floats]:
        values, slopes = call(native, point, jacobian=True)
        return float(values[0]), np.array(slopes)[0]

    return LikelihoodFit(spec, space, inputs, evaluate)


def _gradient(native: Native, inputs: Floats) -> Floats:
    return np.asarray(np.array(call(native, inputs, jacobian=True)[1])[0])


def _nullity(fisher: Floats) -> int:
    """How many combinations of the parameters have no effect on the model."""
    scales = np.sqrt(np.diag(fisher))
    scales[~(scales > 0)] = 1.0
    bends = np.linalg.eigvalsh(np.nan_to_num(fisher / np.outer(scales, scales)))
    return int(np.count_nonzero(bends < 1e-13 * bends[-1]))
