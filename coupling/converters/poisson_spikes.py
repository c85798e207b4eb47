"""From a firing rate to spikes."""

from dataclasses import dataclass

from coupling.converters.base import Carried, Converter


@dataclass(frozen=True, eq=False)
class PoissonSpikes(Converter):
    """Turns a rate, in Hz, into an independent Poisson spike train for each target cell.

    Any number of spikes may fall in one time step, and a negative rate counts as zero. For trains
    that the targets share, drive the `rate` of a `PoissonSource` instead.
    """

    takes, gives = Carried.SIGNAL, Carried.EVENTS
    needs_cells = has_mean_field = True
