"""Text in the form in which lists of jobs are searched: without letter case."""


def folded(text: str | None) -> str:
    # A null character would end a pattern or its subject early.
    return (text or "").casefold().replace("\0", "\ufffd")


def searched_text(*parts: str | None) -> str:
    """The first part is what a list shows as the job's title, so this text also sorts by name."""
    return "\n".join(map(folded, filter(None, parts)))
