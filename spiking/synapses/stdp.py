"""Spike-timing-dependent plasticity."""

from dataclasses import dataclass

from brian2 import Quantity, ms, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.description import Description, default
from mesocore.errors import InputError, located, require_choice
from mesocore.units import readable, si, split
from spiking.synapses.model import SynapseModel


@dataclass(frozen=True, eq=False, kw_only=True)
class STDP(Description):
    """Spike-timing-dependent plasticity, in which each connection's weight learns.

    Give it to `Circuit.connect` before a `Synapse`, or alone on an edge onto a state. With s the
    time of the target's spike less the arrival of the source's, and u the weight on a scale from 0
    at `w_min` to 1 at `w_max`, each pair of spikes changes u by

        + potentiation (1 - u)^mu exp(-s / tau_plus)     if s >= 0
        - depression   u^mu       exp(s / tau_minus)     if s < 0

    and u stays between 0 and 1. A spike is passed on with the weight that it finds. The defaults
    are those of Song, Miller & Abbott (2000). `Result.synapses` has the final weights.

    Args:
        w_max: The upper bound of the weights, in the unit of the edge's weight, such as 1 nS.
        w_min: Their lower bound, in the same unit. By default it is 0.
        potentiation: The greatest rise of u for one pair, dimensionless. Default: 0.005.
        depression: The greatest fall of u for one pair, dimensionless. Default: 0.00525.
        tau_plus: The time constant of the window for potentiation. Default: 20 ms.
        tau_minus: The time constant of the window for depression. Default: 20 ms.
        mu: The weight dependence of Gütig et al. (2003), dimensionless: from 0 for an additive rule
            to 1 for a multiplicative one. Default: 0.
        pairing: With "all", every pair of spikes counts. With "nearest", a spike pairs only with
            the other side's latest. Default: "all".

    Examples:
        >>> from mesospike import AMPA, STDP, Circuit, PoissonSource, Population, adex
        >>> from mesospike.units import Hz, nS
        >>> circuit = Circuit()
        >>> circuit.add("input", PoissonSource(100, 15 * Hz))
        >>> circuit.add("cell", Population(adex(), 1))
        >>> circuit.connect("input", "cell", STDP(w_max=2 * nS), AMPA, weight=1 * nS)
    """

    w_max: Quantity | float
    w_min: Quantity | float | None = None
    potentiation: float = 0.005
    depression: float = 0.00525
    tau_plus: Quantity = default(20 * ms)
    tau_minus: Quantity = default(20 * ms)
    mu: float = 0.0
    pairing: str = "all"

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("STDP"):
            low, high = self.bounds
            dimension = split(high, "w_max")[1]
            if si(low, dimension, "w_min") >= si(high, dimension, "w_max"):
                raise InputError(f"w_max ({readable(high)}) must be above w_min ({readable(low)}).")
            for name in ("potentiation", "depression"):
                si(getattr(self, name), DIMENSIONLESS, name)
            for name in ("tau_plus", "tau_minus"):
                si(getattr(self, name), second, name, "positive")
            si(self.mu, DIMENSIONLESS, "mu", "non-negative")
            require_choice("pairing", self.pairing, ("all", "nearest"))

    @property
    def bounds(self) -> tuple[Quantity | float, Quantity | float]:
        """The lowest and the highest weight."""
        return (0 * self.w_max if self.w_min is None else self.w_min), self.w_max

    @property
    def model(self) -> SynapseModel:
        """The same rule as a `SynapseModel`, to read or to start another rule from."""
        trace_update = "+= 1" if self.pairing == "all" else "= 1"
        up, down = (
            f"*clip(({room})/(w_max - w_min), 0, 1)**mu" if self.mu else ""
            for room in ("w_max - w", "w - w_min")
        )
        names = "potentiation", "depression", "tau_plus", "tau_minus", "mu", "w_max"
        return SynapseModel(
            "dpre/dt = -pre/tau_plus : 1 (event-driven)\n"
            "dpost/dt = -post/tau_minus : 1 (event-driven)",
            on_pre=f"output += w\npre {trace_update}\n"
            f"w = clip(w - depression*(w_max - w_min)*post{down}, w_min, w_max)",
            on_post=f"post {trace_update}\n"
            f"w = clip(w + potentiation*(w_max - w_min)*pre{up}, w_min, w_max)",
            parameters={name: getattr(self, name) for name in names} | {"w_min": self.bounds[0]},
        )
