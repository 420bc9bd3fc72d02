"""Which of a population's varied parameters are learning rates, and so are lowered near the end."""

import re

from tempering._spec import Parameter

# These are matched against a name in lower case with `_` between its words.
_RATE = re.compile(r"(^|_)(lr|l(earn(ing)?)?_?rate|step_?size)\d*(_|$)|^(rate|eta|step)\d*$")
# Such a name is of a number that acts on a rate, as `lr_decay` and `log_lr` are.
_ABOUT_A_RATE = re.compile(r"(^|_)(decay|gamma|factor|log\d*|exp(onent)?|power|warm_?up)(_|$)")


def rate_names(reals: dict[str, Parameter]) -> list[str]:
    """Those that are named like a learning rate or, if none is, all that have a log scale."""
    named = [n for n, p in reals.items() if _is_named_as_rate(n) and (p.bounds[0] >= 0).all()]
    return named or [name for name, parameter in reals.items() if parameter.scale == "log"]


def _is_named_as_rate(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", name).lower()
    return bool(_RATE.search(words)) and not _ABOUT_A_RATE.search(words)
