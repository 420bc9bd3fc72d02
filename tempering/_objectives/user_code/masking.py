"""Keeps the values of a job's secrets out of all that its trials report."""

import json
from collections.abc import Iterable, Iterator
from urllib.parse import quote, quote_plus

from tempering._objectives.user_code.orders import Given, TrialReport

# So many characters in a row of a secret are hidden too, since messages quote text in part. A
# secret that is shorter would turn up in large files by chance, and is not looked for there.
PIECE = 8
# At either end of a text, which may have been cut there, even so few are hidden.
EDGE = 3


class HoldsSecret(Exception):
    """A file holds the value of a secret."""


class SecretMask:
    def __init__(self, values: Iterable[str]) -> None:
        values = [value.strip() for value in values if value.strip()]
        forms = {form for value in values for form in _spellings(value)}
        self._pieces = {
            form[start : start + PIECE]
            for form in forms
            for start in range(max(len(form) - PIECE, 0) + 1)
        }
        self._starts = {form[:size] for form in forms for size in range(1, PIECE)}
        self._ends = {form[-size:] for form in forms for size in range(EDGE, PIECE)}
        self._in_files = {
            form.encode() for value in values for form in _spellings(value) if len(value) >= PIECE
        }

    def hide(self, text: str) -> str:
        """Put a star for each character of a secret, so that counts of characters still hold."""
        signs = list(text)
        for size in {len(piece) for piece in self._pieces}:
            for start in range(len(text) - size + 1):
                if text[start : start + size] in self._pieces:
                    signs[start : start + size] = "*" * size
        for size in range(EDGE, min(PIECE, len(text) + 1)):
            if text[:size] in self._ends:
                signs[:size] = "*" * size
            if text[-size:] in self._starts:
                signs[-size:] = "*" * size
        return "".join(signs)

    def apply(self, report: TrialReport) -> TrialReport:
        if not self._pieces:
            return report
        streams = [report.stdout, report.stderr]
        # The end of a running trial's output is held back while it could be the start of a secret.
        held = [0 if report.ended else self._unfinished(text) for text in streams]
        report.stdout, report.stderr = (
            self.hide(text)[: len(text) - count] for text, count in zip(streams, held, strict=True)
        )
        if report.printed:
            report.printed = report.printed[0] - held[0], report.printed[1] - held[1]
        report.error = report.error and self.hide(report.error)
        report.warnings = [self.hide(warning) for warning in report.warnings]
        if isinstance(report.value, dict):
            report.value = self._hidden_names(report.value)
        report.intermediate = [self._hidden_names(given) for given in report.intermediate]
        return report

    def checked(self, name: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Pass a file's chunks on, and raise `HoldsSecret` before one that completes a secret."""
        overlap, before = max(map(len, self._in_files), default=0), b""
        if any(secret in name.encode() for secret in self._in_files):
            raise HoldsSecret
        for chunk in chunks:
            if overlap:
                joined = before + chunk
                if any(secret in joined for secret in self._in_files):
                    raise HoldsSecret
                before = joined[-overlap:]
            yield chunk

    def _unfinished(self, text: str) -> int:
        sizes = range(1, min(PIECE, len(text) + 1))
        return max((size for size in sizes if text[-size:] in self._starts), default=0)

    def _hidden_names(self, given: Given) -> Given:
        """A value's name is hidden only if it holds a whole secret, since the search reads it."""
        if not isinstance(given, dict):
            return given
        return {
            self.hide(name) if any(s in name.encode() for s in self._in_files) else name: value
            for name, value in given.items()
        }


def _spellings(value: str) -> set[str]:
    """The value as it is, and as it appears in JSON, in Python's messages and in a URL."""
    return {value, json.dumps(value)[1:-1], repr(value)[1:-1], quote(value, ""), quote_plus(value)}
