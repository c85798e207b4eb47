"""A node that only passes a signal on."""

from dataclasses import dataclass

import sympy as sp
from brian2 import Quantity
from brian2.units.fundamentalunits import Dimension

from coupling.stimuli.base import Stimulus
from mesocore.symbolic.equations import Equations
from mesocore.units import si


@dataclass(frozen=True, eq=False)
class Relay(Stimulus):
    """A node whose port `value` is the sum of the edges into it, in the same time step.

    With a relay, many edges can share one filter, or one input of many cells.

    Args:
        unit: The unit of the signals that it sums, such as Hz. Default: 1, for plain numbers.
    """

    unit: Quantity | float = 1

    kind, unit_field, can_be_triggered = "relay", "unit", False

    @property
    def inputs(self) -> dict[str, Dimension]:
        return {"signal": self.dimension}

    def check(self) -> None:
        si(self.unit, self.dimension, "unit", "positive")

    def equations_at(self, dt: float) -> Equations:
        nothing = Quantity(0.0, dim=self.dimension)
        return Equations(definitions={"value": sp.Symbol("signal")}, inputs={"signal": nothing})
