"""An ensemble of phase oscillators."""

import math
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse
import sympy as sp
from brian2 import Hz, Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.description import Description, default
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.matrices import as_sparse
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.integrators import METHODS
from mesocore.symbolic.symbols import Mean, NeighborSum, white_noise
from mesocore.units import require_dimension, si, si_array
from mesocore.values import Lorentzian, Normal, Uniform, Value, dimension_of_value

_DISTRIBUTIONS = {"gaussian": Normal, "lorentzian": Lorentzian}
_DIMENSIONS = {"coupling": Hz.dim, "lag": DIMENSIONLESS, "initial": DIMENSIONLESS}


@dataclass(frozen=True, eq=False, kw_only=True)
class Kuramoto(Description):
    """An ensemble of coupled phase oscillators (Kuramoto 1975; Sakaguchi & Kuramoto 1986).

        dθ_i/dt = 2π f_i + coupling · mean_j sin(θ_j − θ_i − lag) + drive + sqrt(2 diffusion) ξ_i

    With the order parameter r exp(iψ), the mean of exp(iθ), edges and recordings can read
    `coherence` r, `phase` ψ in radians, `rhythm` r (1 + cos ψ) / 2, and the unwrapped phases
    `theta`. The input `drive`, in radians per second, adds to every oscillator's speed.

    Args:
        n: The number of oscillators. All-to-all coupling costs time in proportion to it.
        frequency: The centre of the natural frequencies f_i, or all n of them, in Hz.
        spread: The standard deviation of the natural frequencies, or their half-width if
            `distribution` is "lorentzian". Default: 0 Hz.
        distribution: What the natural frequencies are drawn from, "gaussian" or "lorentzian".
            Default: "gaussian".
        coupling: The coupling strength K, per unit of time, such as `15 / second`. Default: 0/s.
        lag: The phase lag of the coupling, in radians. Default: 0.
        diffusion: The strength D of the noise: the variance of a free phase grows by 2 D per unit
            of time. Default: 0/s.
        graph: A networkx graph, or a matrix whose entry [j, i] is the dimensionless weight from j
            to i. The mean is then over each oscillator's incoming edges, of weight times sine; one
            with no such edge runs freely. If the nodes are 0 to n - 1, they are those oscillators;
            other nodes are taken in their order. By default the coupling is all to all.
        initial: The phases at the start, in radians: one for all, one for each, or a distribution.
            By default they are uniform around the circle.
        method: The integration method, as for a `Mass`. By default "rk4", or "euler_maruyama" if
            there is noise.

    Examples:
        Identical oscillators that attract each other end up in phase.

        >>> from mesospike import Circuit, Kuramoto, simulate
        >>> from mesospike.units import Hz, second
        >>> circuit = Circuit()
        >>> circuit.add("septum", Kuramoto(n=20, frequency=6 * Hz, coupling=50 / second))
        >>> result = simulate(circuit, 1 * second, seed=1)
        >>> round(float(result["septum.coherence"][-1]), 3)
        1.0
    """

    n: int
    frequency: Quantity
    spread: Quantity = default(0 * Hz)
    distribution: str = "gaussian"
    coupling: Quantity = default(0 / second)
    lag: float = 0.0
    diffusion: Quantity = default(0 / second)
    graph: Any = field(default=None, repr=False)
    initial: Value = Uniform(0, 2 * math.pi)
    method: str | None = None
    equations: Equations = field(init=False, repr=False)

    def __post_init__(self) -> None:
        with located("Kuramoto"):
            self._set("n", require_count("n", self.n))
            if self.graph is not None:
                self._set("graph", self._adjacency())
            super().__post_init__()
            if self.method is not None:
                require_choice("method", self.method, METHODS)
            for name, dimension in _DIMENSIONS.items():
                require_dimension(name, dimension_of_value(getattr(self, name), name), dimension)
            self._set("equations", self._as_equations())
            self.equations.require_size(self.n)

    def _adjacency(self) -> scipy.sparse.csr_array:
        graph = self.graph
        if isinstance(graph, nx.Graph):
            if len(graph) != self.n:
                raise InputError(f"the graph has {len(graph)} nodes, but n is {self.n}.")
            numbered = set(graph) == set(range(self.n))
            graph = nx.to_scipy_sparse_array(graph, range(self.n) if numbered else None)
        matrix = as_sparse(graph)
        if matrix.shape != (self.n, self.n):
            raise InputError(f"the graph has shape {matrix.shape}, but n is {self.n}. Match them.")
        return matrix

    def _frequencies(self) -> Value:
        require_choice("distribution", self.distribution, _DISTRIBUTIONS)
        given = si_array(self.frequency, Hz, "frequency")
        if not si(self.spread, Hz, "spread", "non-negative"):
            return self.frequency
        if given.ndim:
            raise InputError("frequency lists each oscillator's own, so leave out spread.")
        return _DISTRIBUTIONS[self.distribution](self.frequency, self.spread)

    def _as_equations(self) -> Equations:
        theta, frequency, coupling, lag, drive = sp.symbols("theta frequency coupling lag drive")
        cosine, sine = sp.cos(theta), sp.sin(theta)
        parameters = {"frequency": self._frequencies(), "coupling": self.coupling, "lag": self.lag}
        if self.graph is None:
            x, y = Mean(cosine), Mean(sine)
        else:
            degree = sp.Symbol("in_degree")
            x, y = NeighborSum(cosine) / degree, NeighborSum(sine) / degree
            parameters["in_degree"] = np.bincount(self.graph.indices, minlength=self.n).clip(min=1)
        # The sine of a difference, taken apart so that the sum over j is shared.
        along, across = x * sp.cos(lag) + y * sp.sin(lag), y * sp.cos(lag) - x * sp.sin(lag)
        speed = 2 * sp.pi * frequency + coupling * (across * cosine - along * sine) + drive
        if si(self.diffusion, Hz, "diffusion", "non-negative"):
            parameters["diffusion"] = self.diffusion
            speed += sp.sqrt(2 * sp.Symbol("diffusion")) * white_noise("xi")
        coherence = sp.sqrt(Mean(cosine) ** 2 + Mean(sine) ** 2)
        return Equations(
            derivatives={"theta": speed},
            definitions={
                "coherence": coherence,
                "phase": sp.atan2(Mean(sine), Mean(cosine)),
                "rhythm": (coherence + Mean(cosine)) / 2,
            },
            parameters=parameters,
            inputs={"drive": 0 / second},
            initial={"theta": self.initial},
        )

    def _repr_latex_(self) -> str:
        return f"$${self.equations.latex()}$$"
