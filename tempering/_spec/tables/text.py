"""From a file to its text, whatever the encoding and line ends."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tempering._core import limits
from tempering._spec.tables.errors import TableError

# The marks of UTF-32 begin with those of UTF-16, so they come first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook in the old .xls format, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
    b"\x93NUMPY": "a NumPy array file",
    b"{\\rtf": "in rich text format",
}
SNIFFED_BYTES = 4096
END_OF_FILE = "\x1a"
# Text is cut into lines this many characters at a time, so that they are never all in memory.
PIECE = 2**16


class Text(NamedTuple):
    text: str
    guessed: bool
    """Whether the file was not in Unicode, and was taken to be in Windows-1252."""


def read_file(path: Path) -> bytes:
    content = bytearray()
    try:
        with path.open("rb") as file:
            # Reading in pieces bounds pipes and devices too, and reserves no more than it needs.
            while len(content) <= limits.FILE_BYTES and (piece := file.read(2**20)):
                content += piece
    except (OSError, ValueError) as error:
        raise TableError(str(getattr(error, "strerror", error)).lower()) from None
    if len(content) > limits.FILE_BYTES:
        raise TableError(f"it is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    return bytes(content)


def decode(content: bytes) -> Text:
    for start, what in OTHER_FORMATS.items():
        if content.startswith(start):
            raise TableError(f"it is {what}; save it as plain text")
    encoding, guessed = _encoding(content), False
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise TableError(f"it is not valid {encoding.upper()} at byte {error.start}") from None
        text, guessed = _legacy_text(content), True
    text = text.lstrip("\ufeff").rstrip(END_OF_FILE + "\0")
    if "\0" in text:
        raise TableError("it is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(text, guessed)


def lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + PIECE) + 1 or len(text)
        yield from text[start:end].removesuffix("\n").split("\n")
        start = end


def _legacy_text(content: bytes) -> str:
    """Decode Windows-1252, or UTF-8 into which some of its letters were pasted."""
    text = content.decode("utf-8", "surrogateescape")
    for byte in range(0x80, 0x100):
        if byte in content:
            text = text.replace(chr(0xDC00 + byte), bytes([byte]).decode("cp1252", "replace"))
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and separators is zero.
    start = content[:SNIFFED_BYTES].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
