"""A signal that acts on cells as a conductance."""

from dataclasses import KW_ONLY, dataclass

import sympy as sp
from brian2 import Quantity, volt

from coupling.converters.base import FACTOR, Modulation, Units, as_conductance, is_inhibitory
from coupling.converters.edge_ends import EdgeEnds
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import Input
from mesocore.errors import require_choice
from mesocore.symbolic.equations import Equations
from mesocore.units import si
from spiking import Population


@dataclass(frozen=True, eq=False)
class Conductance(Modulation):
    """Makes a signal g act as a conductance: each cell's input gains g · (reversal − v).

    Args:
        reversal: The reversal potential, such as -80 mV.
        voltage: The name of v, in a cell with more than one voltage. By default, the cell's
            membrane potential.
    """

    reversal: Quantity
    _: KW_ONLY
    voltage: str | None = None

    needs_cells = has_mean_field = adds_to_default = True

    def __post_init__(self) -> None:
        super().__post_init__()
        si(self.reversal, volt, "Conductance: reversal")

    def factor(self, target: Model) -> Equations:
        assert isinstance(target, Population)
        v = sp.Symbol(self.voltage or target.cell.voltage)
        return Equations(
            definitions={FACTOR: sp.Symbol("reversal") - v},
            parameters={"reversal": self.reversal},
            initial={v.name: 0 * volt},
        )

    def units(self, units: Units, ends: EdgeEnds) -> Units:
        assert isinstance(ends.target, Population)
        if self.voltage:
            cell = ends.target.equations
            voltages = [x for x in cell.states if cell.dimensions[x] is volt.dim]
            require_choice("voltage", self.voltage, voltages)
        return Units(units.carried, as_conductance(units.needed, ends.target))

    def inhibits(self) -> bool:
        return is_inhibitory(self.reversal)

    def surrogate_input(self, ends: EdgeEnds) -> tuple[str, Input]:
        cells = ends.target
        assert isinstance(cells, Population)
        voltage = None if self.voltage == cells.cell.voltage else self.voltage
        details = {"reversal": self.reversal, "voltage": voltage}
        return "g", Input.at(cells, ends.target_port, "conductance", **details)
