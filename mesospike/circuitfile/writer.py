"""A circuit as a document of plain data, with its large arrays set apart, and as files."""

import dataclasses
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import sympy as sp
from brian2 import Quantity, get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling import Circuit
from coupling.graph.edge import Edge
from coupling.nodes.ports import SPIKES
from mesocore.description import Description, is_default, same
from mesocore.errors import InputError, located
from mesocore.files.atomic_write import as_path, replacing
from mesocore.files.tables import read_array
from mesocore.files.text import FilePath
from mesocore.fingerprint import fingerprint
from mesospike.circuitfile import sections, type_registry
from mesospike.circuitfile.arithmetic import REFERENCE
from mesospike.circuitfile.expressions import built_in_names, expression_text
from mesospike.circuitfile.field_types import ANYTHING, PART, Form, Keys, Slot, keys_of
from mesospike.circuitfile.quantities import base_unit, in_one_unit, quantity_text
from mesospike.circuitfile.scalars import read_scalar
from mesospike.circuitfile.special_forms import FORMS, as_array
from mesospike.circuitfile.yaml_tree import LARGEST_FILE, YamlNode
from mesospike.circuitfile.yaml_writer import to_yaml
from spiking import AllToAll
from spiking.neurons.brian2_host import HostedCell

_MOST_INLINE = 200  # numbers of an array
_WORTH_A_NAME = 70  # characters of a part that is used more than once


@dataclass(frozen=True)
class Document:
    """A circuit as `data` for JSON or YAML, which refers by key to `arrays` in an unnamed file."""

    data: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def with_arrays_in(self, file: str) -> dict[str, Any]:
        def named(data: Any) -> Any:
            if not isinstance(data, dict):
                return [named(x) for x in data] if isinstance(data, list) else data
            apart = data.get("file") == "" and data.get("key") in self.arrays
            return data | {"file": file} if apart else {k: named(x) for k, x in data.items()}

        return named(self.data)


class _Part(dict[str, Any]):
    """The entries of a part. Equal parts are one object."""

    hint = "part"
    implied = False


def save_circuit(circuit: Circuit, path: FilePath, *, overwrite: bool = False) -> list[Path]:
    """Write a circuit as a YAML circuit file, which `load_circuit` and the command line read.

    The file is plain text to read and edit, and gives back every number to the last bit. Arrays of
    more than 200 numbers go into a .npz file beside it, which must be kept with it.

    Args:
        circuit: The `Circuit` to write.
        path: The file to write, such as "circuit.yaml".
        overwrite: Whether to replace a file that exists. Default: False.

    Returns:
        The paths of the files written: the circuit file, and then the .npz file if there is one.

    Raises:
        InputError: If the file exists already, or would be larger than 10 MB, or if a part of the
            circuit is not plain data of the toolkit's, such as a class of your own.

    Examples:
        >>> from mesospike import Circuit, load_circuit, save_circuit, wilson_cowan
        >>> circuit = Circuit("cortex")
        >>> circuit.add("column", wilson_cowan())
        >>> [path.name for path in save_circuit(circuit, "cortex.yaml")]
        ['cortex.yaml']
        >>> list(load_circuit("cortex.yaml").nodes)
        ['column']
    """
    if not isinstance(circuit, Circuit):
        raise InputError(f"only a Circuit can be saved, not a {type(circuit).__name__}.")
    path, document = as_path(path), to_document(circuit)
    # Named after their content, so that the arrays of an earlier circuit stay as they are.
    beside = path.parent / f"{path.stem}.{fingerprint(document.arrays)[:12]}.npz"
    settings = " ".join(f"{key}={value}" for key, value in circuit.settings.items())
    origin = f"Written from {circuit.name} with {settings}" if settings else ""
    text = to_yaml(document.with_arrays_in(beside.name), origin)
    if len(text.encode()) > LARGEST_FILE:
        raise InputError(
            f"the circuit would take over {LARGEST_FILE / 1e6:g} MB, the limit of a circuit file. "
            "Make alike nodes one node of copies, wired by a Matrix."
        )
    with replacing(path, overwrite=overwrite) as partial:  # which so appears last
        partial.write_text(text, encoding="utf-8", newline="\n")
        if document.arrays and (overwrite or not _holds(beside, document.arrays)):
            with replacing(beside, overwrite=overwrite) as arrays:
                np.savez_compressed(arrays, **document.arrays)  # type: ignore[arg-type]
    return [path, beside] if document.arrays else [path]


def _holds(path: Path, arrays: Mapping[str, np.ndarray]) -> bool:
    try:
        return all(np.array_equal(read_array(f"{path}:{key}"), x) for key, x in arrays.items())
    except InputError:
        return False


