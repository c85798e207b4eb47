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
    """`n` cells of one kind.

    `parameters` and `initial` override the cell's own. Each value is one for all cells, one for
    each, or a distribution. A `layout` gives the cells positions, for wiring by distance.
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
        """The compartments of each named part of a branched cell."""
        return self.cell.morphology.sites if isinstance(self.cell, BranchedCell) else {}


@dataclass(frozen=True, eq=False)
class PoissonSource(Description):
    """`n` sources that spike at random, at the input `rate`; a negative rate counts as zero.

    A source spikes at most once a step, so a rate above 1 / dt is an error. `PoissonSpikes` on
    an edge has no such limit.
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
    """`n` sources that spike when told: `cells[k]` at `times[k]`, on the nearest step."""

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
