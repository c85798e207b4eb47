"""What fills a region of a connectome, and how it meets the tracts."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Self

from brian2 import Quantity

from coupling.circuit import Circuit
from coupling.graph.edge import Converter
from coupling.nodes.ports import Model
from mesocore.errors import InputError
from mesocore.values import Value
from spiking.connectivity.rules import Wiring


@dataclass(frozen=True, eq=False)
class Terminal:
    """One end of a tract: half of the arguments of `Circuit.connect`."""

    port: str
    via: tuple[Converter, ...]
    gain: Value | None = None
    weight: Value | None = None
    wiring: Wiring | None = None
    cells: Sequence[int] | None = None


@dataclass(frozen=True, eq=False)
class Region:
    """A node or a whole circuit, with what it `sends` into tracts and where it `receives` them.

        Region(wilson_cowan()).sends("E").receives("P")
        Region(column).sends("E", ExponentialRate(10 * ms), gain=0.01 / Hz).receives("E", gain=nA)

    A port is "port" for a node, and "node" or "node.port" for a circuit. `time_unit` is that of
    `Circuit.add`.
    """

    contents: Model | Circuit
    _: KW_ONLY
    time_unit: Quantity | None = None
    outputs: tuple[Terminal, ...] = field(default=(), repr=False)
    inputs: tuple[Terminal, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.contents, Circuit):
            if self.time_unit is not None:
                raise InputError("time_unit is only for a mass without units. Leave it out.")
            object.__setattr__(self, "contents", self.contents.copy())

    def sends(self, port: str, *via: Converter, gain: Quantity | float | None = None) -> Self:
        """A copy whose tracts carry `port`, through `via` and times `gain`. Several add up."""
        return dataclasses.replace(self, outputs=(*self.outputs, _terminal(port, via, gain)))

    def receives(
        self,
        port: str,
        *via: Converter,
        gain: Value | None = None,
        weight: Value | None = None,
        wiring: Wiring | None = None,
        cells: Sequence[int] | None = None,
    ) -> Self:
        """A copy in which tracts end on `port`, with these options of `Circuit.connect`."""
        terminal = _terminal(port, via, gain, weight, wiring, cells)
        return dataclasses.replace(self, inputs=(*self.inputs, terminal))


def _terminal(port: str, *rest: Value) -> Terminal:
    if not isinstance(port, str):
        raise InputError(
            f"{port!r} is no port. Name one first, such as 'E', 'spikes' or 'current'."
        )
    return Terminal(port, *rest)
