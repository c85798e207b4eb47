"""The nodes that spike."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

from brian2 import Hz, Quantity, second

from mesocore.description import Description, default, require_mappings
from mesocore.errors import InputError, located, require_count
from mesocore.symbolic.equations import Equations
from mesocore.units import require_dimension, si_array
from mesocore.values import Distribution, Value, dimension_of_value, require_members
from spiking.connectivity.layouts import Layout, Points
from spiking.neurons.branched import BranchedCell
from spiking.neurons.cell import Cell


def _checked_size(n: int, layout: Layout | None) -> int:
    """`n` as an int, if it is a count that `layout` can place."""
    n = require_count("n", n)
    if layout is not None and not isinstance(layout, Layout):
        raise InputError(f"layout is {layout!r}, but must be a Box, a Slab or Points.")
    if isinstance(layout, Points) and layout.n != n:
        raise InputError(f"the layout has {layout.n} points, but n is {n}.")
    return n


@dataclass(frozen=True, eq=False)
class Population(Description):
    """A group of `n` spiking cells of one kind, to add to a circuit as a node.

    Edges can read its spikes or any of the cell's variables, and can drive the cell's inputs.

    Args:
        cell: The kind of cell: a `Cell` or a `BranchedCell`, such as `pyramidal()` returns.
        n: The number of cells.
        parameters: Values that override the cell's own parameters and inputs, by name and in the
            same units. Each is one value for all cells, one for each, or a distribution. By default
            the cell's own are used.
        initial: Values that override where the cell's states start, likewise and in their units; or
            expressions as text. By default the cell's own are used.
        layout: A `Box`, a `Slab` or `Points` that gives them positions, which wiring and delays by
            distance need. By default they have none.

    Examples:
        Only the second of these cells gets more than the 200 pA that it needs to fire.

        >>> from mesospike import Circuit, Population, leaky_integrate_and_fire, simulate
        >>> from mesospike.units import ms, pA
        >>> currents = {"current": [100, 300] * pA}
        >>> circuit = Circuit()
        >>> circuit.add("E", Population(leaky_integrate_and_fire(), 2, parameters=currents))
        >>> simulate(circuit, 50 * ms).spikes("E").cell.values.tolist()
        [1, 1]
    """

    cell: Cell | BranchedCell
    n: int
    _: KW_ONLY
    parameters: Mapping[str, Value] = field(default_factory=dict)
    initial: Mapping[str, Value | str] = field(default_factory=dict)
    layout: Layout | None = None
    equations: Equations = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Population"):
            if not isinstance(self.cell, Cell | BranchedCell):
                raise InputError(f"cell is {self.cell!r}, but must be a Cell, such as pyramidal().")
            self._set("n", _checked_size(self.n, self.layout))
            require_mappings(parameters=self.parameters, initial=self.initial)
            cell = self.cell
            if self.parameters or self.initial:
                cell = cell.replace(self.parameters, initial=self.initial)
            cell.equations.require_size(self.n)
            self._set("equations", cell.equations)

    @property
    def sites(self) -> Mapping[str, Sequence[int]]:
        """The indices of the compartments in each site of a branched cell, by the site's name.

        The sites are the soma, each section and each region. A cell of one compartment has none.
        """
        return self.cell.morphology.sites if isinstance(self.cell, BranchedCell) else {}


@dataclass(frozen=True, eq=False)
class PoissonSource(Description):
    """A group of `n` sources that spike at random, as independent Poisson processes.

    Edges can drive its input `rate`, and a rate that they make negative counts as zero. A source
    spikes at most once a step, so a rate above 1 / dt is an error. `PoissonSpikes` on an edge has
    no such limit.

    Args:
        n: The number of sources.
        rate: The rate of each source while no edge drives it: one for all, one for each, or a
            distribution. Default: 0 Hz.
        layout: A `Box`, a `Slab` or `Points` that gives them positions, which wiring and delays by
            distance need. By default they have none.

    Examples:
        >>> from mesospike import Circuit, PoissonSource
        >>> from mesospike.units import Hz
        >>> circuit = Circuit()
        >>> circuit.add("background", PoissonSource(1000, 5 * Hz))
    """

    n: int
    rate: Value = default(0 * Hz)
    _: KW_ONLY
    layout: Layout | None = None
    equations: Equations = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("PoissonSource"):
            self._set("n", _checked_size(self.n, self.layout))
            require_dimension("rate", dimension_of_value(self.rate, "rate"), Hz.dim)
            if not isinstance(self.rate, Distribution):
                si_array(self.rate, Hz, "rate", "non-negative")
            self._set("equations", Equations(inputs={"rate": self.rate}))
            self.equations.require_size(self.n)


@dataclass(frozen=True, eq=False)
class SpikeSource(Description):
    """A group of `n` sources that spike at given times: source `cells[k]` at `times[k]`.

    Args:
        n: The number of sources.
        cells: For each spike, the index of its source, from 0 to n - 1.
        times: For each spike, its time, such as `[10, 25] * ms`. It falls on the nearest step.
        layout: A `Box`, a `Slab` or `Points` that gives them positions, which wiring and delays by
            distance need. By default they have none.

    Examples:
        >>> from mesospike import SpikeSource
        >>> from mesospike.units import ms
        >>> pair = SpikeSource(2, cells=[0, 1, 0], times=[10, 15, 30] * ms)
    """

    n: int
    cells: Sequence[int]
    times: Quantity
    _: KW_ONLY
    layout: Layout | None = None
    equations: ClassVar[Equations] = Equations()

    def __post_init__(self) -> None:
        with located("SpikeSource"):
            self._set("n", _checked_size(self.n, self.layout))
            self._set("cells", require_members("cells", self.cells, self.n))
            times = si_array(self.times, second, "times", "non-negative").reshape(-1)
            if len(times) != len(self.cells):
                raise InputError(
                    f"there are {len(self.cells)} cells and {len(times)} times. "
                    "Give one of each for every spike."
                )
            self._set("times", times * second)


Spiking = Population | PoissonSource | SpikeSource
