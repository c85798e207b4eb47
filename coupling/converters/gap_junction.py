"""Electrical synapses."""

from dataclasses import dataclass

from brian2 import volt
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.converters.base import Carried, Converter, Units, as_conductance
from coupling.converters.edge_ends import EdgeEnds
from mesocore.errors import InputError
from mesocore.units import require_dimension
from mesocore.values import is_single
from spiking import Population


@dataclass(frozen=True, eq=False)
class GapJunction(Converter):
    """Makes each connection of an edge an electrical synapse, which conducts both ways.

    Either cell's input gains gain · (the other's v − its own), so the edge's `gain` is a
    conductance. It joins two populations, or one to itself, through the input of the same name in
    each. Within one population, a pair that the wiring connects in both directions has two
    junctions. The other cell's voltage is held over each time step.
    """

    takes, gives = Carried.PORT, Carried.EFFECT
    needs_cells = needs_wiring = reads_voltage = adds_to_default = True

    def units(self, units: Units, ends: EdgeEnds) -> Units:
        require_dimension(repr(str(ends.source_port)), units.carried, volt.dim)
        return Units(DIMENSIONLESS, as_conductance(units.needed, ends.target))

    def check(self, ends: EdgeEnds) -> None:
        source, target, port = ends.source, ends.target, ends.target_port.name
        assert isinstance(target, Population)
        if not isinstance(source, Population) or ends.source_port.name != source.cell.voltage:
            raise InputError("a GapJunction starts at the voltage of a Population.")
        if (
            port not in source.equations.inputs
            or source.equations.dimensions[port] is not target.equations.dimensions[port]
        ):
            raise InputError(
                f"a GapJunction conducts both ways, so both cells need the same input {port!r}."
            )
        if not is_single(ends.delay) or float(ends.delay):
            raise InputError("a GapJunction has no delay. Leave it out.")

    def require_mean_field(self, ends: EdgeEnds, of_source: bool) -> None:
        raise InputError("a gap junction needs the voltage of single cells, which a mean lacks.")
