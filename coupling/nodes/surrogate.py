"""A mass that stands in for a population or for an ensemble of oscillators."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
from brian2 import Hz, Quantity, get_dimensions, second, volt
from brian2.units.fundamentalunits import Dimension

from coupling.nodes.base import field_values
from coupling.nodes.ports import SPIKES, Model, Port
from mesocore.description import Description, require_mappings
from mesocore.errors import InputError, located, require_choice
from mesocore.fingerprint import fingerprint
from mesocore.units import as_text, require_dimension, si
from mesocore.values import is_single
from mesoscale import Kuramoto, Mass
from spiking import BranchedCell, Cell, Population

KINDS = "signal", "uneven signal", "conductance", "current", "jumps"


@dataclass(frozen=True, eq=False, kw_only=True)
class Input(Description):
    """What one input of a surrogate is to the cells: the mean, over them, of one `kind` of drive.

    Args:
        kind: A "signal" that all cells get alike, or an "uneven signal"; a synaptic "conductance"
            or "current"; or "jumps", the speed at which spikes move a state directly.
        port: The input or state of the cell that it acts on, at `site` if the cell is branched.
        default: Its value while no edge drives it.
        reversal: That of a conductance, against `voltage` if that is not the cell's usual one.
        block: As in `Synapse`.
        negative: Whether a current or a jump lowers its port. Opposite signs are kept apart, since
            their means may cancel where their fluctuations do not.
    """

    kind: str
    port: str
    default: Quantity | float
    site: str = ""
    reversal: Quantity | str | None = None
    voltage: str | None = None
    block: str | None = None
    negative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("kind of input", self.kind, KINDS)

    @classmethod
    def at(cls, cells: Population, port: Port, kind: str, **details: Any) -> Self:
        """An input of this `kind` onto `port` of the cells, which is zero by default."""
        per_unit = {"conductance": volt, "jumps": second}.get(kind, 1)
        zero = Quantity(0.0, dim=cells.equations.dimensions[port.name]) / per_unit
        return cls(kind=kind, port=port.name, site=port.site, default=zero, **details)

    @property
    def dimension(self) -> Dimension:
        return get_dimensions(self.default)

    def acts_like(self, other: "Input") -> bool:
        return fingerprint(dataclasses.replace(self, default=other.default)) == fingerprint(other)

    def __str__(self) -> str:
        text = f"{self.kind} into {self.port}"
        if self.site:
            text += f"[{self.site}]"
        if self.reversal is not None:
            text += f" that reverses at {as_text(self.reversal)}"
        if self.block is not None:
            text += f", times {self.block}"
        return f"negative {text}" if self.negative else text


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate(Mass):
    """A mass that can take the place of a population in a circuit; see `Circuit.swap`.

    Its output `rate` is the cells' mean firing rate, and its inputs are the means of theirs.
    Synapses stay outside it, so their weights and kinetics remain parameters of the circuit. You
    usually get one from `fit_surrogate`, or from `Circuit.swap` for an exact reduction.

    Args:
        derivatives: The right-hand side of each state, as in `Mass`.
        parameters: Constants by name, with their units. By default, none.
        inputs: What edges may drive, each with its undriven value and unit. By default, none.
        outputs: Named expressions. For cells, a state or an output must be `rate`, in Hz. By
            default, none.
        initial: Where each state starts, which also gives its unit. By default, at 0.
        noise: The amplitude of white noise on each state, as in `Mass`. By default, none.
        n: The number of copies. Default: 1, which is all that a surrogate allows.
        labels: A name for its one copy. By default, none.
        method: The integration method. By default "rk4", or "euler_maruyama" if there is noise.
        population: The `Population` or the `Kuramoto` that it stands for.
        meanings: What each input is to the cells, such as a conductance. By default, none.
        ranges: The lowest and the highest value of each input that it was fitted to, in that
            input's unit. By default, none.
        origin: How it was made: "exact", if theory gives it; or "matched", if theory gives it for
            another spread of parameters than the population has. Default: "fitted".
        dt: The time step at which the population was run, such as 0.1 ms. By default, unknown.
        longest_step: The longest time step at which it is accurate, such as 1 ms. By default, the
            circuit's own.
    """

    _: KW_ONLY
    population: Population | Kuramoto
    meanings: Mapping[str, Input] = field(default_factory=dict)
    ranges: Mapping[str, tuple[Quantity, Quantity]] = field(default_factory=dict)
    origin: str = "fitted"
    dt: Quantity | None = None
    longest_step: Quantity | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Surrogate"):
            require_mappings(meanings=self.meanings, ranges=self.ranges)
            for name in ("meanings", "ranges", "dt", "longest_step"):
                self._set(name, getattr(self, name))
            self._check()

    def _check(self) -> None:
        dimensions = self.equations.dimensions
        if not isinstance(self.population, Population | Kuramoto):
            kind = type(self.population).__name__
            raise InputError(f"population is a {kind}, but must be a Population or a Kuramoto.")
        if self.n != 1:
            raise InputError(f"n is {self.n}, but one mass stands for the whole population.")
        if SPIKES in dimensions:
            raise InputError(f"the name {SPIKES!r} is taken. Rename that variable.")
        if isinstance(self.population, Population):
            if "rate" not in (*self.derivatives, *self.outputs):
                raise InputError("it needs a state or an output named 'rate', in Hz.")
            require_dimension("rate", dimensions["rate"], Hz.dim)
        require_choice("origin", self.origin, ("fitted", "exact", "matched"))
        for name, meaning in self.meanings.items():
            require_choice("input", name, self.inputs)
            require_dimension(f"the input {name}", dimensions[name], meaning.dimension)
        for name, bounds in self.ranges.items():
            require_choice("input", name, self.inputs)
            ends = [si(x, dimensions[name], f"the range of {name}") for x in bounds]
            if len(ends) != 2 or ends[0] > ends[1]:
                raise InputError(f"the range of {name} must be its lowest and its highest value.")
        for name in ("dt", "longest_step"):
            if (step := getattr(self, name)) is not None:
                si(step, second, name, "positive")

    @property
    def signals(self) -> tuple[str, ...]:
        """The names that edges and recordings can read."""
        return *self.derivatives, *self.outputs, *self.inputs

    def differences(self, population: Model) -> list[str]:
        """How `population` differs from the one that this stands for, in all that a mean can see.

        Its size and its layout are left out: they act through the edges.
        """
        mine = self.population
        if not isinstance(mine, Population) or not isinstance(population, Population):
            return list(_differences("", mine, population))
        cells = [x.cell.replace(x.parameters, initial=x.initial) for x in (mine, population)]
        if type(cells[0]) is not type(cells[1]):
            return list(_differences("the cell", *cells))
        return list(_differences("", *map(self._facts, cells)))

    def _facts(self, cell: Cell | BranchedCell) -> dict[str, Any]:
        """What the cell does, however its text was written."""
        equations, firing = cell.equations, cell.firing
        own = {x.port for x in self.meanings.values() if x.kind == "signal" and not x.site}
        return {
            **{f"d{x}/dt": f for x, f in equations.derivatives.items()},
            **equations.definitions,
            **equations.parameters,
            **{x: v for x, v in equations.inputs.items() if not (x in own and is_single(v))},
            **{f"the {x.name}": getattr(firing, x.name) for x in dataclasses.fields(firing)},
            "the method": cell.method or cell.default_method,
            **{
                f"the {x}": getattr(cell, x) for x in ("morphology", "profiles") if hasattr(cell, x)
            },
        }

    def __repr__(self) -> str:
        members = "cells" if isinstance(self.population, Population) else "oscillators"
        title = f"Surrogate ({self.origin}) of {self.population.n:,} {members}"
        return title + super().__repr__().removeprefix("Mass")


def fields_of(mass: Mass) -> dict[str, Any]:
    """The arguments that make a `Surrogate` with the equations of `mass`."""
    return {x.name: getattr(mass, x.name) for x in dataclasses.fields(Mass) if x.init}


def unswapped(model: Model) -> Model:
    """The model that a node had before any swap."""
    return model.population if isinstance(model, Surrogate) else model


def stands_for_cells(model: Model) -> bool:
    return isinstance(model, Surrogate) and isinstance(model.population, Population)


def _differences(name: str, then: Any, now: Any) -> Iterator[str]:
    if fingerprint(then) == fingerprint(now):
        return
    if dataclasses.is_dataclass(then) and type(then) is type(now):
        then, now = field_values(then), field_values(now)
    if isinstance(then, Mapping) and isinstance(now, Mapping):
        for key in {**then, **now}:
            yield from _differences(f"{name} {key}".strip(), then.get(key), now.get(key))
    elif _shown(now) != _shown(then):  # as text, so that the rounding of a file is no difference
        yield f"{name or 'the node'} is {_shown(now)}, and was {_shown(then)}"
    elif np.size(then) > 6 and not np.allclose(np.asarray(then), np.asarray(now), 1e-11, 0):
        yield f"{name} has other values"


def _shown(value: Any) -> str:
    if value is None:
        return "absent"
    if dataclasses.is_dataclass(value):
        return f"a {type(value).__name__}"
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"{value.size} values"
    return as_text(float(value) if isinstance(value, int | float) and value is not True else value)
