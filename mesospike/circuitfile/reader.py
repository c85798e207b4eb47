"""A circuit from the tree of a file."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from brian2 import Quantity, get_dimensions

from coupling import Circuit
from mesocore.description import Description
from mesocore.errors import InputError, unknown, warn
from mesocore.units import as_text, require_dimension, split
from mesospike.circuitfile import sections, yaml_tree
from mesospike.circuitfile.arithmetic import REFERENCE
from mesospike.circuitfile.field_types import ANYTHING, PART, Form, Keys, Slot
from mesospike.circuitfile.scalars import mismatch
from mesospike.circuitfile.values import Arrays, Values, entries_of, respelled, unfit_values
from mesospike.circuitfile.yaml_reader import parse, read_tree
from mesospike.circuitfile.yaml_tree import DEEPEST, YamlNode, at, in_file, of_data, refusal
from mesospike.measures.measure import require_measurable

_EMPTY = YamlNode("")
_KEYS = sections.VERSION_KEY, *sections.HEADER.slots, *sections.SECTIONS


class CircuitFile:
    """A function from settings to a circuit, as a published circuit is. It is parsed only once."""

    further_keys = tuple(sections.HEADER.slots)  # that it takes besides its parameters and paths

    def __init__(
        self, tree: YamlNode, origin: str, folder: Path | None, arrays: Arrays | None = None
    ) -> None:
        self._origin, self._folder, self._arrays = origin, folder, arrays
        self.settings: dict[str, str] = {}  # those that it was written with
        with in_file(origin):
            self._sections = _sections(tree)
            self.parameters, self._definitions = map(self._named, ("parameters", "definitions"))
            if both := self.parameters.keys() & self._definitions.keys():
                line = self._definitions[min(both)].line
                raise refusal(line, f"{min(both)!r} is a parameter too. Rename one.")
            _Growth(self.parameters).require_bounded(tree)

    @classmethod
    def open(cls, path: Path) -> Self:
        return cls(read_tree(path), str(path), path.parent)

    def _entries(self, section: str) -> dict[str, YamlNode]:
        return entries_of(self._sections.get(section, _EMPTY), section)

    def _items(self, section: str) -> list[YamlNode]:
        node = self._sections.get(section, _EMPTY)
        if not isinstance(node.value, list) and not node.is_null:
            raise refusal(node.line, mismatch(section, node, Slot(Form.LIST)))
        return node.children

    def _named(self, section: str) -> dict[str, YamlNode]:
        for name, node in self._entries(section).items():
            if not REFERENCE.fullmatch(f"${name}"):
                raise refusal(
                    node.line, f"{name!r} is no name. Use letters, digits and '_', a letter first."
                )
        return self._entries(section)

    def _values(self, given: Mapping[str, Any]) -> Values:
        return Values(self._folder, self._arrays, self.parameters, self._definitions, given)

    def require_key(self, key: str) -> None:
        """Refuse a key that is no setting of this file. Paths are left for the circuit to judge."""
        if "." not in key and key not in (keys := [*self.parameters, *self.further_keys]):
            raise unknown("key", key, keys, "A path such as septum.coupling will do too.")

    def single_values(self) -> dict[str, Any]:
        """The parameters that are one number, quantity or piece of text."""
        return _single(self._values({}), self.parameters)

    def read_setting(self, key: str, text: str) -> Any:
        """A value as it is typed after `--set`, which is as it would be in the file."""
        if not text:
            raise InputError("the value is missing.")
        if text.lower() == "none":
            return None
        if key == "name" or re.fullmatch(r"[^[{]+\.[a-zA-Z]{3}", text):  # such as 2b.csv
            return text
        tree = parse(text) if text[:1] in ("[", "{", "'", '"') else YamlNode(text)
        values = Values(Path(), None, self.parameters, self._definitions)
        with unfit_values(key):
            return values.read(tree, ANYTHING, key)

    def __call__(self, /, **settings: Any) -> Circuit:
        for key in settings:
            self.require_key(key)
        given = {key: x for key, x in settings.items() if key in self.parameters}
        others = {key: x for key, x in settings.items() if key not in given}
        header = {key: x for key, x in others.items() if key in sections.HEADER.slots}
        with in_file(self._origin):
            try:
                self._require_same_units(given)
                circuit = self._build(self._values(given), header)
            except RecursionError:
                raise InputError("its references are nested too deeply.") from None
        for path, value in others.items():
            if path not in header:
                with unfit_values(path):
                    circuit.set(path, value)
        circuit.settings |= {key: as_text(x) for key, x in settings.items()}
        return circuit

    def _require_same_units(self, given: Mapping[str, Any]) -> None:
        usual = _single(self._values({}), given)
        for name, value in given.items():
            if _is_number(value) and _is_number(usual.get(name)):
                with at(self.parameters[name]):
                    require_dimension(name, split(value, name)[1], get_dimensions(usual[name]))

    def _build(self, values: Values, header: Mapping[str, Any]) -> Circuit:
        own = {key: x for key, x in self._sections.items() if key in sections.HEADER.slots}
        named = {"name": Path(self._origin).stem}
        with at(YamlNode(own)):
            circuit = Circuit(
                **named | values.arguments(own, sections.HEADER, "a circuit") | dict(header)
            )
        for name, node in self._definitions.items():
            values.read(node, PART, name)
        for name, node in self._entries("nodes").items():
            with at(node):
                _add(circuit, name, node, values)
        for node in self._items("edges"):
            with at(node), unfit_values("an edge"):
                given = values.arguments(entries_of(node, "an edge"), sections.EDGE, "an edge")
                via = given.pop("via", [])
                ends = given.pop("source"), given.pop("target")
                circuit.connect(*ends, *(via if isinstance(via, list) else [via]), **given)
        for node in self._items("record"):
            with at(node), unfit_values("a recording"):
                entries = node.value if isinstance(node.value, dict) else {"port": node}
                circuit.record(**values.arguments(entries, sections.RECORDING, "a recording"))
        self._add_measures(circuit, values)
        for name in [name for name in self.parameters if name not in values.used]:
            warn(f"{self._origin}: the parameter {name} changes nothing, since no ${name} uses it.")
        single = _single(values, self.parameters)
        circuit.settings = self.settings | {name: as_text(x) for name, x in single.items()}
        return circuit

    def _add_measures(self, circuit: Circuit, values: Values) -> None:
        entries = self._entries("measures")
        circuit.measures = {k: values.read(x, sections.MEASURE, k) for k, x in entries.items()}
        try:
            require_measurable(circuit, any_kind=True)
        except InputError as error:
            named = (x for k, x in entries.items() if str(error).startswith(f"measure {k!r}:"))
            with at(next(named, _EMPTY)):
                raise


def part_from_data(data: Any) -> Description:
    """The part that `part_to_data` was given."""
    entries = entries_of(of_data(data), "a stored part")
    definitions = entries_of(entries.get("definitions", _EMPTY), "definitions")
    return Values(None, definitions=definitions).read(entries.get("part", _EMPTY), PART, "part")


def _single(values: Values, names: Iterable[str]) -> dict[str, Any]:
    found = {}
    for name in names:
        with suppress(InputError):  # as for a name such as 2b.csv, which only its place explains
            found[name] = values.parameter(name)
    return {k: x for k, x in found.items() if isinstance(x, str) or _is_number(x)}


def _is_number(value: Any) -> bool:
    return isinstance(value, Quantity | float | int) and not np.ndim(value)


def _add(circuit: Circuit, name: str, node: YamlNode, values: Values) -> None:
    what = f"node {name!r}"
    entries = node.value if isinstance(node.value, dict) else {}
    options = {key: x for key, x in entries.items() if key in sections.NODE_OPTIONS}
    if options:
        node = YamlNode({key: x for key, x in entries.items() if key not in options}, node.line)
    model = values.read(node, sections.NODE, what)
    circuit.add(name, model, **values.arguments(options, Keys(sections.NODE_OPTIONS, ()), what))


def _sections(tree: YamlNode) -> dict[str, YamlNode]:
    start = f"A circuit file starts with '{sections.VERSION_KEY}: {sections.VERSION}'"
    if not isinstance(tree.value, dict):
        raise refusal(tree.line, f"the file is {tree}. {start}, and lists its nodes.")
    body = respelled(tree.value, _KEYS)
    if (version := body.get(sections.VERSION_KEY)) is None:
        raise refusal(tree.line, f"the version of the format is missing. {start}.")
    number = Values(None).read(version, Slot(Form.WHOLE), "the version of the format")
    if not 1 <= number <= sections.VERSION:
        raise refusal(
            version.line,
            f"the file has format version {number}, and this release reads from 1 to "
            f"{sections.VERSION}.{' Upgrade mesospike.' if number > 0 else ''}",
        )
    for key, node in body.items():
        if key not in _KEYS:
            raise refusal(node.line, unknown("key", key, _KEYS))
        if number < (first := sections.SINCE.get(key, 1)):
            raise refusal(
                node.line,
                f"version {number} of the format has no {key}. Start the file with "
                f"'{sections.VERSION_KEY}: {first}'; nothing else needs to change.",
            )
    return body


class _Growth:
    """How many values a document would hold with each parameter written out where it is used."""

    def __init__(self, parameters: Mapping[str, YamlNode]) -> None:
        self._parameters = parameters
        self._sizes: dict[YamlNode, tuple[int, int]] = {}

    def require_bounded(self, node: YamlNode, depth: int = 0) -> tuple[int, int]:
        """Its size as it is written, and what references add to that."""
        if node not in self._sizes:
            if depth > 2 * DEEPEST:
                raise refusal(node.line, f"references lead more than {DEEPEST} levels deep.")
            self._sizes[node] = 1, 0  # a circle is reported when it is read
            sizes = [self.require_bounded(x, depth + 1) for x in node.children]
            written, added = node.own_size + sum(x[0] for x in sizes), sum(x[1] for x in sizes)
            reference = isinstance(node.value, str) and REFERENCE.fullmatch(node.value)
            if reference and reference[1] in self._parameters:
                added = sum(self.require_bounded(self._parameters[reference[1]], depth + 1))
            if added > yaml_tree.MOST_REPEATED:
                raise refusal(
                    node.line,
                    f"parameters repeat more than {yaml_tree.MOST_REPEATED:,} values. Move long "
                    "lists into .npy or .npz files.",
                )
            self._sizes[node] = written, added
        return self._sizes[node]
