"""YAML to a tree. Only the parser's events are used, so no tag can ever construct anything."""

import dataclasses
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from mesocore.errors import InputError, unknown
from mesocore.files.text import read_text
from mesospike.circuitfile import yaml_tree
from mesospike.circuitfile.yaml_tree import DEEPEST, LARGEST_FILE, MOST_REPEATED, YamlNode, refusal

_TITLE = re.compile(r"\A(?:#.*\n|(?:[^:{\n]|:\S)*+\n)++(?=mesospike *:)", re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_TAB_WIDTHS = 2, 4, 8
_COMMA_ADVICE = "Between brackets a comma ends a value, so write decimals there with a point."


def read_tree(path: Path) -> YamlNode:
    text = read_text(path, largest=LARGEST_FILE)
    with yaml_tree.in_file(str(path)):
        return parse(text)


def parse(text: str) -> YamlNode:
    if len(text) > LARGEST_FILE:
        raise InputError(f"this has {len(text):,} characters; the limit is {LARGEST_FILE:,}.")
    text = _CODE_FENCE.sub("", evened(text))
    text = _TITLE.sub(lambda title: "\n" * title[0].count("\n"), text)
    try:
        return _Builder(text).document()
    except YAMLError as error:
        if "\t" not in text:
            raise _explained(error, text) from None
    return _with_tabs_as_spaces(text)


def evened(text: str) -> str:
    """The text without differences that nobody can see, such as macOS and web pages bring."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _with_tabs_as_spaces(text: str) -> YamlNode:
    """YAML forbids tabs, but they do no harm if the file says the same however wide they are."""
    trees, failure = [], None
    for width in _TAB_WIDTHS:
        try:
            trees.append(_Builder(text.expandtabs(width)).document())
        except YAMLError as error:
            failure = error
    if failure is not None and not trees:
        raise _explained(failure, text)
    if not all(_alike(trees[0], other) for other in trees[1:]):
        raise refusal(
            text.count("\n", 0, text.index("\t")) + 1,
            "tabs and spaces are mixed from here on, and what belongs to what depends on the "
            "width of a tab. Indent with spaces alone.",
        )
    return trees[0]


def _alike(one: YamlNode, other: YamlNode) -> bool:
    a, b = one.value, other.value
    if isinstance(a, str) and isinstance(b, str):
        return a.split() == b.split()
    if type(a) is not type(b) or len(a) != len(b) or (isinstance(a, dict) and list(a) != list(b)):
        return False
    return all(map(_alike, one.children, other.children))


def _explained(error: YAMLError, text: str) -> InputError:
    mark, opened = (getattr(error, name, None) for name in ("problem_mark", "context_mark"))
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    problem = str(getattr(error, "problem", None) or error).partition("\n")[0]
    if opened and opened.line + 1 != line:
        problem += f", {error.context} from line {opened.line + 1}"  # type: ignore[attr-defined]
    return refusal(
        line,
        f"this is not YAML ({problem}). Check the indentation and the brackets. Put text that "
        "holds ': ' in quotes, or on lines of its own below a '|', and start comments with '#'.",
    )


def _events(text: str) -> Iterator[Any]:
    try:
        yield from YAML(typ="safe", pure=True).parse(text)
    except (ValueError, OverflowError, AssertionError) as error:  # as from \UFFFFFFFF, %YAML 1.7
        raise YAMLError(str(error)) from None


class _Builder:
    def __init__(self, text: str) -> None:
        self._text, self._events = text, _events(text)
        self._anchors: dict[str, tuple[YamlNode, int, int]] = {}  # with its size and its height
        self._size = self._repeated = self._deepest = 0

    def document(self) -> YamlNode:
        found = []
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                found.append(self._node(next(self._events), 1))
            if len(found) > 1 and not found.pop().is_null:
                raise refusal(_line(event), "a second document begins here. Keep one to a file.")
        return found[0] if found else YamlNode("", 1)

    def _node(self, event: Any, depth: int) -> YamlNode:
        if isinstance(event, events.AliasEvent):
            return self._alias(event, depth)
        if event.tag is not None:
            raise refusal(
                _line(event),
                f"the tag {str(event.tag)!r} means nothing here. To say what a part is, give it "
                "a type, as in {type: Kuramoto, ...}.",
            )
        size, deepest, self._deepest = self._size, self._deepest, 0
        self._reach(depth, event)
        if isinstance(event, events.ScalarEvent):
            node = YamlNode(event.value, _line(event), bool(event.style), event.style == "|")
        elif isinstance(event, events.SequenceStartEvent):
            node = YamlNode(self._items(event, depth + 1), _line(event))
        else:
            node = YamlNode(self._entries(event, depth + 1), _line(event))
        self._size += node.own_size
        if event.anchor is not None:
            self._anchors[event.anchor] = node, self._size - size, self._deepest - depth
        self._deepest = max(self._deepest, deepest)
        return node

    def _reach(self, depth: int, event: Any) -> None:
        self._deepest = max(self._deepest, depth)
        if depth > DEEPEST:
            raise refusal(_line(event), f"this is nested more than {DEEPEST} levels deep.")

    def _alias(self, event: Any, depth: int) -> YamlNode:
        if event.anchor not in self._anchors:
            error = unknown("alias", event.anchor, self._anchors, "Its &anchor must end before it.")
            raise refusal(_line(event), error)
        node, size, height = self._anchors[event.anchor]
        self._reach(depth + height, event)
        self._size, self._repeated = self._size + size, self._repeated + size
        if self._repeated > MOST_REPEATED:
            raise refusal(
                _line(event),
                f"aliases repeat more than {MOST_REPEATED:,} values. Name parts in definitions.",
            )
        return node

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _items(self, start: Any, depth: int) -> list[YamlNode]:
        items: list[YamlNode] = []
        tight = spaced = False
        for event in self._until(events.SequenceEndEvent):
            if start.flow_style and items:
                tight |= self._follows_decimal_comma(event)
                spaced |= self._text[event.start_mark.index - 2 : event.start_mark.index] == ", "
            items.append(self._node(event, depth))
        if tight and spaced:
            raise refusal(
                _line(start),
                f"some commas in this list may mark decimals. {_COMMA_ADVICE} Otherwise put a "
                "space after every comma.",
            )
        return items

    def _follows_decimal_comma(self, event: Any) -> bool:
        index = event.start_mark.index
        return bool(re.fullmatch(r"\d,\d", self._text[index - 2 : index + 1]))

    def _entries(self, start: Any, depth: int) -> dict[str, YamlNode]:
        entries: dict[str, YamlNode] = {}
        lines: dict[str, int] = {}
        for event in self._until(events.MappingEndEvent):
            key, line = self._node(event, depth), _line(event)
            if not isinstance(key.value, str):
                raise refusal(line, f"a key must be a name, but this is {key}.")
            if key.value in lines:
                raise refusal(line, f"{key} was given on line {lines[key.value]} already.")
            lines[key.value], first = line, next(self._events)
            value = self._node(first, depth)
            if start.flow_style and value.is_null and self._follows_decimal_comma(event):
                raise refusal(line, f"{key} is a key with no value. {_COMMA_ADVICE}")
            if key.value == "<<" and not key.quoted:
                entries = _merged(value, line) | entries
            elif isinstance(first, events.AliasEvent) or value.block:
                entries[key.value] = value
            else:
                entries[key.value] = dataclasses.replace(value, line=line)
        return entries


def _merged(node: YamlNode, line: int) -> dict[str, YamlNode]:
    entries: dict[str, YamlNode] = {}
    for part in reversed(node.value) if isinstance(node.value, list) else [node]:
        if not isinstance(part.value, dict):
            raise refusal(line, f"'<<' merges mappings, but this is {part}.")
        entries |= part.value
    return entries


def _line(event: Any) -> int:
    return event.start_mark.line + 1
