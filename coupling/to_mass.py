"""A circuit's masses and their edges, or a cell's equations, as one `Mass` to analyse."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Quantity

from coupling.circuit import Circuit
from coupling.converters.base import Filter, Modulation
from coupling.graph.batches import batches
from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.graph.input_defaults import warn_of_unused
from coupling.graph.parameter_paths import path_of
from coupling.meanfield.convert_edges import Strength, convert
from coupling.nodes.base import SteadyForm
from coupling.nodes.kinds import node_of
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import stands_for_cells, unswapped
from mesocore.errors import InputError, located, require_choice, warn
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.symbols import NormalDraw, T, UniformDraw
from mesocore.units import split
from mesocore.values import Distribution, Value, is_single
from mesoscale import Kuramoto, Mass
from mesoscale.copies import typical
from spiking import Cell
from spiking.connectivity.rules import Ends


def as_mass(source: Circuit | Cell, nodes: Sequence[str] | None = None) -> Mass:
    """Write a circuit or a single cell as one `Mass`, for continuation and phase planes.

    Noise is dropped, with a warning. A circuit's names become paths, as `Circuit.set` takes them:
    "cortex.E", "septum.coupling", "septum -> cortex.gain". Copy k of a mass has names such as
    "cortex.E[k]". A `Kuramoto` node becomes its order parameter x + iy, and the synapses onto a
    surrogate become states such as "CA1/E synapses.g_AMPA".

    Args:
        source: A circuit of masses, oscillators, surrogates and steady stimuli, or a `Cell`.
        nodes: Take only these nodes of the circuit, and the edges among them. By default, all.

    Returns:
        A mass whose states and parameters keep their units.

    Raises:
        InputError: If the circuit has spiking cells, a delay, or a stimulus that is not steady.

    Examples:
        >>> from mesospike import Circuit, as_mass, onslow
        >>> circuit = Circuit()
        >>> circuit.add("cortex", onslow())
        >>> as_mass(circuit).states
        ('cortex.E', 'cortex.I')
    """
    with located("as_mass"):
        if isinstance(source, Cell) and nodes is None:
            return _of_cell(source)
        if not isinstance(source, Circuit):
            raise InputError(
                f"this takes a Circuit or a Cell, and nodes only with a Circuit, but got a "
                f"{type(source).__name__}. For a Population, pass its .cell."
            )
        if isinstance(nodes, str):
            nodes = [nodes]
        names = list(source.nodes if nodes is None else nodes)
        for name in names:
            require_choice("node", name, source.nodes)
        warn_of_unused(source.structure, names)
        return _Flattening(source.structure, names, float(source.dt)).mass()


def _of_cell(cell: Cell) -> Mass:
    equations = cell.equations
    if equations.noisy:
        warn("the cell's noise is dropped: the analysis is deterministic.")
    if cell.firing.reset:
        warn("the cell's reset is dropped, so only what stays below its threshold is meaningful.")
    if cell.firing.each_step:
        warn("the cell's each_step is dropped, so the states that it changes keep their values.")
    expressions = {**equations.derivatives, **equations.definitions}
    starts = [e for e in equations.initial.values() if isinstance(e, sp.Basic)]
    draws = sp.Tuple(*expressions.values(), *starts).atoms(NormalDraw, UniformDraw)
    quiet = {draw: sp.S.Zero if isinstance(draw, NormalDraw) else sp.S.Half for draw in draws}
    # A definition that is only noise becomes 0, which has no unit to give to its name.
    while gone := [
        x
        for x, e in equations.definitions.items()
        if sp.Symbol(x) not in quiet and e.xreplace(quiet) == 0
    ]:
        quiet |= dict.fromkeys(map(sp.Symbol, gone), sp.S.Zero)
    values = {**equations.parameters, **equations.inputs, **equations.initial}
    known = {
        sp.Symbol(x): split(typical(v), x)[0]
        for x, v in values.items()
        if not isinstance(v, sp.Basic)
    }
    for x in equations.initial_order():
        known[sp.Symbol(x)] = evaluate(
            equations.resolve(equations.initial[x]).xreplace(quiet), known | {T: 0.0}
        )
    initial = {
        x: Quantity(known[sp.Symbol(x)], dim=equations.dimensions[x]) for x in equations.states
    }
    return Mass(
        {x: f.xreplace(quiet) for x, f in equations.derivatives.items()},
        parameters={
            **equations.parameters,
            **{x: v for x, v in initial.items() if x not in equations.derivatives},
        },
        inputs=equations.inputs,
        outputs={
            x: e.xreplace(quiet)
            for x, e in equations.definitions.items()
            if sp.Symbol(x) not in quiet
        },
        initial={x: initial[x] for x in equations.derivatives},
    )


class _Flattening:
    """Collects the equations of nodes and edges under their paths."""

    def __init__(self, graph: Graph, names: Sequence[str], dt: float) -> None:
        self.parts: dict[str, dict[str, Any]] = vars(SteadyForm())
        self.sums: dict[str, list[sp.Expr]] = defaultdict(list)
        arriving = [edge for edge in graph.edges.values() if edge.target.node in names]
        if cut := [edge.name for edge in arriving if edge.source.node not in names]:
            warn(f"these edges come from outside the chosen nodes, and are cut: {'; '.join(cut)}.")
        # Oscillators are reduced here in any case, with their phase responses as parameters.
        models = {name: graph.nodes[name] for name in names}
        models = {k: x if stands_for_cells(x) else unswapped(x) for k, x in models.items()}
        edges = {edge.name: edge for edge in arriving if edge.source.node in names}
        self.graph = convert(dataclasses.replace(graph, nodes=models, edges=edges), dt, steady=True)

    def mass(self) -> Mass:
        for name, model in self.graph.nodes.items():
            with located(f"node {name!r}"):
                self._add_node(name, model)
        for edge in self.graph.edges.values():
            with located(f"edge {self._name(edge)!r}"):
                self._add_edge(edge)
        for name, terms in self.sums.items():
            del self.parts["inputs"][name]
            self.parts["outputs"][name] = sp.Add(*terms)
        if not self.parts["derivatives"]:
            raise InputError("there is no mass and no Kuramoto node here, so nothing to analyse.")
        return Mass(**self.parts)  # type: ignore[arg-type]

    def _add_node(self, name: str, model: Model) -> None:
        driven = {x.target.name for x in self.graph.edges.values() if x.target.node == name}
        form = node_of(model).steady_form(name, driven)
        is_helper = name in self.graph.helpers  # its parameters have their paths already
        self._add(form, lambda x: x if is_helper and "." in x else f"{name}.{x}")

    def _add(self, form: SteadyForm, path: Callable[[str], str]) -> None:
        paths = {sp.Symbol(x): sp.Symbol(path(x)) for part in vars(form).values() for x in part}
        for kind, part in vars(form).items():
            for x, value in part.items():
                is_expression = isinstance(value, sp.Basic)
                self.parts[kind][path(x)] = value.xreplace(paths) if is_expression else value

    def _filtered(self, signal: sp.Symbol, step: Filter, path: str, copy: str) -> sp.Symbol:
        """The output of `step` for `signal`. `copy` is "[k]" if the source has several."""
        equations = step.equations
        if equations.updates or equations.tables or equations.noisy:
            raise InputError(f"a {step.label} with noise, updates or tables cannot be continued.")

        def path_of_part(name: str) -> str:
            return f"{path}.{step.label}.{name}{'' if name in equations.parameters else copy}"

        (given,) = equations.inputs
        form = SteadyForm(
            equations.derivatives, equations.parameters, {},
            {given: signal, **equations.definitions}, equations.initial,
        )  # fmt: skip
        self._add(form, path_of_part)
        return sp.Symbol(path_of_part(step.output))

    def _parameter(self, path: str, value: Value) -> sp.Symbol:
        self.parts["parameters"][path] = value
        return sp.Symbol(path)

    def _member(self, node: str, port: str, k: int) -> str:
        """The name of copy k's own `port`, or of the one that all share."""
        for name in (f"{node}.{port}[{k}]", f"{node}.{port}"):
            if any(name in part for part in self.parts.values()):
                return name
        raise InputError(f"an order parameter has no {port}. Read its coherence, phase or rhythm.")

    def _copies(self, node: str) -> int:
        model = self.graph.nodes[node]
        return 1 if node_of(model).is_steady_as_one else model.n

    def _path(self, edge: Edge) -> str:
        return self.graph.paths.get(edge.name) or path_of(edge, self.graph.edges)

    def _name(self, edge: Edge) -> str:
        return self._path(edge) if edge.name in self.graph.strengths else edge.name

    def _strength(self, given: Strength) -> sp.Expr:
        """The gain of a converted edge, in the parameter of the edge that it came from."""
        factor = sp.S.One if given.factor == 1 else sp.Float(given.factor, 17)
        return factor if given.path is None else factor * self._parameter(given.path, given.value)

    def _add_edge(self, edge: Edge) -> None:
        if isinstance(edge.delay, str | Distribution) or split(edge.delay, "delay")[0].any():
            raise InputError(
                "a delay cannot be continued. Set it to 0, or pass the signal through a mass of "
                "its own, such as dx/dt = (signal - x)/delay."
            )
        for step in edge.route:
            if not isinstance(step, Filter | Modulation) or step.adds_to_default:
                raise InputError(
                    f"a {step.label} cannot be continued. Write it as a mass of its own."
                )
        if isinstance(edge.gain, str | Distribution):
            raise InputError("its gain is drawn or worked out in each run. Give it as numbers.")
        path, (source, target) = self._path(edge), (edge.source, edge.target)
        gains, dimension = split(1 if edge.gain is None else edge.gain, "gain")
        if any(isinstance(self.graph.nodes[x.node], Kuramoto) for x in (source, target)):
            singled_out = isinstance(self.graph.nodes[target.node], Kuramoto) and (
                gains.ndim or edge.cells is not None
            )
            if edge.wiring is not None or singled_out:
                raise InputError(
                    "an order parameter has no single oscillators. Use one gain, without wiring."
                )
        factors, states = self._factors(edge, path)
        for i, k, share, entry in self._connections(edge, gains.ndim):
            name = f"{path}.gain[{entry}]" if gains.ndim else f"{path}.gain"
            if edge.name in self.graph.strengths:
                strength = self._strength(self.graph.strengths[edge.name])
            else:
                strength = self._parameter(name, Quantity(gains.flat[entry], dim=dimension))
            signal = sp.Symbol(self._member(source.node, source.name, i))
            copy = f"[{i}]" if self._copies(source.node) > 1 else ""
            for step in edge.route:
                if isinstance(step, Filter):
                    signal = self._filtered(signal, step, path, copy)
            for port, factor in factors.items():
                own = {x: sp.Symbol(self._member(target.node, x.name, k)) for x in states}
                self.sums[self._member(target.node, port, k)].append(
                    share * strength * factor.xreplace(own) * signal
                )

    def _factors(self, edge: Edge, path: str) -> tuple[dict[str, sp.Expr], list[sp.Symbol]]:
        """What multiplies the signal into each input, and the target's states that this reads."""
        if (step := edge.converter(Modulation)) is None:
            return {edge.target.name: sp.S.One}, []
        target = self.graph.nodes[edge.target.node]
        equations = step.factor(target)
        if not all(map(is_single, equations.parameters.values())):
            raise InputError(f"continuation needs one {step.label} for all members of its target.")
        paths = {}
        for x, value in equations.parameters.items():
            # "_gain" is the converter's own gain, which the user's parameters may name too.
            name = f"parameters.{x}" if f"_{x}" in equations.parameters else x.lstrip("_")
            paths[sp.Symbol(x)] = self._parameter(f"{path}.{step.label}.{name}", value)
        factors = step.mean_factors(target, edge.target.name, edge.name)
        read = sp.Tuple(*factors.values()).free_symbols
        states = [x for x in map(sp.Symbol, equations.states) if x in read]
        return {port: x.xreplace(paths) for port, x in factors.items()}, states

    def _connections(self, edge: Edge, axes: int) -> Iterator[tuple[int, int, sp.Expr, int]]:
        """Source copy, target copy, a plain factor, and the entry of a gain with `axes`."""
        sources, targets = self._copies(edge.source.node), self._copies(edge.target.node)
        if edge.wiring is None:
            for k in range(targets) if edge.cells is None else edge.cells:
                for i in range(sources):
                    yield i, int(k), sp.Rational(1, sources), int(k) * axes
            return
        ends = Ends(sources, targets, edge.source.node == edge.target.node)
        first, again = (_pairs(edge, ends, seed) for seed in (0, 1))
        if edge.wiring.count(ends) is None or first != again:
            raise InputError("its wiring is drawn in each run. Give it as Matrix or Pairs.")
        for i, k, scale, order in first:
            yield i, k, sp.Float(scale, 17), (0, order, i * targets + k)[axes]


def _pairs(edge: Edge, ends: Ends, seed: int) -> list[tuple[int, int, float, int]]:
    """Each connection's source, target, scale, and place in the user's list."""
    assert edge.wiring is not None
    pairs: list[tuple[int, int, float, int]] = []
    for batch in batches(edge.wiring, ends, np.random.default_rng(seed)):
        columns = batch.sources, batch.rows.targets, batch.scale, batch.order
        pairs += zip(*(x.tolist() for x in columns), strict=True)
    return pairs
