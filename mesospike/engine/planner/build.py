"""From a graph to a plan: units stripped, values and wiring drawn, and signals put in order."""

import functools
from collections.abc import Callable, Collection

import numpy as np
import sympy as sp

from coupling.graph.innervation import Innervated
from coupling.meanfield.convert_edges import ConvertedGraph
from coupling.nodes.ports import Model
from coupling.stimuli.base import Stimulus
from mesocore.errors import InputError, located
from mesocore.symbolic.dense_layers import split_layers
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.integrators import FROZEN
from mesocore.symbolic.stable_forms import divided
from mesocore.symbolic.symbols import DT, UniformDraw
from mesocore.units import nearest_steps, to_steps
from mesoscale import Kuramoto, Mass
from mesospike.engine.connections import Connections, Links
from mesospike.engine.plan import Cells, Hosted, Plan, Role, SpikeList
from mesospike.engine.planner.compartments import Tree
from mesospike.engine.planner.edges import Edges
from mesospike.engine.planner.exact_method import exact_cell_rates, frozen_rate
from mesospike.engine.planner.groups import Group
from mesospike.engine.planner.probes import add_probes
from mesospike.engine.planner.signals import Signals
from mesospike.engine.random_streams import generator
from spiking import BranchedCell, Cell, PoissonSource, Population, SpikeSource
from spiking.neurons.brian2_host import HostedCell

# The wiring of the latest plan, since the next, as in a sweep, often needs the same.
_LAST_DRAWN: dict[str, Connections] = {}


class PlanBuilder:
    """A plan with its values and wiring drawn. `complete` adds the work of a step.

    If `layered`, matrix products in a mass are separate operations.
    """

    def __init__(
        self,
        graph: ConvertedGraph,
        dt: float,
        seed: int,
        noise_seed: int | None = None,
        start: int = 0,
        layered: bool = False,
        edges_done: Callable[[int], None] = lambda count: None,
    ) -> None:
        plan, groups = Plan(dt, seed, seed if noise_seed is None else noise_seed, start), {}
        arrivals: dict[str, str] = {}
        plan.helpers = graph.helpers
        plan.declare(DT, "", Role.CONSTANT, dt)
        for name, model in graph.nodes.items():
            with located(f"node {name!r}"):
                if isinstance(model, Population):
                    innervated = graph.innervated(name)
                    groups[name] = _population_group(plan, name, model, innervated)
                    arrivals |= innervated.arrivals
                else:
                    groups[name] = _node_group(plan, name, model, layered)
                if (layout := getattr(model, "layout", None)) is not None:
                    plan.positions[name] = layout.place(model.n, generator(seed, name, "/layout"))
                if method_used := groups[name].method:
                    plan.methods[name] = method_used
        edges = Edges(plan, graph, groups, arrivals, _LAST_DRAWN)
        # Sorted, so that sums do not depend on the order in which edges were added.
        for count, name in enumerate(sorted(graph.edges), 1):
            with located(f"edge {name!r}"):
                edges.add(graph.edges[name])
            edges_done(count)
        _LAST_DRAWN.clear()
        _LAST_DRAWN.update(edges.drawn)
        self.graph, self.plan, self._edges = graph, plan, edges
        self.all_groups = [*groups.values(), *edges.added.values()]

    def complete(self, recorded: Collection[str] | None = None) -> Plan:
        """The finished plan. With `recorded`, it has no other probes than those."""
        graph, plan, groups, edges = self.graph, self.plan, self._edges.groups, self._edges
        signals = Signals(plan, self.all_groups)
        for name, model in graph.nodes.items():
            if isinstance(model, Population):
                signals.start_with(groups[name], model.cell.firing.each_step)
        for name, model in graph.nodes.items():
            with located(f"node {name!r}"):
                if isinstance(model, Population):
                    plan.cells.append(_cells(groups[name], model.cell, signals))
                    if isinstance(model.cell, HostedCell):
                        plan.hosted.append(_hosted(groups[name], model.cell, signals))
                elif isinstance(model, PoissonSource):
                    plan.cells.append(_poisson_cells(groups[name], signals))
                elif isinstance(model, SpikeSource):
                    plan.spike_lists.append(_spike_list(name, model, plan.dt))
        edges.finish(signals)
        add_probes(edges, signals, recorded)
        signals.integrate()
        signals.remember()
        return plan


def _population_group(plan: Plan, name: str, model: Population, own: Innervated) -> Group:
    cell = model.cell
    tree = Tree(cell, model.n) if isinstance(cell, BranchedCell) else None
    method = cell.method or cell.default_method
    group = Group(plan, name, model.n, own.equations, method, spikes=True, tree=tree)
    # Only now, so that initial values can read the default of an input with synapses.
    group.currents, group.voltage = own.currents, cell.voltage
    return group


