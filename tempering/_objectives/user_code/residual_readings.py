"""Finding a trial's residuals in what its command prints: the last list of numbers."""

import re

from tempering._core.limits import TRIAL_RESIDUALS
from tempering._objectives.user_code.readings import MISSING, NUMBER, TERMINAL_CODE

# Only so much of the end of the output is read, which is room for the longest list allowed.
_KEPT_BYTES = 50 * TRIAL_RESIDUALS
_NUMBER = re.compile(NUMBER)
_ITEM = re.compile(rf"{NUMBER}|{MISSING}|\.\.\.")
_SEPARATORS = re.compile(r"[\s,;\[\]]+")
# NumPy writes the items of a plain list as `np.float64(0.25)`.
_WRAPPED = re.compile(r"\b(?:np|numpy)\.float\d+\(([^()]{1,40})\)")
_LABEL = re.compile(r"\A\s*\"?residuals\"?\s*[=:]")
# After any other words, a list is something else, such as the parameters.
_OPENING = re.compile(r"\s*(?:\{?[\"']?residuals[\"']?\s*[=:]?\s*)?(?:(?:array|Array|tensor)\()?")


class ResidualReadings:
    """A list is in square brackets, over any number of lines, or is one line of bare numbers."""

    def __init__(self) -> None:
        self._output = bytearray()
        self._is_cut = False

    def feed(self, chunk: bytes) -> None:
        self._output += chunk
        if len(self._output) > 2 * _KEPT_BYTES:
            del self._output[:-_KEPT_BYTES]
            self._is_cut = True

    def residuals(self) -> list[float]:
        """Raises a ValueError that says why there are none. No part of a list stands for it."""
        text = TERMINAL_CODE.sub("", self._output.decode(errors="replace")).replace("\u2212", "-")
        lines = _WRAPPED.sub(r"\1", text).splitlines()[self._is_cut :]
        while lines:
            if items := _items(_take_list(lines)):
                if "..." in items:
                    raise ValueError("shortened its list with '...'; print it as JSON")
                return [
                    float(re.sub("[dD]", "e", i) if _NUMBER.fullmatch(i) else "nan") for i in items
                ]
        raise ValueError("printed no line such as [0.25, -1.5] or residuals = [0.25, -1.5]")


def _take_list(lines: list[str]) -> str:
    """Remove the last line, and the lines before it in which its list begins."""
    taken = [lines.pop()]
    line = taken[0].rstrip()
    if not re.search(r"\](?:, ?dtype=\w+)?[)}]?\Z", line):
        bare = _LABEL.sub("", line)
        if len(_items(bare)) > 1 and "[" in bare:
            hint = (
                "R's print wraps it, so use cat"
                if re.match(r" *\[\d+\] ", bare)
                else "it has no end"
            )
            raise ValueError(f"printed a list that cannot be read whole: {hint}")
        # A lone number is more likely a count or a time than the only residual.
        if len(_items(bare)) < 2:
            return ""
        if lines and len(_items(_LABEL.sub("", lines[-1]))) > 1:
            raise ValueError("printed several lines of numbers; put all residuals in one [list]")
        return bare
    depth = line.count("]") - line.count("[")
    while depth > 0 and lines:
        taken.append(lines.pop())
        depth += taken[-1].count("]") - taken[-1].count("[")
    if depth:
        raise ValueError("printed a list whose beginning is missing, or is too far back")
    whole = "\n".join(reversed(taken))
    before = whole[: whole.index("[")]
    return whole[len(before) : whole.rindex("]")] if _OPENING.fullmatch(before) else ""


def _items(text: str) -> list[str]:
    """The items of a list of numbers, or none if the text is something else."""
    items = [item for item in _SEPARATORS.split(text) if item]
    return items if all(map(_ITEM.fullmatch, items)) else []
