"""What may stand in each place of a file, as the annotations of the toolkit say."""

import functools
import inspect
import os
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Flag, auto
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

import numpy as np
from brian2 import Quantity

from mesocore.description import Description
from mesocore.values import Distribution, Value
from mesoscale.mass import Expression


class Form(Flag):
    NULL = auto()
    TRUTH = auto()
    WHOLE = auto()
    NUMBER = auto()  # with or without a unit
    TEXT = auto()
    EXPRESSION = auto()
    PATH = auto()
    ARRAY = auto()
    LIST = auto()
    MAPPING = auto()


@dataclass(frozen=True)
class Slot:
    """What one place in a file accepts: plain values of some `forms`, and these kinds of `parts`.

    The items of a list or a mapping there fit `inner`, or without one the slot itself.
    """

    forms: Form = Form(0)
    parts: tuple[type, ...] = ()
    inner: Self | None = None

    def __contains__(self, forms: Form) -> bool:
        return bool(self.forms & forms)

    def __or__(self, other: "Slot") -> "Slot":
        inner = (
            self.inner | other.inner if self.inner and other.inner else self.inner or other.inner
        )
        return Slot(self.forms | other.forms, tuple(dict.fromkeys(self.parts + other.parts)), inner)

    @property
    def within(self) -> "Slot":
        return self.inner or self


_NUMBERS = Form.NUMBER | Form.LIST | Form.ARRAY

TEXT, WHOLE, NUMBERS = Slot(Form.TEXT), Slot(Form.WHOLE), Slot(_NUMBERS)
PART = Slot(parts=(Description,))
ANYTHING = Slot(_NUMBERS | Form.NULL | Form.TRUTH | Form.TEXT | Form.MAPPING, PART.parts)

_PLAIN = {
    type(None): Slot(Form.NULL), bool: Slot(Form.TRUTH), int: WHOLE, float: NUMBERS, str: TEXT,
    Quantity: NUMBERS, os.PathLike: Slot(Form.PATH), np.ndarray: Slot(Form.ARRAY),
}  # fmt: skip


def slot_of(annotation: Any) -> Slot:
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if annotation == Value:
        return Slot(_NUMBERS, (Distribution,), NUMBERS)
    if annotation == Expression:
        return Slot(Form.EXPRESSION)
    if origin is Annotated:
        return slot_of(arguments[0])
    if origin in (Union, types.UnionType):
        return _either(map(slot_of, arguments))
    if origin is Literal:
        return _either(slot_of(type(x)) for x in arguments)
    if origin in _PLAIN:
        return _PLAIN[origin]
    if inspect.isclass(origin) and issubclass(origin, Description):
        return Slot(parts=(origin,))
    if inspect.isclass(origin) and issubclass(origin, Mapping):
        return Slot(Form.MAPPING, inner=slot_of(arguments[1]) if arguments else ANYTHING)
    if inspect.isclass(origin) and issubclass(origin, Iterable) and arguments:
        inner = _either(slot_of(x) for x in arguments if x is not ...)
        return Slot(Form.LIST | (Form.ARRAY if Form.WHOLE in inner else Form(0)), inner=inner)
    return ANYTHING


def _either(slots: Iterable[Slot]) -> Slot:
    return functools.reduce(Slot.__or__, slots)


@dataclass(frozen=True)
class Keys:
    """The arguments of a class or a function. `further` is the slot of its `**keywords`."""

    slots: Mapping[str, Slot]
    required: tuple[str, ...]
    further: Slot | None = None


@functools.cache
def keys_of(make: Callable[..., Any]) -> Keys:
    hints = _hints_of(make)
    slots, required, further = {}, [], None
    for name, parameter in inspect.signature(make).parameters.items():
        slot = slot_of(hints.get(name, Any))
        if parameter.kind is parameter.VAR_KEYWORD:
            further = slot
        elif parameter.kind is parameter.VAR_POSITIONAL:
            slots[name] = Slot(Form.LIST, slot.parts, slot)
        elif name != "self":
            slots[name] = slot
            if parameter.default is parameter.empty:
                required.append(name)
    return Keys(slots, tuple(required), further)


def _hints_of(make: Callable[..., Any]) -> dict[str, Any]:
    """The annotations of its arguments: those of its fields, if they make its `__init__`."""
    generated = getattr(getattr(make, "__dataclass_params__", None), "init", False)
    annotated = make.__init__ if inspect.isclass(make) and not generated else make
    return typing.get_type_hints(annotated, include_extras=True)
