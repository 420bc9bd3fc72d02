"""The three formats of a spec file."""

import json
import re
import tomllib
from collections import Counter
from typing import Any, Literal

from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.text import decode

Format = Literal["toml", "json", "yaml"]
SUFFIXES: dict[str, Format] = {".toml": "toml", ".json": "json", ".yaml": "yaml", ".yml": "yaml"}

TOML_LINE = re.compile(r"""^[ \t]*(?:\[[\w. ]+\][ \t]*(?:#.*)?$|[\w."']+[ \t]*=)""", re.MULTILINE)
# The parser's time grows with the square of the number of parts in a dotted key.
KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
LONG_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*+(?:{KEY_PART}[ \t]*+\.[ \t]*+){{{limits.SPEC_NESTING}}}", re.MULTILINE
)
LIKELY_CAUSES = {
    "[\u2018\u2019\u201c\u201d\u201e]": "it holds curly quotes, which should be straight",
    "\u00a0": "it holds no-break spaces, which should be plain ones",
    "(?m)^```": "remove the ``` lines around it",
}
GUESSED = "The spec was not in Unicode, and its accented letters were read as Windows-1252"


def parse_spec(content: bytes, format: Format | None = None) -> Any:
    """The fields in a file's content. Without a format, the content decides."""
    try:
        text, guessed = decode(content)
    except TableError as error:
        raise SpecError("", f"the spec cannot be read: {error}") from None
    if not text.strip():
        raise SpecError("", "the spec is empty")
    fields = _parse(text, format or _format_of(text), guessed)
    if guessed and isinstance(fields, dict):
        fields.setdefault("warnings", [GUESSED])
    return fields


def _format_of(text: str) -> Format:
    if text.lstrip().startswith("{"):
        return "json"
    return "toml" if TOML_LINE.search(text[: limits.MARKUP_BYTES]) else "yaml"


def _parse(text: str, format: Format, guessed: bool) -> Any:
    if format != "json" and len(text) > limits.MARKUP_BYTES:
        limit = f"{limits.MARKUP_BYTES // 2**20} MiB"
        cause = f"a spec in {format.upper()} is limited to {limit}; put its data in a file"
        raise SpecError("", cause)
    if format == "json":
        _check_counts(text)
    try:
        return {"toml": _toml, "json": _json, "yaml": _yaml}[format](text)
    except RecursionError:
        raise SpecError("", f"the spec is nested more than {limits.SPEC_NESTING} deep") from None
    except ValueError as error:
        hints = ["it is not in Unicode; save it as UTF-8"] * guessed
        hints += [hint for pattern, hint in LIKELY_CAUSES.items() if re.search(pattern, text)]
        cause = "; ".join([str(error), *hints[:1]])
        raise SpecError("", f"the spec is not valid {format.upper()}: {cause}") from None


def _check_counts(text: str) -> None:
    """Parsed, JSON may take thirty times the memory of its text, so its marks are counted first."""
    objects = text.count("[") + text.count("{") + (text.count('"') - text.count('\\"')) // 2
    # A quote that follows an escaped backslash is no escaped quote.
    if objects + text.count('\\\\"') > limits.JSON_OBJECTS:
        limit = f"{limits.JSON_OBJECTS:,} lists, tables and texts"
        raise SpecError("", f"a spec in JSON is limited to {limit}")
    if text.count(",") > limits.JSON_VALUES:
        raise SpecError("", f"a spec in JSON is limited to {limits.JSON_VALUES:,} values")


def _toml(text: str) -> Any:
    if LONG_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text)


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"{name!r} is given twice")
    return table


def _yaml(text: str) -> Any:
    # Importing PyYAML takes a twentieth of a second, which other specs need not pay.
    from tempering._spec.yaml_format import parse_yaml

    return parse_yaml(text)
