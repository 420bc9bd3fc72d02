"""Plain text for a terminal or a log."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """Return the text as one line, with control characters escaped to protect the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def paragraph(label: str, text: str) -> str:
    """A label and a text that may have several lines, the later ones indented."""
    return f"{label}: " + "\n  ".join(printable(line.expandtabs()) for line in text.splitlines())


def columns(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """The lines of a table."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.2f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s"