def to_document(circuit: Circuit) -> Document:
    writer = _Writer()
    header = {key: getattr(circuit, key) for key in sections.HEADER.slots}
    header = {key: x for key, x in header.items() if x is not None}
    data = writer.entries(header, sections.HEADER)
    body: dict[str, Any] = {"nodes": {}, "edges": [], "record": [], "measures": {}}
    for name, model in circuit.nodes.items():
        with located(f"node {name!r}"):
            body["nodes"][name] = writer.value(model, sections.NODE, name, name)
    for name, edge in circuit.edges.items():
        with located(f"edge {name!r}"):
            body["edges"].append(writer.entries(_arguments(edge), sections.EDGE))
    for recording in circuit.recordings.values():
        given = _given(recording) | {"port": recording.address}
        given.pop("edge", None)
        entries = writer.entries(given, sections.RECORDING)
        body["record"].append(entries if len(entries) > 1 else entries["port"])
    for name, measure in circuit.measures.items():
        with located(f"measure {name!r}"):
            body["measures"][name] = writer.value(measure, sections.MEASURE, name, name)
    data |= {key: x for key, x in _with_definitions(body).items() if x}
    # The earliest version that can say it, so that the most releases can read it.
    version = max(sections.earliest_version(data), *(sections.SINCE.get(key, 1) for key in header))
    return Document({sections.VERSION_KEY: version} | data, writer.arrays)


def part_to_data(part: Description) -> dict[str, Any]:
    """One part as data for JSON, with its arrays written out."""
    return _with_definitions({"part": _Writer(math.inf).value(part, PART, "part")})


def _given(part: Any) -> dict[str, Any]:
    """The arguments of `part`, without those at their defaults."""
    usual = {x.name for x in dataclasses.fields(part) if x.init and is_default(part, x)}
    return {key: x for key, x in type_registry.arguments_of(part).items() if key not in usual}


def _arguments(edge: Edge) -> dict[str, Any]:
    """The arguments of `connect`, without what it would fill in by itself."""
    source = edge.source.node if edge.source.name == SPIKES else str(edge.source)
    given = {key: getattr(edge, key) for key in sections.EDGE.slots}
    given |= {"source": source, "target": str(edge.target)}
    usual = dict.fromkeys(given) | (Circuit.connect.__kwdefaults__ or {})
    usual |= {"via": (), "name": f"{edge.source} -> {edge.target}"}
    if not edge.carries_signal and edge.wiring == AllToAll():
        del given["wiring"]
    found = {key: x for key, x in given.items() if not same(x, usual[key])}
    return found | ({"via": edge.via[0]} if len(edge.via) == 1 else {})


class _Writer:
    def __init__(self, most_inline: float = _MOST_INLINE) -> None:
        self._most_inline = most_inline
        self.arrays: dict[str, np.ndarray] = {}
        self._keys: dict[str, str] = {}
        self._by_identity: dict[int, _Part] = {}
        self._by_content: dict[str, _Part] = {}
        self._taken: frozenset[str] = frozenset()

    def entries(self, given: Mapping[str, Any], keys: Keys, owner: str = "") -> dict[str, Any]:
        slots = {key: keys.slots.get(key) or keys.further or ANYTHING for key in given}
        return {key: self.value(x, slots[key], key, owner) for key, x in given.items()}

    def value(self, value: Any, slot: Slot, key: str, owner: str = "") -> Any:
        if isinstance(value, Description):
            return self._part(value, slot, f"{owner} {key}" if owner != key else key)
        if isinstance(value, sp.Basic):
            if hidden := built_in_names(value) & self._taken:
                raise InputError(f"{min(hidden)!r} names a variable and a constant. Rename one.")
            return self.value(expression_text(value), slot, key)
        if isinstance(value, str):
            return str(value) if _stays_text(value, slot) else {"text": str(value)}
        if isinstance(value, Mapping):
            return self._mapping(value, slot, owner)
        if scipy.sparse.issparse(value):
            entries = value.tocoo()
            given = entries.data, entries.row, entries.col, entries.shape
            keys = FORMS["sparse"].keys
            return self.entries(dict(zip(keys.slots, given, strict=True)), keys)
        if isinstance(value, list | tuple | range):
            if Form.ARRAY in slot and (array := _as_array(value, slot)) is not None:
                return self._array(array, slot, key)
            return [self.value(x, slot.within, key, owner) for x in value]
        if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biuf":
            return self._array(value, slot, key)
        if isinstance(value, Quantity) and value.dim is not DIMENSIONLESS:
            return quantity_text(value)
        return _scalar(value, slot, key)

    def _part(self, part: Description, slot: Slot, hint: str) -> _Part:
        if isinstance(part, HostedCell):
            raise InputError(
                f"no file can hold live Brian2 objects, as needed for {part.host.reason}."
            )
        name = type(part).__name__
        if (known := type_registry.types().get(name)) is None or known.source is not type(part):
            raise InputError(
                f"a {name} is not plain data of the toolkit's, so no file can hold it."
            )
        if id(part) not in self._by_identity:
            equations, outer = getattr(part, "equations", None), self._taken
            self._taken = frozenset(equations.dimensions if equations else ())
            entries = _Part(type=name, **self.entries(_given(part), keys_of(type(part)), hint))
            self._taken = outer
            entries.hint = own if isinstance(own := getattr(part, "name", None), str) else hint
            entries.implied = type_registry.implied(slot) == name
            self._by_identity[id(part)] = self._by_content.setdefault(json.dumps(entries), entries)
        found = self._by_identity[id(part)]
        found.implied &= type_registry.implied(slot) == name
        return found

    def _mapping(self, value: Mapping[Any, Any], slot: Slot, owner: str) -> dict[str, Any]:
        for key in value:
            if not isinstance(key, str | sp.Symbol):
                raise InputError(f"the key {key!r} must be text, for a file to hold it.")
        entries = {str(k): self.value(x, slot.within, str(k), owner) for k, x in value.items()}
        has_forms = slot.parts or Form.ARRAY | Form.TEXT | Form.PATH in slot
        mistaken = has_forms and entries.keys() & {"type", *FORMS}
        return {"mapping": entries} if mistaken else entries

    def _array(self, array: np.ndarray, slot: Slot, key: str) -> Any:
        dimension, numbers = get_dimensions(array), np.asarray(array)
        if Form.WHOLE in slot.within and numbers.ndim == 1 and numbers.dtype.kind in "iu":
            if len(numbers) > 3 and numbers[0] >= 0 and (np.diff(numbers) == 1).all():
                return f"range({numbers[0]}, {numbers[-1] + 1})"
            if numbers.size <= self._most_inline:
                return numbers.tolist()
        unit = base_unit(dimension)
        is_short = 0 < numbers.size <= self._most_inline or numbers.shape == (0,)
        if is_short and np.isfinite(numbers).all():
            numbers, unit = in_one_unit(array) if unit else (numbers, unit)
            entries: dict[str, Any] = {"array": numbers.tolist()}
        else:
            entries = {"file": "", "key": self._set_apart(numbers, key)}
        return entries | ({"unit": unit} if unit else {})

    def _set_apart(self, numbers: np.ndarray, hint: str) -> str:
        content = fingerprint(numbers, str(numbers.dtype))
        if content not in self._keys:
            self._keys[content] = f"{_identifier(hint)}_{len(self.arrays) + 1}"
            self.arrays[self._keys[content]] = numbers
        return self._keys[content]


