"""From spikes to a firing rate."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, second

from coupling.converters.base import Carried, Converter
from coupling.converters.edge_ends import EdgeEnds
from mesocore.errors import InputError, located
from mesocore.symbolic.equations import Equations
from mesocore.units import si
from mesocore.values import require_members
from mesoscale import Mass


@dataclass(frozen=True, eq=False)
class ExponentialRate(Converter):
    """Turns spikes into a firing rate per cell, in Hz, with a causal exponential kernel.

    The kernel is exp(−t / tau) / tau. A spike counts from the next time step, and the area under
    it is exactly 1 at any step. On an edge without wiring, the rate is the mean over the source's
    cells. On an edge with wiring, each cell keeps its own rate.

    Args:
        tau: The time constant of the kernel, such as 10 ms.
        cells: The indices of the source cells to average over. By default, all of them.

    Examples:
        >>> from mesospike import Circuit, ExponentialRate, Relay, SpikeSource, simulate
        >>> from mesospike.units import Hz, ms
        >>> circuit = Circuit()
        >>> circuit.add("cell", SpikeSource(1, cells=[0], times=[5] * ms))
        >>> circuit.add("meter", Relay(Hz))
        >>> circuit.connect("cell", "meter", ExponentialRate(10 * ms))
        >>> rate = simulate(circuit, 20 * ms)["meter.value"]
        >>> round(float(rate.max()), -1)  # one spike raises it by 1 / tau
        100.0
    """

    tau: Quantity
    _: KW_ONLY
    cells: Sequence[int] | None = None

    takes, gives = Carried.SPIKES, Carried.SIGNAL
    has_mean_field = True

    def __post_init__(self) -> None:
        with located("ExponentialRate"):
            si(self.tau, second, "tau", "positive")
            if self.cells is not None:
                self._set("cells", np.unique(require_members("cells", self.cells)))
                if not len(self.cells):
                    raise InputError("cells is empty. List one or more, or leave it out for all.")
        super().__post_init__()

    def equations_at(self, dt: float) -> Equations:
        """How `rate` decays over a step of `dt` seconds."""
        return Equations(
            updates={"rate": sp.Symbol("kept") * sp.Symbol("rate")},
            initial={"rate": 0 / second},
            parameters={"kept": math.exp(-dt / float(self.tau))},
        )

    def jump(self, dt: float) -> float:
        """What one spike adds to its cell's rate, in Hz."""
        return -math.expm1(-dt / float(self.tau)) / dt

    def check(self, ends: EdgeEnds) -> None:
        if self.cells is not None:
            require_members("ExponentialRate: cells", self.cells, ends.source.n)
            if ends.wiring is not None:
                raise InputError(
                    "wiring chooses the cells itself. Leave cells out of ExponentialRate."
                )

    def time_constants(self) -> Iterable[Quantity]:
        return [self.tau]

    def mean_field(self, path: str, method: str | None) -> Mass:
        tau = f"{path}.{self.label}.tau"
        return Mass(
            {"rate": (sp.Symbol("arriving") - sp.Symbol("rate")) / sp.Symbol(tau)},
            parameters={tau: self.tau},
            inputs={"arriving": 0 * Hz},
            initial={"rate": 0 * Hz},
            method=method,
        )
