"""The JSON Schema of circuit files, with which editors complete keys and point out mistakes.

It knows the shape of a file. Units, names and sizes are left to the reader.
"""

import inspect
from collections.abc import Mapping
from typing import Any

from mesospike.circuitfile import sections, type_registry
from mesospike.circuitfile.field_types import ANYTHING, PART, TEXT, Form, Keys, Slot
from mesospike.circuitfile.special_forms import FORMS

Schema = dict[str, Any]

_REFERENCE = {"type": "string", "pattern": r"\$"}
_JSON_TYPES = {
    "null": Form.NULL,
    "boolean": Form.TRUTH,
    "integer": Form.WHOLE,
    "number": Form.NUMBER | Form.EXPRESSION | Form.TEXT,
    "string": Form.NUMBER | Form.EXPRESSION | Form.TEXT | Form.PATH | Form.ARRAY,
}


def circuit_schema() -> Schema:
    return _Builder().schema()


class _Builder:
    def __init__(self) -> None:
        self._definitions: dict[str, Schema] = {}
        self._names: dict[Slot, str] = {}

    def schema(self) -> Schema:
        node = self._choice(sections.NODE, sections.NODE_OPTIONS)
        recording = {"anyOf": [self._slot(TEXT), self._object(sections.RECORDING)]}
        body = {
            "parameters": {"type": ["object", "null"]},
            "definitions": _mapping_of(self._slot(PART)),
            "nodes": _mapping_of(node),
            "edges": {"type": ["array", "null"], "items": self._object(sections.EDGE)},
            "record": {"type": ["array", "null"], "items": recording},
            "measures": _mapping_of(self._slot(sections.MEASURE)),
        }
        versions = list(range(1, sections.VERSION + 1))
        version = {"description": "The version of the format.", "enum": versions}
        properties = {sections.VERSION_KEY: version, **self._object(sections.HEADER)["properties"]}
        properties |= {k: {"description": sections.SECTIONS[k], **x} for k, x in body.items()}
        return {
            "$schema": "http://json-schema.org/draft-07/schema#",
            "title": f"mesospike circuit, version {sections.VERSION}",
            "type": "object",
            "required": [sections.VERSION_KEY],
            "properties": properties,
            "additionalProperties": False,
            "dependencies": {
                key: {"properties": {sections.VERSION_KEY: {"minimum": first}}}
                for key, first in sections.SINCE.items()
            },
            "definitions": self._definitions,
        }

    def _slot(self, slot: Slot) -> Schema:
        if slot == ANYTHING:
            return {}
        if slot not in self._names:
            name = self._names[slot] = f"value{len(self._names) + 1}"
            self._definitions[name] = self._choice(slot, {})
        return {"$ref": f"#/definitions/{self._names[slot]}"}

    def _choice(self, slot: Slot, options: Mapping[str, Slot]) -> Schema:
        choices: list[Schema] = []
        if plain := [name for name, forms in _JSON_TYPES.items() if forms in slot]:
            choices.append({"type": plain})
        if "string" not in plain:
            choices.append(_REFERENCE)
        if Form.LIST | Form.ARRAY in slot:
            items = self._slot(slot.within) if Form.LIST in slot else {}
            choices.append({"type": "array", "items": items})
        if Form.MAPPING in slot:
            choices.append(_mapping_of(self._slot(slot.within)))
        choices += [self._object(x.keys) for x in FORMS.values() if x.gives in slot]
        if fitting := type_registry.fitting(slot):
            if bare := [name for name in fitting if not type_registry.types()[name].keys.required]:
                choices.append({"enum": bare})
            choices.append(self._part(slot, fitting, options))
        return {"anyOf": choices}

    def _part(self, slot: Slot, names: list[str], options: Mapping[str, Slot]) -> Schema:
        cases = [
            {
                "if": {"properties": {"type": {"const": name}}}
                | ({} if name == type_registry.implied(slot) else {"required": ["type"]}),
                "then": self._type(name, options),
            }
            for name in names
        ]
        return {
            "type": "object",
            "properties": {"type": {"anyOf": [{"enum": names}, _REFERENCE]}},
            "required": [] if type_registry.implied(slot) else ["type"],
            "allOf": cases,
        }

    def _type(self, name: str, options: Mapping[str, Slot]) -> Schema:
        found, title = type_registry.types()[name], f"{name}.node" if options else name
        if title not in self._definitions:
            self._definitions[title] = {}  # since it may hold another of its own kind
            keys = Keys({**found.keys.slots, **options}, found.keys.required, found.keys.further)
            schema = self._object(keys)
            schema["properties"]["type"] = {"description": inspect.getdoc(found.source) or name}
            self._definitions[title] = schema
        return {"$ref": f"#/definitions/{title}"}

    def _object(self, keys: Keys) -> Schema:
        return {
            "type": "object",
            "properties": {key: self._slot(slot) for key, slot in keys.slots.items()},
            "required": list(keys.required),
            "additionalProperties": False if keys.further is None else self._slot(keys.further),
        }


def _mapping_of(values: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": values}
