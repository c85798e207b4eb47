"""A document as a tree of text, in which everything remembers its line.

No scalar has a type yet. What `no`, `1e-3` or `10 ms` means is decided by the place that it fills.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mesocore.errors import InputError

LARGEST_FILE = 10_000_000  # bytes
DEEPEST = 50  # levels of lists, mappings and references
MOST_REPEATED = 1_000_000  # values that aliases and parameters may add to those written out

_CHARACTERS_IN_A_VALUE = 20


@dataclass(frozen=True, eq=False)
class YamlNode:
    """A scalar as text, a list or a mapping, with the line on which it stands.

    `line` is 0 if there is no file to point into, and for a `block` of text the one above it.
    """

    value: "str | list[YamlNode] | dict[str, YamlNode]"
    line: int = 0
    quoted: bool = False
    block: bool = False

    @property
    def is_null(self) -> bool:
        return not self.quoted and self.value in ("", "~", "null", "Null", "NULL")

    @property
    def children(self) -> list["YamlNode"]:
        if isinstance(self.value, str):
            return []
        return self.value if isinstance(self.value, list) else list(self.value.values())

    @property
    def own_size(self) -> int:
        """How many values it counts as, without its children."""
        return 1 + len(self.value) // _CHARACTERS_IN_A_VALUE if isinstance(self.value, str) else 1

    def __str__(self) -> str:
        if not isinstance(self.value, str):
            return "a list" if isinstance(self.value, list) else "a mapping"
        shown = f"{self.value[:60]}..." if len(self.value) > 60 else self.value
        return "empty" if self.is_null else repr(shown)


def of_data(data: Any, depth: int = 0) -> YamlNode:
    """The tree of plain data, such as JSON holds."""
    if depth > DEEPEST:
        raise InputError(f"this is nested more than {DEEPEST} levels deep.")
    if isinstance(data, dict):
        return YamlNode({key: of_data(x, depth + 1) for key, x in data.items()})
    if isinstance(data, list):
        return YamlNode([of_data(x, depth + 1) for x in data])
    return YamlNode(data, quoted=True) if isinstance(data, str) else YamlNode(spelled(data))


def spelled(scalar: bool | int | float | None) -> str:
    """As YAML writes it."""
    if scalar is None or isinstance(scalar, bool):
        return {None: "null", True: "true", False: "false"}[scalar]
    if isinstance(scalar, float) and not math.isfinite(scalar):
        return repr(scalar).replace("inf", ".inf").replace("nan", ".nan")
    return repr(scalar)


def refusal(line: int, reason: str | InputError) -> InputError:
    """An error that `in_file` will report at `line`."""
    error = InputError(str(reason))
    error.line = line  # type: ignore[attr-defined]
    return error


@contextmanager
def at(node: YamlNode) -> Iterator[None]:
    """Give an `InputError` that has no line yet that of `node`, or of the entry that it names."""
    try:
        yield
    except InputError as error:
        if not hasattr(error, "line"):
            error.line = _line_named(node, str(error))  # type: ignore[attr-defined]
        raise


@contextmanager
def in_file(name: str) -> Iterator[None]:
    """Start the message of any `InputError` with the file and the line."""
    try:
        yield
    except InputError as error:
        line = vars(error).pop("line", 0)
        error.args = (f"{name}, line {line}: {error}" if line else f"{name}: {error}",)
        raise


def _line_named(node: YamlNode, message: str) -> int:
    """The line of the entry that `message` is about: it names what is wrong, outermost first."""
    complaint = re.split(r"\. [A-Z]", message[:2000], maxsplit=1)[0]
    for match in re.finditer(r"line (\d+)|\bd(\w+)/dt|\w+", complaint):
        if not isinstance(node.value, dict):
            break
        if (model := node.value.get("model")) and (line := _within(model, match)):
            return model.line + line if model.block else model.line
        inner = [x.value for x in node.value.values() if isinstance(x.value, dict)]
        word = match[2] or match[0]
        node = next((entries[word] for entries in (node.value, *inner) if word in entries), node)
    if unknown := re.search(r"unknown node '(.*)'", complaint):
        texts = (x for x in node.children if isinstance(x.value, str))
        node = next((x for x in texts if str(x.value).partition(".")[0] == unknown[1]), node)
    return node.line


def _within(model: YamlNode, word: re.Match[str]) -> int:
    """The line of a cell's equations that has this number, or gives this variable; or 0."""
    if word[1] or not isinstance(model.value, str):
        return int(word[1] or 0)
    found = re.search(rf"(?m)^ *{word[0]} *=", model.value)
    return model.value.count("\n", 0, found.start()) + 1 if found else 0
