"""All that a file can name as a `type`, found from the public names of the inner packages.

This is the whole of what a file can call: descriptions, the ways to read one from a file, and the
libraries of cells, channels, synapses and masses.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

import coupling
import mesoscale
import spiking
from mesocore.description import Description
from mesocore.values import Lorentzian, Normal, Uniform, Value
from mesospike.circuitfile.field_types import Form, Keys, Slot, keys_of, slot_of
from mesospike.measures.measure import Measure

_LIBRARIES = "mesoscale", "spiking"
_registered: list[type[Description]] = [Lorentzian, Normal, Uniform, Measure]


@dataclass(frozen=True)
class Type:
    """A way to make a part of `kind`. `source` is its class, a function, or a part to change."""

    source: Callable[..., Description] | Description
    kind: type

    @property
    def is_class(self) -> bool:
        return self.source is self.kind

    def fits(self, slot: Slot) -> bool:
        return issubclass(self.kind, slot.parts)

    @property
    def arguments(self) -> Keys:
        """What `source` is called with."""
        return Keys({}, ()) if isinstance(self.source, Description) else keys_of(self.source)

    @functools.cached_property
    def keys(self) -> Keys:
        """The arguments; and for a part that is ready or a library's, the settings of its kind."""
        own = self.arguments
        if self.is_class or inspect.ismethod(self.source):
            return own
        further = own.further
        if isinstance(self.source, Description) and _takes_values(self.kind):
            further = slot_of(Value)
        return Keys({**keys_of(self.kind).slots, **own.slots}, own.required, further)

    def make(self, given: Mapping[str, Any]) -> Description:
        settings = {k: x for k, x in given.items() if k in self.keys.slots}
        values = {k: x for k, x in given.items() if k not in settings}
        if isinstance(self.source, Description):
            part = self.source.replace(values) if values else self.source  # type: ignore[attr-defined]
        else:
            own = {k: settings.pop(k) for k in self.arguments.slots if k in settings}
            part = self.source(**own, **values)
        for name, value in settings.items():
            if isinstance(value, Mapping) and isinstance(getattr(part, name), Mapping):
                settings[name] = {**getattr(part, name), **value}
        return type(part)(**arguments_of(part) | settings) if settings else part


def _takes_values(kind: type) -> bool:
    """Whether it has parameters of the user's naming, as cells and masses do."""
    return hasattr(kind, "replace") and "values" in inspect.signature(kind.replace).parameters


def arguments_of(part: Any) -> dict[str, Any]:
    """The arguments that make `part` again. A field taken as `**keywords` is spread out."""
    found: dict[str, Any] = {}
    kind: type = type(part)
    for field in dataclasses.fields(part):
        if field.init:
            value = getattr(part, field.name)
            found |= {field.name: value} if field.name in keys_of(kind).slots else value
    return found


def register(kind: type[Description]) -> None:
    """Let files name a description that is defined in a layer above this one."""
    _registered.append(kind)
    types.cache_clear()
    implied.cache_clear()


@functools.cache
def types() -> Mapping[str, Type]:
    """Every type, by the name that a file gives it."""
    packages = ("", coupling), ("", mesoscale), ("", spiking), ("channels.", spiking.channels)
    public = {prefix + x: getattr(y, x) for prefix, y in packages for x in y.__all__}
    public |= {kind.__name__: kind for kind in _registered}
    found: dict[str, Type] = {}
    waiting = [keys_of(coupling.Circuit.add), keys_of(coupling.Circuit.connect)]
    for name, thing in public.items():
        if kind := _kind_of(thing):
            found[name] = Type(thing, kind)
            waiting.append(keys_of(kind))
    while waiting:  # a part of a public part need not be public itself
        for kind in {x for slot in waiting.pop().slots.values() for x in _mentioned(slot)}:
            if kind.__name__ not in found and _kind_of(kind):
                found[kind.__name__] = Type(kind, kind)
                waiting.append(keys_of(kind))
    for name, known in list(found.items()):
        if known.is_class:
            found |= {f"{name}.{x.__name__}": Type(x, known.kind) for x in _readers(known.kind)}
    return dict(sorted(found.items()))


def _kind_of(thing: Any) -> type | None:
    """The class of description that `thing` is or makes."""
    if isinstance(thing, Description):
        return type(thing)
    if inspect.isfunction(thing) and thing.__module__.partition(".")[0] in _LIBRARIES:
        thing = inspect.signature(thing).return_annotation
    describes = inspect.isclass(thing) and issubclass(thing, Description)
    return cast(type, thing) if describes and dataclasses.is_dataclass(thing) else None


def _mentioned(slot: Slot) -> tuple[type, ...]:
    return slot.parts + (_mentioned(slot.inner) if slot.inner else ())


def _readers(kind: type) -> Iterator[Callable[..., Description]]:
    """Its class methods that start from a path, such as `Sampled.from_csv`."""
    for name, method in inspect.getmembers(kind, inspect.ismethod):
        if name.startswith(("from_", "load")) and "path" in inspect.signature(method).parameters:
            yield method


def fitting(slot: Slot) -> list[str]:
    return [name for name, found in types().items() if found.fits(slot)]


@functools.cache
def implied(slot: Slot) -> str | None:
    """The one class that fits `slot`, whose name may then be left out."""
    classes = [name for name in fitting(slot) if types()[name].is_class]
    return classes[0] if len(classes) == 1 and Form.MAPPING not in slot else None
