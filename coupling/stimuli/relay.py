"""A node that only passes a signal on."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp
from brian2 import Quantity
from brian2.units.fundamentalunits import Dimension

from coupling.stimuli.waveforms import Stimulus
from mesocore.symbolic.equations import Equations
from mesocore.units import si


@dataclass(frozen=True, eq=False)
class Relay(Stimulus):
    """Its `value` is the sum of the edges into it, in the same step. They have the given `unit`.

    Many edges can so share one filter, or one input of many cells.
    """

    unit: Quantity | float = 1
    _sets_unit: ClassVar[str] = "unit"

    @property
    def inputs(self) -> dict[str, Dimension]:
        return {"signal": self.dimension}

    def _check(self) -> None:
        si(self.unit, self.dimension, "unit", "positive")

    def equations_at(self, dt: float) -> Equations:
        nothing = Quantity(0.0, dim=self.dimension)
        return Equations(definitions={"value": sp.Symbol("signal")}, inputs={"signal": nothing})
