"""What a spec with `[sample]` must be, and the normal noise that its least squares stand for."""

from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._objectives.kinds import offers
from tempering._objectives.models.scope import Statement, is_complex, parsed, statements
from tempering._spec.method import Method
from tempering._spec.model import Parameter, Spec
from tempering._spec.parameters import dimensions

NOISE = "noise"
# The level's prior is uniform in its logarithm between these. They are the same for all data, so
# that they cancel when the evidence of two models is compared.
_NOISE_BOUNDS = 1e-20, 1e20


def check_sampling(spec: Spec) -> None:
    if spec.sample is None:
        return
    offered, objective, size = offers(spec), spec.objective, dimensions(spec.parameters)
    if offered.trials or offered.columns:
        raise SpecError("sample", "needs a formula, a `model`, or a function with `cheap = true`")
    if size > limits.SAMPLED_DIMENSIONS:
        raise SpecError(
            "sample", f"takes at most {limits.SAMPLED_DIMENSIONS:,} numbers, not {size:,}"
        )
    if 4 * spec.sample.effective * size > limits.DRAW_NUMBERS:
        most = limits.DRAW_NUMBERS // (4 * size)
        raise SpecError("sample.effective", f"may be at most {most:,} for {size:,} numbers")
    refused = {
        "objective.noisy": objective.noisy,
        "stop.target": spec.stop.target is not None,
        **{f"method.{n}": spec.method.is_set(n) for n in Method.model_fields if n != "replicas"},
        **{f"parameters.{n}.when": p.when for n, p in spec.parameters.items()},
        **{f"parameters.{n}.permutation": p.permutation for n, p in spec.parameters.items()},
    }
    for field in filter(refused.get, refused):
        raise SpecError(field, "does not go with `sample`")
    if objective.model and spec.direction != "minimize":
        raise SpecError("direction", "a model's value measures its misfit, so it is minimized")
    if objective.loss != "squares":
        cause = "does not go with `sample`; for outliers, write 'y ~ student_t(4, ..., scale)'"
        raise SpecError("objective.loss", cause)
    for number, text in enumerate(spec.constraints):
        last = parsed(field := f"constraints[{number}]", text)[-1]
        if "==" in str(last.value):
            cause = "an equality leaves no room to sample in; solve it for a parameter, in `let`"
            raise SpecError(field, cause)


def state_noise(spec: Spec) -> None:
    """Give each statement of least squares its normal distribution, once the data are loaded."""
    objective, given = spec.objective, statements(spec)
    if spec.sample is None or all(statement.distribution for statement in given):
        return
    level = NOISE if objective.sigma is None else _renamed_sigma(spec)
    if objective.sigma is None:
        if NOISE in {*spec.parameters, *objective.let, *objective.constants, *objective.table}:
            cause = f"reports the level of the noise as {NOISE!r}, so rename your own, or write"
            raise SpecError("sample", f"{cause} 'y ~ normal(..., sd)'")
        spec.parameters[NOISE] = Parameter(low=_NOISE_BOUNDS[0], high=_NOISE_BOUNDS[1], scale="log")
    texts = [text for each in given for text in _with_noise(spec, each, level)]
    objective.model = texts if len(texts) > 1 else texts[0]
    objective.sigma, objective.absolute_sigma = None, False


def _with_noise(spec: Spec, statement: Statement, level: str) -> list[str]:
    if statement.distribution:
        return [statement.text]
    left, right = (side.strip() + "\n" * ("#" in side) for side in statement.sides)
    if is_complex(spec, statement):
        return [f"{part}({left}) ~ normal({part}({right}), {level})" for part in ("real", "imag")]
    return [f"{left} ~ normal({right}, {level})"]


def _renamed_sigma(spec: Spec) -> str:
    """The loaded `sigma` is a column, whose heading may be a whole formula."""
    objective, heading = spec.objective, str(spec.objective.sigma)
    if "`" in heading:
        objective.table[heading.replace("`", "'")] = objective.table.pop(heading)
    return "`{}`".format(heading.replace("`", "'"))
