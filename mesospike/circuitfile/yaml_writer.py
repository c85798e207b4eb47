"""Plain data as YAML that is laid out as a person would."""

import io
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.emitter import Emitter
from ruamel.yaml.tag import Tag

from mesocore.escaping import printable
from mesospike.circuitfile.yaml_reader import evened
from mesospike.circuitfile.yaml_tree import spelled

_WIDTH = 100
# Text that this or another reader of YAML would take for something else, unless it is quoted.
_MISTAKABLE = re.compile(
    r"|~|null|true|false|yes|no|on|off|<<|=|[?:].*|[-+]?\.(inf|nan)|[-+.\d][-+.\d_:eox]*",
    re.IGNORECASE,
)


class _Emitter(Emitter):
    """Wraps long lists, but no text: an equation is easier to read and to find on one line."""

    def process_scalar(self) -> None:
        width, self.best_width = self.best_width, sys.maxsize
        super().process_scalar()
        self.best_width = width


def to_yaml(data: Mapping[str, Any], comment: str = "") -> str:
    text = "".join(f"# {printable(line)}\n" for line in comment.splitlines())
    for key, value in data.items():
        section = _emitted({key: value}, escaped=False)
        if evened(section) != section:  # reading would change it
            section = _emitted({key: value}, escaped=True)
        text += f"\n{section}" if isinstance(value, dict | list) else section
    return text


def _emitted(data: dict[str, Any], escaped: bool) -> str:
    stream, yaml = io.StringIO(), YAML(typ="safe", pure=True)
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.Emitter, yaml.width, yaml.allow_unicode = _Emitter, _WIDTH, not escaped
    opening = events.StreamStartEvent(), events.DocumentStartEvent()
    closing = events.DocumentEndEvent(), events.StreamEndEvent()
    yaml.emit([*opening, *_events(data, 0, 0), *closing], stream)
    return stream.getvalue()


def _events(data: Any, depth: int, used: int) -> Iterator[Any]:
    """The emitter's events for `data`. `used` is the width of the key before it."""
    if isinstance(data, dict):
        yield events.MappingStartEvent(None, None, True, flow_style=_flows(data, depth, used))
        for key, value in data.items():
            yield _scalar(key, block=False)
            yield from _events(value, depth + 1, len(key) + 2)
        yield events.MappingEndEvent()
    elif isinstance(data, list):
        numbers = all(isinstance(x, int | float) for x in data)
        flows = numbers or _flows(data, depth, used)
        yield events.SequenceStartEvent(None, None, True, flow_style=flows)
        for item in data:
            yield from _events(item, depth + 1, 2)
        yield events.SequenceEndEvent()
    else:
        yield _scalar(data, block=True)


def _flows(data: Any, depth: int, used: int) -> bool:
    return depth > 1 and 2 * (depth - 1) + used + _length(data) <= _WIDTH


def _length(data: Any) -> int:
    if isinstance(data, dict):
        return sum(len(key) + 4 + _length(x) for key, x in data.items())
    if isinstance(data, list):
        return sum(2 + _length(x) for x in data)
    text = str(data)
    length = len(text) + 2 if re.search(r"[],:[]", text) else len(text)  # with its quotes
    return length + _WIDTH if "\n" in text else length


def _scalar(value: Any, block: bool) -> Any:
    if not isinstance(value, str):
        return events.ScalarEvent(None, None, (True, False, True), spelled(value))
    style = None
    if block and "\n" in value and _fits_a_block(value):
        style = "|"
    elif _MISTAKABLE.fullmatch(value) or not value.isprintable():
        style = '"'
    return events.ScalarEvent(None, Tag(), (True, True, True), value, style=style)


def _fits_a_block(text: str) -> bool:
    needs_no_escape = text.replace("\n", "").isprintable() and evened(text) == text
    return needs_no_escape and bool(text.strip()) and not text.endswith("\n\n")
