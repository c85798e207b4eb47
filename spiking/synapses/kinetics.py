"""The time course of the conductance or current that a spike causes in its target."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import sympy as sp
from brian2 import Quantity, ms, mV, second, volt

from mesocore.description import Description
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.parsing import require_name
from mesocore.units import readable, si


@dataclass(frozen=True, eq=False, kw_only=True)
class Synapse(Description):
    """The time course of the conductance or current that a spike causes in its target.

        a spike adds to h;        dh/dt = -h / decay,        dg/dt = (h - g) / rise

    Without `rise`, g is a single exponential; with it, a difference of two; and with rise equal to
    decay, an alpha function. Give it to `Circuit.connect` with a `weight`. That is a conductance,
    such as 1 nS, if the synapse has a reversal potential, and otherwise in the unit of the target's
    input, such as 50 pA. It is per area only if that input is.

    Three synapses are ready made, and `replace` makes variants of them:

        AMPA      rise 0.3 ms    decay 5 ms      reversal 0 mV
        GABA_A    rise 1 ms      decay 10 ms     reversal -80 mV
        NMDA      rise 2 ms      decay 100 ms    reversal 0 mV
                  block 1/(1 + exp(-0.062*v/mV)/3.57)

    The block of `NMDA` is that of Jahr & Stevens (1990), at 1 mM of magnesium.

    Args:
        decay: The time constant of the fall, such as 5 ms.
        rise: The time constant of the rise, such as 0.5 ms, and at most `decay`. By default there
            is none, and a spike adds to g itself.
        reversal: The reversal potential, such as -80 mV, or the text of an expression of the
            target's variables. With one, g is a conductance and the input gains g (reversal - v).
            By default there is none, and the input gains g itself.
        block: The text of a dimensionless factor on the input, in `v` and the target's variables:
            the fraction of the channels that are not blocked. By default none are blocked.
        normalize: What an edge's weight w means. With "peak", g peaks at w. With "area", a spike
            adds w to h, so that g has the area w · decay, as it would with no rise.
            Default: "peak".
        name: The ending of the target's new states, as in `g_AMPA` and `h_AMPA`. Edges with equal
            synapses share them; a different synapse of the same name gets a number after it.
            Default: "syn".

    Examples:
        >>> from mesospike import Circuit, Population, SpikeSource, Synapse, adex, simulate
        >>> from mesospike.units import ms, mV, nS
        >>> synapse = Synapse(rise=2 * ms, decay=10 * ms, reversal=0 * mV)
        >>> circuit = Circuit()
        >>> circuit.add("input", SpikeSource(1, [0], [1] * ms))
        >>> circuit.add("cell", Population(adex(), 1))
        >>> circuit.connect("input", "cell", synapse, weight=2 * nS)
        >>> circuit.record("cell.g_syn")
        >>> peak = simulate(circuit, 20 * ms)["cell.g_syn"].max()  # in siemens
        >>> round(float(peak) * 1e9)
        2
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
                rise, fall = readable(self.rise), readable(self.decay)
                raise InputError(f"rise ({rise}) is above decay ({fall}). Swap them.")
            if self.reversal is not None and not isinstance(self.reversal, str):
                si(self.reversal, volt, "reversal")

    def replace(self, **settings: Any) -> Self:
        """Make a copy with other settings, as in `AMPA.replace(decay=3 * ms)`.

        Args:
            **settings: New arguments of `Synapse`, such as `decay` or `reversal`, with their units.

        Returns:
            A new `Synapse`. This one is unchanged.
        """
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
        """The equations of the states that it adds to a target. Spikes arrive at the first."""
        g, h, rise, decay = (sp.Symbol(f"{x}_{label}") for x in ("g", "h", "rise", "decay"))
        if self.rise is None:
            return {g.name: -g / decay}
        return {h.name: -h / decay, g.name: (h - g) / rise}

    def parameters(self, label: str) -> dict[str, Quantity]:
        given = {"decay": self.decay, "rise": self.rise, "reversal": self.reversal}
        return {f"{name}_{label}": x for name, x in given.items() if isinstance(x, Quantity)}


AMPA = Synapse(rise=0.3 * ms, decay=5 * ms, reversal=0 * mV, name="AMPA")
GABA_A = Synapse(rise=1 * ms, decay=10 * ms, reversal=-80 * mV, name="GABA_A")
NMDA = Synapse(
    rise=2 * ms, decay=100 * ms, reversal=0 * mV, block="1/(1 + exp(-0.062*v/mV)/3.57)", name="NMDA"
)
