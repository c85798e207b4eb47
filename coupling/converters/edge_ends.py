"""What a converter may know of the edge that it stands on."""

from dataclasses import dataclass

from brian2 import metre
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.nodes.ports import Model, Port
from mesocore.description import Description
from mesocore.errors import located
from mesocore.symbolic.dimensions import dimension_of
from mesocore.symbolic.parsing import Scope
from mesocore.values import Value, dimension_of_value
from spiking.connectivity.rules import Wiring

DISTANCE = Scope(["distance"])


@dataclass(frozen=True)
class EdgeEnds:
    """The two nodes of an edge, as they were before any swap, and the edge's settings."""

    source: Model
    target: Model
    source_port: Port
    target_port: Port
    via: tuple[Description, ...]
    weight: Value | str | None
    wiring: Wiring | None
    delay: Value | str


def dimension_on_edge(value: Value | str, name: str) -> Dimension:
    """The dimension of a weight, a gain or a delay, which may be text that uses `distance`."""
    if not isinstance(value, str):
        return dimension_of_value(value, name)
    with located(name):
        return dimension_of(DISTANCE.expression(value), {"distance": metre.dim}) or DIMENSIONLESS
