"""What a single word, number or piece of text means in its slot."""

import math
import re
from typing import Any

import numpy as np

from mesocore.errors import InputError, located
from mesocore.files.tables.arrays import require_entries
from mesospike.circuitfile.field_types import Form, Slot
from mesospike.circuitfile.quantities import read_quantity
from mesospike.circuitfile.yaml_tree import YamlNode

_TRUTHS = {"true": True, "false": False}
_LOOSE_TRUTHS = _TRUTHS | {"yes": True, "no": False, "on": True, "off": False}
_NOT_FINITE = {".inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_RANGE = re.compile(r"range\((\d{1,12})(?:, *(\d{1,12}))?(?:, *([1-9]\d{0,11}))?\)")
# No expression starts like this, so it was meant as a quantity.
_NUMBER_THEN_WORD = re.compile(r"\s*[-+−]?[\d.,]+(?:[eE][-+]?\d+)?+(?:\s*(?!if\b)[^\W\d]|$)")
# A lone letter is a unit in a quantity, and a variable in an expression.
_TIMES_A_LETTER = re.compile(r"[^a-zA-Z]*(?:[eE][-+]?\d+)?\s*\*\s*([a-zA-Z])\s*")
_EXPECTED = {
    Form.TRUTH: "true or false",
    Form.WHOLE: "a whole number",
    Form.NUMBER: "a value such as 4 or 10 ms",
    Form.EXPRESSION: "an expression",
    Form.TEXT: "text",
    Form.PATH: "the name of a file",
    Form.LIST: "a list",
    Form.MAPPING: "a mapping of names to values",
}


def mismatch(what: str, found: YamlNode | str, slot: Slot) -> InputError:
    expected = [text for form, text in _EXPECTED.items() if form in slot]
    expected += [f"a {kind.__name__}".replace("Description", "part") for kind in slot.parts]
    return InputError(f"{what} is {found}, but must be {', or '.join(expected) or 'an array'}.")


def read_scalar(node: YamlNode, slot: Slot, what: str) -> Any:
    text = node.value
    assert isinstance(text, str)
    if node.is_null:
        if Form.NULL not in slot:
            raise mismatch(what, node, slot)
        return None
    if Form.TRUTH in slot:
        truths = _TRUTHS if Form.TEXT in slot else _LOOSE_TRUTHS
        if text.lower() in truths and not (node.quoted and Form.TEXT in slot):
            return truths[text.lower()]
    if Form.ARRAY in slot and (match := _RANGE.fullmatch(text)):
        members = range(*(int(x) for x in match.groups() if x))
        require_entries((len(members),))
        return np.arange(members.start, members.stop, members.step)
    if Form.NUMBER | Form.WHOLE in slot and (number := _number(node, slot, what)) is not None:
        return number
    if Form.TEXT | Form.EXPRESSION not in slot:
        raise mismatch(what, node, slot)
    return text


def _number(node: YamlNode, slot: Slot, what: str) -> Any:
    text = str(node.value)
    if text in _NOT_FINITE and not node.quoted and Form.NUMBER in slot:
        return _NOT_FINITE[text]
    try:
        with located(what):
            number = read_quantity(text)
    except InputError:
        if _NUMBER_THEN_WORD.match(text) or (Form.NUMBER in slot and Form.TEXT not in slot):
            raise
        return None
    if Form.NUMBER not in slot:
        whole = isinstance(number, int) or (isinstance(number, float) and number.is_integer())
        if whole and abs(number) > 2**63:
            raise InputError(f"{what} is {node}, too many to count.")
        return int(number) if whole else None
    if Form.TEXT in slot and (match := _TIMES_A_LETTER.fullmatch(text)):
        raise InputError(
            f"{what} is {node}, where {match[1]} may be a unit or a variable. For the unit write "
            f"{text.replace('*', ' ')!r}, and for the variable '({text})'."
        )
    return number
