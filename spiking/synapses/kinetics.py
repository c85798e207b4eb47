"""What a spike does to its target, over time."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import sympy as sp
from brian2 import Quantity, ms, mV, second, volt

from mesocore.description import Description
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.parsing import require_name
from mesocore.units import si


@dataclass(frozen=True, eq=False, kw_only=True)
class Synapse(Description):
    """A single exponential; with `rise`, a double one; with rise equal to decay, an alpha function.

        a spike adds to h;        dh/dt = -h / decay,        dg/dt = (h - g) / rise

    Args:
        decay: The time constant of the fall.
        rise: The time constant of the rise. Without one, a spike adds to g itself.
        reversal: With one, g is a conductance and the input is g (reversal - v). It may be text,
            an expression of the target's variables. Without one, g is the input itself.
        block: Text that multiplies the input, in `v` and the target's variables: the fraction of
            the channels that are not blocked.
        normalize: What an edge's weight w means. With "peak", g peaks at w. With "area", a spike
            adds w to h, so that g has the area w · decay, as it would with no rise.
        name: Names the target's new states, as in `g_AMPA` and `h_AMPA`. Edges with equal
            synapses share them; a different synapse of the same name gets a number after it.
    """

    decay: Quantity
    rise: Quantity | None = None
    reversal: Quantity | str | None = None
    block: str | None = None
    normalize: str = "peak"
    name: str = "syn"

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Synapse"):
            require_name(self.name)
            require_choice("normalization", self.normalize, ("peak", "area"))
            decay = si(self.decay, second, "decay", "positive")
            if self.rise is not None and si(self.rise, second, "rise", "positive") > decay:
                raise InputError(f"rise ({self.rise}) is above decay ({self.decay}). Swap them.")
            if self.reversal is not None and not isinstance(self.reversal, str):
                si(self.reversal, volt, "reversal")

    def replace(self, **settings: Any) -> Self:
        """A copy with other settings, as in `AMPA.replace(decay=3 * ms)`."""
        with located("Synapse.replace"):
            for name in settings:
                require_choice("setting", name, (x.name for x in dataclasses.fields(self)))
        return dataclasses.replace(self, **settings)

    @property
    def jump(self) -> float:
        """What a spike adds to the first state, for each unit of weight."""
        if self.rise is None or self.normalize == "area":
            return 1.0
        # At its peak g equals h, which by then has fallen by exp(-peak time / decay).
        excess = float(self.decay / self.rise) - 1
        return math.exp(math.log1p(excess) / excess if excess else 1.0)

    def derivatives(self, label: str) -> dict[str, sp.Expr]:
        """The states that it adds to a target; spikes arrive at the first."""
        g, h, rise, decay = (sp.Symbol(f"{x}_{label}") for x in ("g", "h", "rise", "decay"))
        if self.rise is None:
            return {g.name: -g / decay}
        return {h.name: -h / decay, g.name: (h - g) / rise}

    def parameters(self, label: str) -> dict[str, Quantity]:
        given = {"decay": self.decay, "rise": self.rise, "reversal": self.reversal}
        return {f"{name}_{label}": x for name, x in given.items() if isinstance(x, Quantity)}


AMPA = Synapse(rise=0.3 * ms, decay=5 * ms, reversal=0 * mV, name="AMPA")
GABA_A = Synapse(rise=1 * ms, decay=10 * ms, reversal=-80 * mV, name="GABA_A")
# The block is that of Jahr & Stevens (1990), at 1 mM of magnesium.
NMDA = Synapse(
    rise=2 * ms, decay=100 * ms, reversal=0 * mV, block="1/(1 + exp(-0.062*v/mV)/3.57)", name="NMDA"
)
