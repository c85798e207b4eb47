"""The shape of a branched cell, and its division into compartments."""

import dataclasses
import heapq
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Self

import numpy as np
from brian2 import Quantity, metre, um
from numpy.typing import NDArray

from mesocore.description import Description
from mesocore.errors import InputError, located, require_count, unknown, warn
from mesocore.files.text import FilePath
from mesocore.units import Floats, si
from spiking.neurons.section import SOMA, Section

MOST_COMPARTMENTS = 1_000_000
_UNSTATED = 1 * um  # by its identity, from_swc tells that `unit` was left out


@dataclass(frozen=True, eq=False)
class Morphology(Description):
    """The shape of a `BranchedCell`: a soma and a tree of sections, cut into compartments.

    Args:
        soma: The diameter of a sphere with the soma's area, such as 20 µm. The soma is one
            compartment, with no resistance inside it.
        sections: The `Section`s, each after its parent. By default there are none.
        compartments: The number of compartments in all, the soma included. By default there is one
            for each section. Further ones go to the sections whose pieces are longest.

    Attributes:
        parents: The index of each compartment's parent, which comes before it. The soma is 0, with
            the parent -1.
        areas: The membrane area of each compartment, in m².
        distances: The distance along the tree from the soma to each compartment's centre, in m.
        axial: Each compartment's conductance to its parent, times the resistivity, in m.
        halves: The resistance of each near and each far half over the resistivity, in 1/m. All
            children of a compartment meet at its far end, and so share that half.
        sites: The compartments of the soma, of each section and of each region, by name.

    Examples:
        >>> from mesospike import Morphology, Section
        >>> from mesospike.units import um
        >>> trunk = Section("trunk", 400 * um, 4 * um)
        >>> tuft = Section("tuft", 200 * um, 1 * um, parent="trunk")
        >>> shape = Morphology(20 * um, [trunk, tuft])
        >>> len(shape), len(shape.refined(longest=100 * um))
        (3, 7)
    """

    soma: Quantity
    sections: Sequence[Section] = ()
    _: KW_ONLY
    compartments: int | None = None
    parents: NDArray[np.int64] = field(init=False, repr=False)
    areas: Floats = field(init=False, repr=False)
    distances: Floats = field(init=False, repr=False)
    axial: Floats = field(init=False, repr=False)
    halves: Floats = field(init=False, repr=False)
    sites: Mapping[str, tuple[int, ...]] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Morphology"):
            si(self.soma, metre, "soma", "positive")
            self._check_sections()
            pieces = self._pieces()
        self._set("compartments", 1 + sum(pieces))
        self._cut(pieces)

    @classmethod
    def from_swc(
        cls,
        path: FilePath,
        *,
        unit: Quantity = _UNSTATED,
        longest: Quantity = 50 * um,
        min_radius: Quantity | None = None,
        fragments: str = "error",
    ) -> "Morphology":
        """Read a traced neuron from an SWC file.

        Sizes that suggest a wrong unit draw a warning.

        Args:
            path: The file, which has a line `id type x y z radius parent` for each point.
            unit: The length that 1 stands for in the file. By default it is what the file says, or
                else 1 µm.
            longest: The greatest length of a compartment. Default: 50 µm.
            min_radius: A length, such as 0.1 µm, to which smaller, zero and missing radii are
                raised. By default a zero or missing radius is an error.
            fragments: What to do with trees that are apart from the soma's. "error" refuses them,
                "drop" leaves them out, and "join" links an end of each to the nearest point of the
                rest. Default: "error".

        Returns:
            A `Morphology` with the regions `axon`, `basal` and `apical`, and `type_5` and so on for
            the other types of point. Its sections are named `basal_1`, `basal_2`, ...

        Raises:
            InputError: If the file cannot be read as one tree. The message names the line.
        """
        from spiking.neurons.swc import read_swc  # the readers of tables are slow to import

        stated_unit = None if unit is _UNSTATED else unit
        soma, sections, doubts = read_swc(path, stated_unit, min_radius, fragments)
        traced = cls(soma, sections)
        with located(os.fspath(path)):
            morphology = traced.refined(longest=longest)
        for doubt in doubts:
            warn(doubt)
        return morphology

    def refined(self, compartments: int | None = None, *, longest: Quantity | None = None) -> Self:
        """Cut the same shape into other compartments, by their number or by their length.

        Args:
            compartments: The number of compartments in all, the soma included. By default it
                follows from `longest`; give exactly one of the two.
            longest: The greatest length of a compartment, such as 20 µm. By default it follows from
                `compartments`.

        Returns:
            A new `Morphology` with the same soma and sections.
        """
        with located("Morphology.refined"):
            if (compartments is None) == (longest is None):
                raise InputError("give either a number of compartments or longest, a length.")
            if longest is not None:
                limit = si(longest, metre, "longest", "positive") * (1 + 1e-9)
                compartments = 1 + sum(int(np.ceil(s.span / limit)) for s in self.sections)
                if compartments > MOST_COMPARTMENTS:
                    raise InputError(
                        f"this is {sum(s.span for s in self.sections):.3g} m long: over "
                        f"{MOST_COMPARTMENTS:,} compartments. Check its unit, or raise longest."
                    )
        return dataclasses.replace(self, compartments=compartments)

    def __len__(self) -> int:
        return len(self.parents)

    def __repr__(self) -> str:
        return (
            f"<Morphology of {len(self.sections)} sections in {len(self)} compartments, "
            f"{self.areas.sum() * 1e12:,.0f} µm²>"
        )

    def _check_sections(self) -> None:
        if not isinstance(self.sections, tuple):
            raise InputError(f"sections is {self.sections!r}, but must be a list of Sections.")
        names = {SOMA}
        for section in self.sections:
            if not isinstance(section, Section):
                raise InputError(f"{section!r} is not a Section.")
            if section.name in names:
                raise InputError(f"more than one section is called {section.name!r}. Rename one.")
            if section.parent not in names:
                with located(f"section {section.name!r}"):
                    raise unknown("parent", section.parent, names, "List parents first.")
            names.add(section.name)
        for section in self.sections:
            if shared := names.intersection(section.regions):
                raise InputError(f"{min(shared)!r} names both a section and a region. Rename one.")

    def _pieces(self) -> list[int]:
        """How many compartments each section gets."""
        pieces, spans = [1] * len(self.sections), [section.span for section in self.sections]
        if self.compartments is None:
            return pieces
        least, most = 1 + len(pieces), MOST_COMPARTMENTS if pieces else 1
        if not least <= require_count("compartments", self.compartments) <= most:
            raise InputError(
                f"compartments is {self.compartments:,}, but must be from {least:,} (the soma, and "
                f"one for each section) to {most:,}."
            )
        longest = sorted((-span, k) for k, span in enumerate(spans))
        for _ in range(self.compartments - least):
            k = longest[0][1]
            pieces[k] += 1
            heapq.heapreplace(longest, (-spans[k] / pieces[k], k))
        return pieces

    def _cut(self, pieces: list[int]) -> None:
        """Set the arrays that describe the compartments, given how many each section has."""
        parents, areas, distances = [-1], [np.pi * float(self.soma) ** 2], [0.0]
        sites, halves = {SOMA: [0]}, [np.zeros(2)]
        ends = {SOMA: (0, 0.0)}  # the last compartment of each section, and how far it reaches
        for section, count in zip(self.sections, pieces, strict=True):
            parent, start = ends[section.parent]
            own = range(len(parents), len(parents) + count)
            surfaces, resistances = section.halves(count)
            parents += [parent, *own[:-1]]
            areas += list(surfaces.sum(axis=1))
            distances += list(start + (np.arange(count) + 0.5) * section.span / count)
            halves += list(resistances)
            ends[section.name] = own[-1], start + section.span
            for name in dict.fromkeys((*section.regions, section.name)):
                sites.setdefault(name, []).extend(own)
        self._set("parents", np.array(parents))
        self._set("areas", np.array(areas))
        self._set("distances", np.array(distances))
        self._set("halves", np.array(halves))
        self._set("axial", np.append(0, 1 / (self.halves[1:, 0] + self.halves[parents[1:], 1])))
        self._set("sites", sites)
