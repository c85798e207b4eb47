"""The base of everything that describes a circuit: immutable, and compared by content."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from brian2 import get_dimensions
from immutabledict import immutabledict

from mesocore.errors import InputError, unknown
from mesocore.units import adopted


class Description:
    """Subclasses are dataclasses with `frozen=True, eq=False` that hold plain data alone."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            if field.init:
                self._set(field.name, getattr(self, field.name))

    def _set(self, name: str, value: Any) -> None:
        """Settle a field while the description is being made."""
        object.__setattr__(self, name, _frozen(value, f"{type(self).__name__}: {name}"))

    def _changes(self, settings: Mapping[str, Any], **kept: Mapping[str, Any]) -> dict[str, Any]:
        """The fields for a `replace` method. `settings` add to those `kept`, and to `initial`."""
        names = [f.name for f in dataclasses.fields(self) if f.init]  # type: ignore[arg-type]
        for name in settings.keys() - names:
            raise unknown("setting", name, names, f"For a parameter, pass {{{name!r}: ...}}.")
        kept["initial"] = self.initial  # type: ignore[attr-defined]
        require_mappings(**{name: settings.get(name, {}) for name in kept})
        return {**settings, **{name: {**x, **settings.get(name, {})} for name, x in kept.items()}}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _content(self) == _content(other)

    def __hash__(self) -> int:
        return hash(_content(self))


def default(quantity: Any) -> Any:
    """A quantity as the default of a field; dataclasses refuse it bare, since it is an array."""
    return dataclasses.field(default_factory=lambda: quantity)


def same(one: Any, other: Any) -> bool:
    """Whether two values say the same, be they lists, arrays, quantities or descriptions."""
    return _content(_frozen(one)) == _content(_frozen(other))


def is_default(description: Any, field: dataclasses.Field) -> bool:
    missing, value = dataclasses.MISSING, getattr(description, field.name)
    usual = field.default if field.default_factory is missing else field.default_factory()
    return usual is not missing and same(value, usual)


def require_mappings(**given: object) -> None:
    for name, value in given.items():
        if not isinstance(value, Mapping):
            raise InputError(f"{name} is {value!r}, but must be a dict, such as {{'x': ...}}.")


def _frozen(value: Any, name: str = "the value") -> Any:
    if isinstance(value, Mapping):
        return immutabledict({key: _frozen(x, f"{name}[{key!r}]") for key, x in value.items()})
    if isinstance(value, list | tuple | range):
        return tuple(_frozen(item, name) for item in value)
    if isinstance(value := adopted(value, name), np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    return value


class _Numbers(NamedTuple):
    shape: tuple[int, ...]
    values: bytes
    dimension: Hashable


def _content(value: Any) -> Hashable:
    if isinstance(value, Description):
        fields = dataclasses.fields(value)  # type: ignore[arg-type]
        return type(value), *(_content(getattr(value, f.name)) for f in fields if f.init)
    if isinstance(value, np.ndarray | np.number | int | float):
        values = (np.asarray(value, float) + 0.0).tobytes()  # the sum makes -0.0 into 0.0
        return _Numbers(np.shape(value), values, get_dimensions(value)) if values else ()
    if scipy.sparse.issparse(value):
        return value.shape, _content((value.indptr, value.indices, value.data))
    if isinstance(value, Mapping):
        return tuple((key, _content(item)) for key, item in value.items())
    if isinstance(value, tuple):
        return _joined(tuple(_content(item) for item in value))
    return value


def _joined(items: tuple[Any, ...]) -> Hashable:
    """A sequence of like numbers is the same as their array."""
    kinds = {(x.shape, x.dimension) if isinstance(x, _Numbers) else None for x in items}
    if len(kinds) != 1 or None in kinds:
        return items
    values = b"".join(x.values for x in items)
    return _Numbers((len(items), *items[0].shape), values, items[0].dimension)