def _as_array(items: Any, slot: Slot) -> np.ndarray | None:
    """A sequence of numbers, if it is better written as an array."""
    if not len(items) or (Form.WHOLE not in slot.within and len(items) <= _MOST_INLINE):
        return None
    try:
        return as_array(items, "the list")
    except InputError:
        return None


def _scalar(value: Any, slot: Slot, key: str) -> bool | int | float | None:
    plain = np.asarray(value).item() if isinstance(value, np.ndarray | np.generic) else value
    if plain is None or (isinstance(plain, bool) and Form.TRUTH in slot):
        return plain
    if not isinstance(plain, int | float):
        raise InputError(f"{key} is a {type(value).__name__}, which no file can hold.")
    if slot.forms is Form.TRUTH:
        return bool(plain)
    return int(plain) if isinstance(plain, int) else float(plain)


def _stays_text(text: str, slot: Slot) -> bool:
    """Whether it would be read as itself, and not as a reference or a quantity."""
    if REFERENCE.fullmatch(text) or ("$" in text and Form.NUMBER | Form.WHOLE in slot):
        return False
    try:
        return read_scalar(YamlNode(text, quoted=True), slot, "") is text
    except InputError:
        return False


def _identifier(text: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40]
    return plain if plain[:1].isalpha() else f"part_{plain}".rstrip("_")


def _with_definitions(body: dict[str, Any]) -> dict[str, Any]:
    """Plain data, in which a long part that is used more than once is written once, by name."""
    uses: Counter[int] = Counter()
    definitions: dict[str, Any] = {}
    names: dict[int, str] = {}

    def count(data: Any) -> None:
        if isinstance(data, _Part):
            uses[id(data)] += 1
        if isinstance(data, dict | list) and uses[id(data)] <= 1:
            for x in data.values() if isinstance(data, dict) else data:
                count(x)

    def plain(data: Any) -> Any:
        if id(data) in names:
            return f"${names[id(data)]}"
        if not isinstance(data, dict):
            return [plain(x) for x in data] if isinstance(data, list) else data
        entries = {key: plain(x) for key, x in data.items()}
        if not isinstance(data, _Part):
            return entries
        if uses[id(data)] > 1 and len(json.dumps(entries)) > _WORTH_A_NAME:
            stem = _identifier(data.hint)
            numbered = (f"{stem}_{k}" for k in itertools.count(2))
            name = next(x for x in itertools.chain([stem], numbered) if x not in definitions)
            names[id(data)], definitions[name] = name, entries
            return f"${name}"
        return {k: x for k, x in entries.items() if k != "type"} if data.implied else entries

    count(body)
    written = plain(body)  # which fills the definitions
    return {"definitions": definitions} | written
