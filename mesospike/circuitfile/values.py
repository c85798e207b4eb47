"""The nodes of a tree as numbers, text, arrays and parts, each as its slot asks."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from brian2 import get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.description import Description
from mesocore.errors import InputError, unknown
from mesocore.files.tables import read_array
from mesocore.files.tables.arrays import MOST_ENTRIES
from mesocore.units import split
from mesospike.circuitfile import arithmetic, special_forms, type_registry
from mesospike.circuitfile.arithmetic import REFERENCE
from mesospike.circuitfile.expressions import read_expression
from mesospike.circuitfile.field_types import ANYTHING, NUMBERS, PART, TEXT, Form, Keys, Slot
from mesospike.circuitfile.scalars import mismatch, read_scalar
from mesospike.circuitfile.yaml_tree import DEEPEST, YamlNode, at, refusal
from mesospike.measures.measure import Measure

Arrays = Mapping[str, Any]  # of a stored circuit, by key


def loosely(name: str, known: Iterable[str]) -> str:
    """The one of `known` that is `name` but for letter case and spaces, or else `name`."""
    known = list(known)
    if name in known:
        return name
    plain = _letters(name)
    alike = [x for x in known if _letters(x) == plain]
    return alike[0] if len(alike) == 1 else name


def _letters(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).lower()


def entries_of(node: YamlNode, what: str) -> dict[str, YamlNode]:
    if not isinstance(node.value, dict) and not node.is_null:
        with at(node):
            raise mismatch(what, node, Slot(Form.MAPPING))
    return node.value if isinstance(node.value, dict) else {}


def respelled(entries: Mapping[str, YamlNode], known: Iterable[str]) -> dict[str, YamlNode]:
    """`entries`, with those that are `known` under their proper names."""
    found: dict[str, YamlNode] = {}
    for key, node in entries.items():
        if (name := loosely(key, known)) in found:
            raise refusal(node.line, f"{name!r} was given on line {found[name].line} already.")
        found[name] = node
    return found


class Values:
    """Reads the nodes of one document, and resolves their references.

    `folder` is where other files are looked for. A stored circuit has none, but its `arrays`.
    `given` holds Python's values for some of the `parameters`.
    """

    def __init__(
        self,
        folder: Path | None,
        arrays: Arrays | None = None,
        parameters: Mapping[str, YamlNode] | None = None,
        definitions: Mapping[str, YamlNode] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder, self._arrays = folder, arrays or {}
        self._parameters, self._definitions = parameters or {}, definitions or {}
        self._given = given or {}
        self._read: dict[tuple[YamlNode, Slot], tuple[Any, int]] = {}
        self._numbers = 0
        self._open: list[str] = []
        self.used: set[str] = set()

    def read(self, node: YamlNode, slot: Slot, what: str) -> Any:
        """The value of `node` in `slot`. One that aliases and references repeat is read once."""
        if (node, slot) in self._read:
            value, numbers = self._read[node, slot]
            self._count(numbers)
            return value
        with at(node):
            before, value = self._numbers, self._value(node, slot, what)
            self._count(max(0, special_forms.entries_in(value) - (self._numbers - before)))
        # A part is shared by those that hold it, but each makes its own copy of an array.
        self._read[node, slot] = value, self._numbers - before if _is_copied(value) else 0
        return value

    def _count(self, numbers: int) -> None:
        self._numbers += numbers
        if self._numbers > MOST_ENTRIES:
            raise InputError(f"by here the arrays hold over {MOST_ENTRIES:,} numbers, the limit.")

    def arguments(self, entries: Mapping[str, YamlNode], keys: Keys, what: str) -> dict[str, Any]:
        entries = entries if keys.further else respelled(entries, keys.slots)
        found = {}
        for key, node in entries.items():
            if (slot := keys.slots.get(key, keys.further)) is None:
                raise refusal(node.line, unknown(f"key of {what}:", key, keys.slots))
            found[key] = self.read(node, slot, key)
        if missing := [key for key in keys.required if key not in found]:
            raise InputError(f"{what} needs {' and '.join(missing)}.")
        return found

    def _value(self, node: YamlNode, slot: Slot, what: str) -> Any:
        value = node.value
        if isinstance(value, dict):
            return self._mapping(node, value, slot, what)
        if isinstance(value, list):
            if Form.LIST in slot:
                return [self.read(x, slot.within, what) for x in value]
            if Form.ARRAY in slot:
                return special_forms.as_array(self.read(node, NUMBERS, what), what)
            raise mismatch(what, node, slot)
        if reference := REFERENCE.fullmatch(value):
            return self._reference(reference[1], slot, what)
        if "$" in value and Form.NUMBER | Form.WHOLE | Form.EXPRESSION in slot:
            if Form.EXPRESSION in slot or (Form.TEXT in slot and arithmetic.has_variables(value)):
                return arithmetic.filled_in(value, self.parameter)
            return _fitted(arithmetic.calculate(value, self.parameter), slot, what)
        if slot.parts and not node.is_null and Form.TEXT | Form.NUMBER not in slot:
            return self._part(self._type(node, slot, what), {}, value)
        if Form.PATH in slot and not node.is_null:
            return self._path(value)
        scalar = read_scalar(node, slot, what)
        return read_expression(scalar) if Form.EXPRESSION in slot else scalar

    def parameter(self, name: str) -> Any:
        return self._reference(name, ANYTHING, f"${name}")

    def _reference(self, name: str, slot: Slot, what: str) -> Any:
        self.used.add(name)
        if name in self._given:
            value, what = self._given[name], f"{what}, which is set as {name},"
            if isinstance(value, str) and Form.PATH not in slot:  # such as the name of a type
                with self._inside(name):
                    return self._value(YamlNode(value, quoted=True), slot, what)
            return _fitted(value, slot, what)
        if name in self._parameters:
            with self._inside(name):
                return self.read(self._parameters[name], slot, f"{what}, which is ${name},")
        if name not in self._definitions:
            known = [f"${x}" for x in (*self._parameters, *self._definitions)]
            raise unknown("parameter or definition", f"${name}", known)
        with self._inside(name):
            return _fitted(self.read(self._definitions[name], PART, name), slot, what)

    @contextmanager
    def _inside(self, name: str) -> Iterator[None]:
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"these need each other: {circle}. Break the circle.")
        if len(self._open) >= DEEPEST:
            raise InputError(f"references lead more than {DEEPEST} levels deep.")
        self._open.append(name)
        yield
        self._open.pop()

    def _mapping(self, node: YamlNode, entries: dict[str, YamlNode], slot: Slot, what: str) -> Any:
        if slot.parts:
            entries = entries if Form.MAPPING in slot else respelled(entries, ["type"])
            if "type" in entries:
                return self.part(entries, slot, what)
        if Form.ARRAY | Form.TEXT | Form.PATH in slot:
            spelled = entries if Form.MAPPING in slot else respelled(entries, special_forms.FORMS)
            if forms := [form for form in special_forms.FORMS if form in spelled]:
                return _fitted(self._form(forms[0], spelled), slot, what)
        if Form.MAPPING in slot:
            return {key: self.read(x, slot.within, key) for key, x in entries.items()}
        if slot.parts:
            return self.part(entries, slot, what)
        raise mismatch(what, node, slot)

    def part(self, entries: Mapping[str, YamlNode], slot: Slot, what: str) -> Description:
        if "type" not in entries:
            if (name := type_registry.implied(slot)) is None:
                raise InputError(f"{what} needs a type. {_choices(slot)}")
            return self._part(type_registry.types()[name], entries, name)
        with at(named := entries["type"]):
            found = self._type(named, slot, what)
        return self._part(found, {k: x for k, x in entries.items() if k != "type"}, named.value)

    def _type(self, node: YamlNode, slot: Slot, what: str) -> type_registry.Type:
        if not isinstance(node.value, str) or node.is_null:
            raise mismatch("type", node, TEXT)
        if reference := REFERENCE.fullmatch(node.value):
            ready = self._reference(reference[1], Slot(parts=slot.parts), what)
            return type_registry.Type(ready, type(ready))
        found = type_registry.types().get(loosely(node.value, type_registry.types()))
        if found is None:
            is_defined = node.value in self._definitions
            advice = f"For your definition, write ${node.value}." if is_defined else ""
            raise unknown("type", node.value, type_registry.fitting(slot), advice)
        if not found.fits(slot):
            raise InputError(f"{what} cannot be a {found.kind.__name__}. {_choices(slot)}")
        return found

    def _part(
        self, found: type_registry.Type, entries: Mapping[str, YamlNode], name: Any
    ) -> Description:
        arguments = self.arguments(entries, found.keys, name)
        with unfit_values(name):
            if found.source is Measure and self._folder is None:
                return Measure.restored(**arguments)
            return found.make(arguments)

    def _form(self, form: str, entries: dict[str, YamlNode]) -> Any:
        if form == "text" and len(entries) == 1 and isinstance(entries[form].value, str):
            return entries[form].value
        given = self.arguments(entries, special_forms.FORMS[form].keys, f"{{{form}: ...}}")
        match form:
            case "array":
                return special_forms.with_unit(special_forms.as_array(given[form], form), given)
            case "file":
                return special_forms.with_unit(self._file(entries[form], given.get("key")), given)
            case "sparse":
                with unfit_values("a sparse matrix"):
                    return special_forms.sparse_matrix(**given)
        return given[form]

    def _file(self, name: YamlNode, key: str | None) -> Any:
        if self._folder is None and key is not None and key in self._arrays:
            return special_forms.as_array(np.asarray(self._arrays[key]), key)
        path = self.read(name, Slot(Form.PATH), "file")
        if key is not None and not re.fullmatch(r"\.(npz|mat):\w+", f"{path.suffix.lower()}:{key}"):
            raise InputError("key must be the name of a variable in a .npz or .mat file.")
        return read_array(path if key is None else f"{path}:{key}")

    def _path(self, name: str) -> Path:
        if self._folder is None:
            raise InputError(f"a stored circuit cannot refer to other files, such as {name!r}.")
        return _existing(self._folder / name.replace("\\", "/"))


@contextmanager
def unfit_values(what: str) -> Iterator[None]:
    """Where the toolkit takes anything, a file can hold what no caller in Python would pass."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, LookupError, ArithmeticError) as error:
        raise InputError(f"{what} cannot take values of this kind or shape ({error}).") from None


