"""Users' names in places where some characters would act, and not be shown."""

import re


def printable(text: str) -> str:
    """With control characters spelled out, so that a terminal or a comment only shows them."""
    return "".join(x if x.isprintable() or x == "\n" else repr(x)[1:-1] for x in text)


def file_name(text: str) -> str:
    """One plain part of a path."""
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:50] or "circuit"
