"""From a firing rate to spikes."""

from dataclasses import dataclass

from coupling.converters.base import Carried, Converter
from coupling.converters.edge_ends import EdgeEnds


@dataclass(frozen=True, eq=False)
class PoissonSpikes(Converter):
    """Turns a rate, in Hz, into an independent Poisson spike train for each target cell.

    Any number of spikes may fall in one time step, and a negative rate counts as zero. For trains
    that the targets share, drive the `rate` of a `PoissonSource` instead.
    """

    takes, gives = Carried.SIGNAL, Carried.EVENTS
    needs_cells = True

    def require_mean_field(self, ends: EdgeEnds, of_source: bool) -> None:
        """The mean of Poisson spikes is their rate."""