def _existing(path: Path) -> Path:
    if not os.path.isfile(path):  # a pipe or a device might never end
        raise InputError(f"there is no file {str(path)!r}.")
    return path


def _choices(slot: Slot) -> str:
    return f"Choose from: {', '.join(type_registry.fitting(slot))}."


def _is_copied(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_is_copied, value))
    return not isinstance(value, Description)


def _fitted(value: Any, slot: Slot, what: str) -> Any:
    """A value that was not read for this slot, if it belongs there."""
    if isinstance(value, Description):
        fits, shown = isinstance(value, slot.parts), f"a {type(value).__name__}"
    elif isinstance(value, str | Path):
        if Form.PATH in slot:
            return _existing(Path(value))
        fits, shown = Form.TEXT | Form.EXPRESSION in slot, repr(value)
    elif value is None or isinstance(value, bool):
        fits, shown = (Form.NULL if value is None else Form.TRUTH) in slot, repr(value)
    elif isinstance(value, Mapping):
        fits, shown = Form.MAPPING in slot, "a mapping"
    elif isinstance(value, list | tuple):
        fits, shown = Form.LIST | Form.ARRAY in slot, "a list"
        value = [_fitted(x, slot.within, what) for x in value] if Form.LIST in slot else value
    elif scipy.sparse.issparse(value) or isinstance(value, range) or np.ndim(value):
        fits, shown = Form.ARRAY in slot, "an array"
        if fits and Form.WHOLE in slot.within and not scipy.sparse.issparse(value):
            return special_forms.as_indices(value, what)
    else:
        plain = get_dimensions(value) is DIMENSIONLESS and split(value, what)
        if Form.WHOLE in slot and plain and abs(value - round(value)) <= 1e-9 * abs(value) < 1:
            return round(value)
        fits, shown = Form.NUMBER in slot or bool(Form.EXPRESSION in slot and plain), str(value)
    if not fits:
        raise mismatch(what, shown, slot)
    return value
