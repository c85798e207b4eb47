"""Synaptic depression and facilitation."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from brian2 import Hz, Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.converters.base import Carried, Converter
from mesocore.description import default
from mesocore.errors import InputError, located
from mesocore.units import si
from mesoscale import Mass


@dataclass(frozen=True, eq=False, kw_only=True)
class ShortTermPlasticity(Converter):
    """Adds depression and facilitation to a synapse, after Markram, Wang & Tsodyks (1998).

    Put it before a `Synapse` on an edge. A spike raises the utilisation u by `release` (1 - u),
    and then uses the fraction u of the resources x. Between spikes, u falls to 0 and x returns to
    1. A spike's weight is the edge's weight times u x / release, so a spike after a long rest has
    just the edge's weight.

    Args:
        release: The release probability after a long rest, above 0 and up to 1.
        recovery: The time constant with which x returns. Default: 0 ms, for no depression.
        facilitation: The time constant with which u falls. Default: 0 ms, for no facilitation.
    """

    release: float
    recovery: Quantity = default(0 * second)
    facilitation: Quantity = default(0 * second)

    takes, gives = Carried.SPIKES, Carried.EVENTS
    needs_cells = has_mean_field = True

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("ShortTermPlasticity"):
            if si(self.release, DIMENSIONLESS, "release", "positive") > 1:
                raise InputError(f"release is {self.release}, but cannot be above 1.")
            for name in ("recovery", "facilitation"):
                si(getattr(self, name), second, name, "non-negative")

    def time_constants(self) -> Iterable[Quantity]:
        return [time for time in (self.recovery, self.facilitation) if float(time)]

    def mean_field(self, path: str, method: str | None) -> Mass | None:
        """The mean of Tsodyks, Pawelzik & Markram (1998), who assume Poisson spikes."""
        names = {x: f"{path}.{self.label}.{x}" for x in ("release", "recovery", "facilitation")}
        release, recovery, facilitation = map(sp.Symbol, names.values())
        arriving, u, x = sp.symbols("arriving u x")
        derivatives, used, left = {}, release, sp.S.One
        if float(self.facilitation):
            derivatives["u"] = release * (1 - u) * arriving - u / facilitation
            used = u + release * (1 - u)
        if float(self.recovery):
            derivatives["x"], left = (1 - x) / recovery - used * x * arriving, x
        if not derivatives:
            return None
        return Mass(
            derivatives,
            outputs={"rate": used * left * arriving / release},
            parameters={name: getattr(self, field) for field, name in names.items()},
            inputs={"arriving": 0 * Hz},
            initial={state: float(state == "x") for state in derivatives},
            method=method,
        )
