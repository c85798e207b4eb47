"""Groups of branched cells: their compartments as members, and the cable that joins them.

Member k · n + i is compartment k of cell i. So the somata have their cells' own numbers, and the
solver's work on one compartment runs along all cells at once.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from brian2 import mM
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.codegen.statements import Assign
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.integrators import METHODS
from mesocore.units import Floats
from mesospike.engine.plan import Cable, Plan, Role
from spiking.neurons.branched import BranchedCell

Derivatives = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Tree:
    cell: BranchedCell
    n: int

    @property
    def compartments(self) -> int:
        return len(self.cell.morphology.parents)

    def _site(self, site: str) -> np.ndarray:
        return np.array(self.cell.morphology.sites[site] if site else [0])

    def shares(self, site: str) -> Floats:
        """For each member, its part of the area of `site` in its cell."""
        areas = np.zeros(self.compartments)
        areas[self._site(site)] = self.cell.morphology.areas[self._site(site)]
        return (areas / areas.sum()).repeat(self.n)

    def deal(self, site: str, cells: np.ndarray) -> np.ndarray:
        """The members that connections onto `cells` reach: each cell's go round `site` in turn.

        Where a cell has too few to go round, they are spaced evenly, so that refining a site does
        not gather them at its start.
        """
        order, turns = cells.argsort(kind="stable"), np.empty(len(cells), int)
        turns[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
        compartments, counts = self._site(site), np.bincount(cells)[cells]
        size = len(compartments)
        places = np.where(counts < size, (2 * turns + 1) * size // (2 * counts), turns % size)
        return (compartments[places] * self.n + cells).astype(np.int32)

    def staggered(self, plan: Plan, name: str, derivatives: Derivatives) -> Derivatives:
        """Let pools fill through the gates' new values, where the method has a single stage.

        Gates are half a step ahead of the voltage. Otherwise, one that follows a pool would lag
        the channel that fills that pool by a whole step.
        """
        method = METHODS[plan.methods[name]]
        if len(method.nodes) > 1:
            return derivatives
        units = {sp.Symbol(f"{name}.{x}"): d for x, d in self.cell.equations.dimensions.items()}
        ahead = {
            x: x + method.change(x, f)
            for x, f in derivatives.items()
            if units.get(x) is DIMENSIONLESS
        }
        return {
            x: f.xreplace(ahead) if units.get(x) is mM.dim else f for x, f in derivatives.items()
        }

    def cable(self, plan: Plan, name: str, voltage: sp.Symbol, derivative: sp.Expr) -> Cable:
        """The step of the voltages, with the membrane's current linear about them."""
        tree, resistivity = self.cell.morphology, float(self.cell.resistivity)
        area, capacitance = (
            plan.variables[sp.Symbol(f"{name}.{x}")].value for x in ("area", "capacitance")
        )
        farads = (area * capacitance).reshape(self.compartments, self.n)
        rate, slope = (
            plan.declare(sp.Symbol(f"{name}.cable {x}"), name, Role.SIGNAL, np.zeros(farads.size))
            for x in ("rate", "slope")
        )
        before = Assign({rate: derivative, slope: differentiate(derivative, voltage)})
        within, beyond = resistivity * tree.halves.T
        parents = np.asarray(tree.parents, np.int64)
        return Cable(parents, within, beyond, farads, voltage, rate, slope, before)
