"""Synaptic transmission other than a fixed effect for each spike."""

from dataclasses import dataclass

import sympy as sp
from brian2 import Hz, Quantity, second, volt
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.description import Description, default
from mesocore.errors import InputError, located
from mesocore.symbolic.equations import Equations
from mesocore.units import si


@dataclass(frozen=True, eq=False, kw_only=True)
class GradedRelease(Description):
    """A voltage V to the open fraction s of its cell's synapses (Wang & Buzsáki 1996).

        ds/dt = opening (1 - s) / (1 + exp(-(V - half) / slope)) - closing s

    Follow it with a `Conductance`. s starts at 0, is updated exponentially and is held over each
    step. The edge's delay acts as one on V.
    """

    opening: Quantity
    closing: Quantity
    half: Quantity
    slope: Quantity

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("GradedRelease"):
            si(self.opening, Hz, "opening", "non-negative")
            si(self.closing, Hz, "closing", "non-negative")
            si(self.half, volt, "half")
            si(self.slope, volt, "slope", "positive")

    @property
    def equations(self) -> Equations:
        names = "opening", "closing", "half", "slope"
        s, v, opening, closing, half, slope = sp.symbols(("s", "v", *names))
        return Equations(
            derivatives={"s": opening * (1 - s) / (1 + sp.exp((half - v) / slope)) - closing * s},
            initial={"s": 0},
            inputs={"v": 0 * volt},
            parameters={name: getattr(self, name) for name in names},
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ShortTermPlasticity(Description):
    """Depression and facilitation, after Markram, Wang & Tsodyks (1998). It precedes a `Synapse`.

    A spike raises u by `release` (1 - u), and then uses the fraction u of the resources x. Between
    spikes, u falls to 0 with the time constant `facilitation`, and x returns to 1 with `recovery`.
    The spike's weight is the edge's times u x / release, so one after a long rest has the edge's.
    """

    release: float
    recovery: Quantity = default(0 * second)
    facilitation: Quantity = default(0 * second)

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("ShortTermPlasticity"):
            if si(self.release, DIMENSIONLESS, "release", "positive") > 1:
                raise InputError(f"release is {self.release}, but cannot be above 1.")
            for name in ("recovery", "facilitation"):
                si(getattr(self, name), second, name, "non-negative")


@dataclass(frozen=True, eq=False)
class GapJunction(Description):
    """Each connection conducts both ways: either cell gains gain · (the other's v - its own).

    It joins two populations, or one to itself, through the input of the same name in each. Within
    one population, a pair that the wiring connects in both directions has two junctions. The
    other cell's voltage is held over each step.
    """
