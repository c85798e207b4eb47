"""What fills a region of a connectome, and how it meets the tracts."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

from brian2 import Quantity

from coupling.circuit import Circuit
from coupling.converters.synapses import Via
from coupling.nodes.ports import Model
from mesocore.errors import InputError
from mesocore.values import Value
from spiking.connectivity.rules import Wiring


@dataclass(frozen=True, eq=False)
class Terminal:
    """One end of a tract: half of the arguments of `Circuit.connect`."""

    port: str
    via: tuple[Via, ...]
    gain: Value | None = None
    weight: Value | None = None
    wiring: Wiring | None = None
    cells: Sequence[int] | None = None


@dataclass(frozen=True, eq=False)
class Region:
    """What fills a region of a connectome, and where the tracts leave it and reach it.

        Region(wilson_cowan()).sends("E").receives("P")
        Region(column).sends("E", ExponentialRate(10 * ms), gain=0.01 / Hz).receives("E", gain=nA)

    Args:
        contents: The model of one node, such as a `Mass`, or a whole `Circuit`.
        time_unit: For a mass without units, how long one unit of its time lasts, such as 1 ms. By
            default, the contents must have units.
        outputs: What it sends, as `sends` collects it. By default, nothing.
        inputs: Where it receives, as `receives` collects it. By default, nowhere.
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

    def sends(self, port: str, *via: Via, gain: Quantity | float | None = None) -> Self:
        """Say what the tracts that leave the region carry. Several such outputs add up.

        Args:
            port: "port" if the contents are a node, and "node" or "node.port" for a circuit.
            *via: The converters that it passes through first, such as `ExponentialRate`.
            gain: What it is then multiplied by, in any unit. By default, 1.

        Returns:
            A new region with this output too.
        """
        return dataclasses.replace(self, outputs=(*self.outputs, _terminal(port, via, gain)))

    def receives(
        self,
        port: str,
        *via: Via,
        gain: Value | None = None,
        weight: Value | None = None,
        wiring: Wiring | None = None,
        cells: Sequence[int] | None = None,
    ) -> Self:
        """Say where the tracts that reach the region end.

        Args:
            port: "port" if the contents are a node, and "node" or "node.port" for a circuit.
            *via: The converters that a tract passes through on arrival, such as a `Synapse`. On
                cells, they act on the sum of all tracts that carry a signal.
            gain: What a signal is multiplied by, in the unit that converts it. By default, 1.
            weight: The effect of one spike, in a unit such as nS. By default there is none.
            wiring: Which members are connected. By default, as in `Circuit.connect`.
            cells: The indices of the members that a signal reaches. By default, all.

        Returns:
            A new region with this input too.
        """
        terminal = _terminal(port, via, gain, weight, wiring, cells)
        return dataclasses.replace(self, inputs=(*self.inputs, terminal))


def _terminal(port: str, *rest: Any) -> Terminal:
    if not isinstance(port, str):
        raise InputError(
            f"{port!r} is no port. Name one first, such as 'E', 'spikes' or 'current'."
        )
    return Terminal(port, *rest)
