"""A cell whose membrane is spread over a tree of compartments."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import sympy as sp
from brian2 import Quantity, amp, farad, metre, ohm

from mesocore.description import Description, require_mappings
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.dimensions import dimension_of, strip_units
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.integrators import METHODS
from mesocore.symbolic.parsing import Scope
from mesocore.units import Floats, require_dimension, si
from mesocore.values import Value
from spiking.neurons.cell import Cell, Firing
from spiking.neurons.morphology import Morphology

_REQUIRED_UNITS = {"area": metre**2, "capacitance": farad / metre**2, "current": amp}


@dataclass(frozen=True, eq=False)
class BranchedCell(Description):
    """A multicompartment cell: one kind of membrane, spread over a branched morphology.

    Every compartment has all the states of `cell`, and its area from the morphology. Spikes are
    those of the soma. A port names another site in brackets, as in "CA1.current[tuft]". A step
    moves gates and pools by the cell's method, and then all voltages together, by an implicit rule
    of second order.

    Args:
        cell: The membrane: a `Cell` that `membrane` made, or any other that has its `area`,
            `capacitance` and `current`, and a voltage that is never clamped.
        morphology: The `Morphology`, with its compartments.
        resistivity: The axial resistivity of the cytoplasm, such as `1.5 * ohm * metre`.
        profiles: The parameters that differ along the tree, by name. Each is a value in the
            parameter's unit; or text that may use the `distance` from the soma and the cell's
            parameters; or a dict of either by site, in which later sites override earlier ones, and
            other compartments keep the cell's own value. By default the membrane is the same
            everywhere.

    Examples:
        >>> from mesospike import BranchedCell, Morphology, Population, Section, basket
        >>> from mesospike.units import cm, metre, mS, ohm, um
        >>> cell = BranchedCell(
        ...     basket(),
        ...     Morphology(20 * um, [Section("dendrite", 300 * um, 2 * um)], compartments=4),
        ...     resistivity=1.5 * ohm * metre,
        ...     profiles={
        ...         "g_Na": "g_Na*exp(-distance/(100*um))",
        ...         "g_K": {"dendrite": 3 * mS / cm**2},
        ...     },
        ... )
        >>> Population(cell, 10).sites["dendrite"]
        (1, 2, 3)
    """

    cell: Cell
    morphology: Morphology
    _: KW_ONLY
    resistivity: Quantity
    profiles: Mapping[str, Any] = field(default_factory=dict)
    equations: Equations = field(init=False, repr=False)
    firing: Firing = field(init=False, repr=False)
    voltage: str | None = field(init=False, repr=False)
    method: str | None = field(init=False, repr=False)
    default_method: ClassVar[str] = "exponential_euler"

    def __post_init__(self) -> None:
        with located("BranchedCell"):
            for name, kind in (("cell", Cell), ("morphology", Morphology)):
                if not isinstance(getattr(self, name), kind):
                    raise InputError(f"{name} must be a {kind.__name__}.")
            require_mappings(profiles=self.profiles)
            super().__post_init__()
            for name in ("equations", "firing", "voltage", "method"):
                self._set(name, getattr(self.cell, name))
            si(self.resistivity, ohm * metre, "resistivity", "positive")
            dimensions = self.equations.dimensions
            fits = all(dimensions.get(name) is unit.dim for name, unit in _REQUIRED_UNITS.items())
            if not fits or self.voltage not in self.equations.derivatives or self.firing.clamped:
                raise InputError(
                    "the cell needs a voltage that is never clamped, an area, a capacitance per "
                    "area and the input current. Make it with membrane(...)."
                )
            if self.method is not None:
                require_choice("method for a branched cell:", self.method, METHODS)
            for name in self.profiles:
                require_choice("parameter", name, self.equations.parameters.keys() - {"area"})
                self._read_profile(name)  # to refuse a faulty one now

    def replace(self, values: Mapping[str, Value] | None = None, /, **settings: Any) -> Self:
        """Make a copy whose `cell` has new values or settings, as in `Cell.replace`.

        Args:
            values: New values of the cell's parameters or inputs, by name, each in the unit of the
                old one. By default all stay as they are.
            **settings: New arguments of `Cell`, such as `method` or `initial`.

        Returns:
            A new `BranchedCell` with the same morphology and profiles.

        Raises:
            InputError: If a value would change nothing: `area`, or a parameter that a profile sets
                in every compartment.
        """
        for name in values or {}:
            if name == "area" or (name in self.profiles and self._is_overridden(name)):
                raise InputError(
                    f"{name} is set in every compartment by the morphology or by a profile, so "
                    "this value would change nothing. Change that instead."
                )
        return dataclasses.replace(self, cell=self.cell.replace(values, **settings))

    def _is_overridden(self, name: str) -> bool:
        """Whether a profile sets this parameter everywhere, and none reads the cell's own value."""
        covered = {k for compartments, _ in self._read_profile(name) for k in compartments}
        used = any(
            x.has(sp.Symbol(name)) for other in self.profiles for _, x in self._read_profile(other)
        )
        return len(covered) == len(self.morphology) and not used

    def _read_profile(self, name: str) -> list[tuple[list[int], sp.Expr]]:
        """The compartments that each part of a profile covers, and its value there, in SI."""
        profile, sites = self.profiles[name], self.morphology.sites
        dimensions = {x: self.equations.dimensions[x] for x in self.equations.parameters}
        dimensions["distance"] = metre.dim
        by_site = profile if isinstance(profile, Mapping) else {None: profile}
        parts = []
        for site, value in by_site.items():
            with located(f"the profile of {name}"):
                if site is not None:
                    require_choice("site", site, sites)
                if isinstance(value, str):
                    expression = Scope(dimensions).expression(value)
                    found = dimension_of(expression, dimensions) or dimensions[name]
                    require_dimension(repr(value), found, dimensions[name])
                else:
                    expression = sp.Float(si(value, dimensions[name], "its value"), 17)
            compartments = range(len(self.morphology)) if site is None else sites[site]
            parts.append((list(compartments), strip_units(expression)))
        return parts

    def spread(self, values: Mapping[sp.Symbol, Floats], count: int) -> dict[str, Floats]:
        """The parameters that differ along the tree, by compartment and cell.

        `values` are those of the cell's own parameters: one for all `count` cells, or one each.
        """
        shape = len(self.morphology), count
        known = {**values, sp.Symbol("distance"): self.morphology.distances[:, None]}
        found = {"area": np.full(shape, self.morphology.areas[:, None])}
        for name in self.profiles:
            found[name] = np.full(shape, values[sp.Symbol(name)])
            for compartments, expression in self._read_profile(name):
                everywhere = np.full(shape, evaluate(expression, known))
                found[name][compartments] = everywhere[compartments]
            if not np.isfinite(found[name]).all():
                raise InputError(f"the profile of {name} is not finite in every compartment.")
        return found
