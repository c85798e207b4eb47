"""Users' names in places where some characters would act, and not be shown."""

import re


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that terminals and comments only show them."""
    return "".join(x if x.isprintable() or x == "\n" else repr(x)[1:-1] for x in text)


def file_name(text: str) -> str:
    """`text` as one plain part of a path."""
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:50] or "circuit"
