"""Transmitter release that follows the presynaptic voltage, with no spikes."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from brian2 import Hz, Quantity, volt

from coupling.converters.base import Carried, Filter, Units
from coupling.converters.edge_ends import EdgeEnds
from mesocore.errors import InputError, located
from mesocore.symbolic.equations import Equations
from mesocore.units import require_dimension, si


@dataclass(frozen=True, eq=False, kw_only=True)
class GradedRelease(Filter):
    """Turns a cell's voltage V into the open fraction s of its synapses (Wang & Buzsáki 1996).

        ds/dt = opening (1 - s) / (1 + exp(-(V - half) / slope)) - closing s

    Follow it with a `Conductance`. s starts at 0, is updated by the exponential Euler method, and
    is held over each time step. The edge's delay acts as a delay of V.

    Args:
        opening: The rate at which channels open at a high voltage, in Hz or 1/ms.
        closing: The rate at which they close, in Hz or 1/ms.
        half: The voltage at which release is half of its maximum, such as 0 mV.
        slope: The width of the sigmoid, such as 2 mV.
    """

    opening: Quantity
    closing: Quantity
    half: Quantity
    slope: Quantity

    takes, reads_voltage = Carried.PORT, True
    output, method = "s", "exponential_euler"

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("GradedRelease"):
            si(self.opening, Hz, "opening", "non-negative")
            si(self.closing, Hz, "closing", "non-negative")
            si(self.half, volt, "half")
            si(self.slope, volt, "slope", "positive")

    @cached_property
    def equations(self) -> Equations:
        names = "opening", "closing", "half", "slope"
        s, v, opening, closing, half, slope = sp.symbols(("s", "v", *names))
        return Equations(
            derivatives={"s": opening * (1 - s) / (1 + sp.exp((half - v) / slope)) - closing * s},
            initial={"s": 0},
            inputs={"v": 0 * volt},
            parameters={name: getattr(self, name) for name in names},
        )

    def group_name(self, edge: str) -> str:
        return f"release:{edge}"

    def units(self, units: Units, ends: EdgeEnds) -> Units:
        require_dimension(repr(str(ends.source_port)), units.carried, volt.dim)
        return super().units(units, ends)

    def require_mean_field(self, ends: EdgeEnds, of_source: bool) -> None:
        if of_source:
            raise InputError(
                "graded release follows the voltage of single cells, which a mean lacks."
            )