def _node_group(plan: Plan, name: str, model: Model, layered: bool) -> Group:
    if isinstance(model, Stimulus):
        own = model.equations_at(plan.dt)
        usual = _usual_method(own) if own.derivatives else None
        return Group(plan, name, model.n, own, usual, zero_before_start=True)
    if not isinstance(model, Mass | Kuramoto):
        return Group(plan, name, model.n, model.equations, spikes=True)
    method = model.method or _usual_method(model.equations)
    alone = layered and model.n == 1  # copies fill the vectors better than layers do
    equations, layers = split_layers(model.equations) if alone else (model.equations, [])
    group = Group(plan, name, model.n, equations, method)
    group.layer_of = {x: layer for layer in layers for x in (*layer.sums, *layer.units)}
    if isinstance(model, Kuramoto) and model.graph is not None:
        graph = model.graph.tocoo()
        ends = graph.row.astype(np.int32), graph.col.astype(np.int32)
        group.neighbors = Links(*ends, graph.data, np.zeros(graph.nnz, np.int32))
    return group


def _usual_method(equations: Equations) -> str:
    return "euler_maruyama" if equations.noisy else "rk4"


def _cells(group: Group, cell: Cell | BranchedCell, signals: Signals) -> Cells:
    plan, equations, firing = group.plan, group.equations, cell.firing

    def lowered(expression: sp.Basic) -> sp.Basic:
        return signals.lower(group, equations.resolve(expression))

    plan.dimensions |= {group.symbol(x): equations.dimensions[x] for x in equations.states}
    armed = refractory = None
    if firing.on_crossing and firing.threshold != sp.false:
        above = group.at_start(equations.resolve(firing.threshold))
        armed = group.symbol(
            group.add("is armed", Role.STATE, 1 if above is None else 1 - above).name
        )
    seconds = group.at_start(equations.resolve(firing.refractory))
    if seconds is None or not np.all(seconds >= 0):
        raise InputError("refractory must be zero or more, and cannot follow a driven input.")
    steps = (
        nearest_steps(seconds, plan.dt)
        if seconds.ndim
        else to_steps(seconds, plan.dt, f"the refractory time of {group.name!r}")
    )
    if steps.any():
        refractory = group.symbol(group.add("refractory steps", Role.CONSTANT, steps).name)
    derivatives = {group.symbol(x): lowered(f) for x, f in equations.derivatives.items()}
    clamped = tuple(group.symbol(x) for x in firing.clamped if refractory is not None)
    if (method := plan.methods[group.name]) == "exact":
        method, derivatives = "euler", exact_cell_rates(plan, group.name, derivatives, clamped)
    elif method == FROZEN:
        method, lower = "euler", functools.partial(signals.lower, group)
        for x, f in equations.derivatives.items():
            derivatives[group.symbol(x)] = frozen_rate(group.symbol(x), f, equations, lower)
    threshold, cable = lowered(firing.threshold), None
    voltage = group.symbol(cell.voltage) if cell.voltage else None
    if group.tree is not None:
        soma = group.symbol(group.add("is the soma", Role.CONSTANT, group.tree.shares("")).name)
        threshold = sp.And(threshold, soma > 0)
        cable = group.tree.cable(plan, group.name, voltage, derivatives.pop(voltage))
        derivatives = group.tree.staggered(plan, group.name, derivatives)
    return Cells(
        group.name,
        method,
        derivatives,
        threshold,
        armed,
        tuple((group.symbol(x), divided(lowered(value))) for x, value in firing.reset),
        refractory,
        clamped,
        voltage,
        cable=cable,
    )


def _hosted(group: Group, cell: HostedCell, signals: Signals) -> Hosted:
    driven = [name for name in cell.equations.inputs if group.is_driven(name)]
    return Hosted(group.name, cell, {x: signals.store(group, sp.Symbol(x), True) for x in driven})


def _poisson_cells(group: Group, signals: Signals) -> Cells:
    rate, plan = sp.Symbol("rate"), group.plan
    chance, limit = rate * DT, 1 + 1e-9
    trouble = (
        f"the rate is above one spike a step, {1 / plan.dt:g} Hz. Lower dt, or put PoissonSpikes "
        "on an edge, which has no limit."
    )
    if (known := group.at_start(chance)) is not None and np.any(known > limit):
        raise InputError(trouble)
    guards = {}
    if known is None:  # a driven rate ends the run like any other state that is not finite
        guard = group.symbol(group.add("excess", Role.STATE, 0).name)
        guards[guard] = signals.lower(group, sp.Piecewise((0, chance <= limit), (sp.oo, True)))
        plan.faults[guard] = trouble
    threshold = signals.lower(group, UniformDraw("spike") < chance)
    return Cells(group.name, "euler", guards, threshold)


def _spike_list(name: str, source: SpikeSource, dt: float) -> SpikeList:
    steps, members = nearest_steps(np.asarray(source.times), dt), np.asarray(source.cells, np.int32)
    order = np.lexsort((members, steps))
    steps, members = steps[order], members[order]
    if (twice := np.flatnonzero((np.diff(steps) == 0) & (np.diff(members) == 0))).size:
        raise InputError(
            f"cell {members[twice[0]]} would spike twice at {steps[twice[0]] * dt:g} s. "
            "Lower dt, or give one of the two spikes to another cell."
        )
    return SpikeList(name, steps, members)
