"""The base of everything that describes a circuit: immutable, and compared by content."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Hashable, Mapping
from types import MethodType
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from brian2 import get_dimensions
from immutabledict import immutabledict

from mesocore.errors import InputError, unknown
from mesocore.units import adopted, as_text, readable


class _ReadableSignature:
    """The `__signature__` of each description, which `help()` and `inspect.signature` show.

    It has real defaults in place of `<factory>`, and short types such as `Value`. It is made on
    first use, since `dataclass` writes `__init__` only after the class exists.
    """

    def __get__(self, instance: object, kind: Any) -> inspect.Signature | None:
        if instance is not None or not inspect.isfunction(kind.__init__):
            return None
        init: Any = kind.__init__
        if not hasattr(init, "__signature__"):
            full = inspect.signature(init)
            parameters = [_readable_parameter(x, kind) for x in full.parameters.values()]
            init.__signature__ = full.replace(parameters=parameters)
        return inspect.signature(MethodType(init, kind))


def _readable_parameter(parameter: inspect.Parameter, kind: Any) -> inspect.Parameter:
    if repr(parameter.default) == "<factory>":
        parameter = parameter.replace(default=default_of(kind.__dataclass_fields__[parameter.name]))
    if parameter.annotation is parameter.empty:
        return parameter
    text = inspect.formatannotation(parameter.annotation)
    text = re.sub(r"Annotated\[.*?, '(\w+)'\]", lambda alias: alias[1].capitalize(), text)
    return parameter.replace(annotation=re.sub(r"\w+\.(?=\w)|^'|'$", "", text))


class Description:
    """A part of a circuit, such as a cell or a stimulus: what it is, without any state of a run.

    Subclasses are dataclasses with `frozen=True, eq=False` that hold plain data alone.
    """

    __signature__ = _ReadableSignature()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # `dataclass` writes a repr for any class that merely inherits one.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return _as_call(self, readable)

    def __post_init__(self) -> None:
        for name in _arguments(self):
            self._set(name, getattr(self, name))

    def _set(self, name: str, value: Any) -> None:
        """Settle a field while the description is being made."""
        object.__setattr__(self, name, _frozen(value, f"{type(self).__name__}: {name}"))

    def _changes(self, settings: Mapping[str, Any], **kept: Mapping[str, Any]) -> dict[str, Any]:
        """The fields for a `replace` method. `settings` add to those `kept`, and to `initial`."""
        names = _arguments(self)
        for name in settings:
            if name not in names:
                raise unknown("setting", name, names, f"For a parameter, pass {{{name!r}: ...}}.")
        kept["initial"] = self.initial  # type: ignore[attr-defined]
        require_mappings(**{name: settings.get(name, {}) for name in kept})
        return {**settings, **{name: {**x, **settings.get(name, {})} for name, x in kept.items()}}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _content(self) == _content(other)

    def __hash__(self) -> int:
        return hash(_content(self))


def _arguments(description: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(description) if field.init]


def _as_call(description: Any, show: Callable[[Any], str]) -> str:
    names = (field.name for field in dataclasses.fields(description) if field.repr)
    arguments = (f"{name}={show(getattr(description, name))}" for name in names)
    return f"{type(description).__qualname__}({', '.join(arguments)})"


@as_text.register(Description)
def _in_full(value: object) -> str:
    """The repr that `dataclass` would write, which keeps more digits, and which sweeps store."""
    if isinstance(value, tuple):
        return f"({', '.join(map(_in_full, value))}{',' if len(value) == 1 else ''})"
    is_ours = type(value).__repr__ is Description.__repr__
    return _as_call(value, _in_full) if is_ours else repr(value)


def default(quantity: Any) -> Any:
    """A quantity as the default of a field; dataclasses refuse it bare, since it is an array."""
    return dataclasses.field(default_factory=lambda: quantity)


def same(one: Any, other: Any) -> bool:
    """Whether two values say the same, be they lists, arrays, quantities or descriptions."""
    return _content(_frozen(one)) == _content(_frozen(other))


def default_of(field: dataclasses.Field) -> Any:
    """The value that a field has unless one is given, or `dataclasses.MISSING`."""
    factory = field.default_factory
    return field.default if factory is dataclasses.MISSING else factory()


def is_default(description: Description, field: dataclasses.Field) -> bool:
    usual = default_of(field)
    return usual is not dataclasses.MISSING and same(getattr(description, field.name), usual)


def require_mappings(**given: object) -> None:
    for name, value in given.items():
        if not isinstance(value, Mapping):
            raise InputError(f"{name} is {value!r}, but must be a dict, such as {{'x': ...}}.")


def _frozen(value: Any, name: str = "the value") -> Any:
    if isinstance(value, Mapping):
        return immutabledict({key: _frozen(x, f"{name}[{key!r}]") for key, x in value.items()})
    if isinstance(value, list | tuple | range):
        return tuple(_frozen(item, name) for item in value)
    value = adopted(value, name)
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    return value


class _Numbers(NamedTuple):
    shape: tuple[int, ...]
    values: bytes
    dimension: Hashable


def _content(value: Any) -> Hashable:
    """What decides whether two values are equal. See `fingerprint` for the other such walks."""
    if isinstance(value, Description):
        return type(value), *(_content(getattr(value, name)) for name in _arguments(value))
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
