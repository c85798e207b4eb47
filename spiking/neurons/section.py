"""An unbranched piece of a neuron's tree, and its geometry."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from brian2 import Quantity, metre

from mesocore.description import Description
from mesocore.errors import InputError, located, require_count
from mesocore.symbolic.parsing import require_name
from mesocore.units import Floats, readable, si_array

SOMA = "soma"


@dataclass(frozen=True, eq=False)
class Section(Description):
    """An unbranched stretch of dendrite or axon in a `Morphology`.

    Args:
        name: Its name, by which ports, profiles and other sections refer to it.
        length: Its length, such as 200 µm; or the lengths between the points of a tracing.
        diameter: One diameter for a cylinder, such as 1.3 µm; or one at each point, ends included,
            between which it tapers.
        parent: The name of the section at whose far end it starts. Default: "soma".
        region: A name, or several, that it shares with other sections, such as "apical". By default
            it is in no region.
        count: How many identical sections, side by side, it stands for. Default: 1.

    Examples:
        >>> from mesospike import Section
        >>> from mesospike.units import um
        >>> tuft = Section("tuft", 200 * um, 1.3 * um, parent="trunk", region="apical", count=5)
    """

    name: str
    length: Quantity
    diameter: Quantity
    _: KW_ONLY
    parent: str = SOMA
    region: str | Sequence[str] = ()
    count: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        with located(f"Section {self.name!r}"):
            for name in (self.name, self.parent, *self.regions):
                require_name(name)
            if SOMA in (self.name, *self.regions):
                raise InputError(f"the name {SOMA!r} is taken. Choose another.")
            require_count("count", self.count)
            lengths = si_array(self.length, metre, "length", "non-negative")
            diameters = si_array(self.diameter, metre, "diameter", "positive")
            if lengths.ndim > 1 or not lengths.any():
                raise InputError(f"length is {readable(self.length)}, but must be above zero.")
            if diameters.shape not in ((), (lengths.size + 1,)):
                raise InputError(
                    f"there are {diameters.size} diameters for {lengths.size} length(s). Give one "
                    f"diameter, or one at each of the {lengths.size + 1} points."
                )
            self._set("length", Quantity(lengths, dim=metre.dim))
            self._set("diameter", Quantity(diameters, dim=metre.dim))

    @property
    def regions(self) -> tuple[str, ...]:
        return self.region if isinstance(self.region, tuple) else (self.region,)

    @property
    def span(self) -> float:
        """Its whole length, in metres."""
        return float(np.asarray(self.length).sum())

    def halves(self, pieces: int) -> tuple[Floats, Floats]:
        """The area, and the resistance over resistivity, of both halves of each equal piece."""
        points = np.append(0, np.cumsum(np.asarray(self.length)))
        radii = np.broadcast_to(np.asarray(self.diameter) / 2, points.shape)
        cuts = np.linspace(0, points[-1], 2 * pieces + 1)
        edges = np.union1d(points, cuts)
        lengths, starts = np.diff(edges), edges[:-1]
        cone = np.searchsorted(points, starts, side="right") - 1
        taper = np.diff(radii)[cone] / np.diff(points)[cone]
        near = radii[cone] + taper * (starts - points[cone])
        far = near + taper * lengths
        half = np.searchsorted(cuts, starts, side="right") - 1
        areas = np.bincount(half, np.pi * (near + far) * np.hypot(lengths, far - near))
        resistances = np.bincount(half, lengths / (np.pi * near * far))
        areas, resistances = areas.reshape(-1, 2), resistances.reshape(-1, 2)
        return areas.astype(float) * self.count, resistances / self.count
