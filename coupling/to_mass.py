"""A circuit's masses and their edges, or a cell's equations, as one `Mass` to analyse."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity

from coupling.circuit import Circuit
from coupling.converters.signals import PhaseResponse
from coupling.graph.edge import Edge
from coupling.graph.input_defaults import warn_of_unused
from coupling.graph.parameter_paths import path_of
from coupling.meanfield.convert_edges import Strength, convert
from coupling.meanfield.effective_coupling import mean_of
from coupling.nodes.ott_antonsen import harmonics, order_parameter
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import stands_for_cells, unswapped
from coupling.stimuli.waveforms import Constant, OrnsteinUhlenbeck, Sine
from mesocore.errors import InputError, located, require_choice, warn
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.symbols import NormalDraw, T, UniformDraw
from mesocore.units import split
from mesocore.values import Distribution, Value
from mesoscale import Kuramoto, Mass
from mesoscale.copies import typical, written_out
from spiking import Cell, PoissonSource
from spiking.connectivity.rules import Ends
from spiking.populations import Spiking

_KINDS = "derivatives", "parameters", "inputs", "outputs", "initial"


def as_mass(source: Circuit | Cell, nodes: Sequence[str] | None = None) -> Mass:
    """The equations of a circuit or of a cell as one mass, without their noise.

    A circuit's names become paths, as `Circuit.set` takes them: "cortex.E", "septum.coupling",
    "septum -> cortex.gain". Copy k of a mass has names such as "cortex.E[k]". A `Kuramoto` node
    becomes its order parameter x + iy, and the synapses onto a surrogate become states such as
    "CA1/E synapses.g_AMPA". With `nodes`, only those and the edges among them are taken.
    """
    with located("as_mass"):
        if isinstance(source, Cell) and nodes is None:
            return _of_cell(source)
        if not isinstance(source, Circuit):
            raise InputError(
                f"this takes a Circuit or a Cell, and nodes only with a Circuit, but got a "
                f"{type(source).__name__}. For a Population, pass its .cell."
            )
        names = (
            list(source.nodes) if nodes is None else [nodes] if isinstance(nodes, str) else nodes
        )
        for name in names:
            require_choice("node", name, source.nodes)
        warn_of_unused(source, names)
        return _Flattening(source, names).mass()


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
    def __init__(self, circuit: Circuit, names: Sequence[str]) -> None:
        self.parts: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS}
        self.sums: dict[str, list[sp.Expr]] = defaultdict(list)
        arriving = [edge for edge in circuit.edges.values() if edge.target.node in names]
        if cut := [edge.name for edge in arriving if edge.source.node not in names]:
            warn(f"these edges come from outside the chosen nodes, and are cut: {'; '.join(cut)}.")
        chosen, models = circuit.copy(), {name: circuit.nodes[name] for name in names}
        # Oscillators are reduced here in any case, with their phase responses as parameters.
        chosen._nodes = {k: x if stands_for_cells(x) else unswapped(x) for k, x in models.items()}
        chosen._edges = {edge.name: edge for edge in arriving if edge.source.node in names}
        chosen._recordings = {}
        self.converted = convert(chosen, steady=True)
        self.circuit = self.converted.circuit
        self.models, self.edges = self.circuit.nodes, self.circuit.edges.values()

    def mass(self) -> Mass:
        for name, model in self.models.items():
            with located(f"node {name!r}"):
                self._add_node(name, model)
        for edge in self.edges:
            with located(f"edge {self._name(edge)!r}"):
                self._add_edge(edge)
        for name, terms in self.sums.items():
            del self.parts["inputs"][name]
            self.parts["outputs"][name] = sp.Add(*terms)
        if not self.parts["derivatives"]:
            raise InputError("there is no mass and no Kuramoto node here, so nothing to analyse.")
        return Mass(**self.parts)  # type: ignore[arg-type]

    def _add_node(self, name: str, model: Model) -> None:
        if isinstance(model, PoissonSource):
            warn(f"the spikes of {name!r} are dropped, and only their mean rate is kept.")
            self.parts["inputs"][f"{name}.rate"] = mean_of(model.rate) * Hz
            return None
        if isinstance(model, Spiking):
            raise InputError(
                "a spiking node cannot be continued. Swap a surrogate in, leave it out with "
                "nodes=[...], or pass its cell alone."
            )
        if not isinstance(model, Mass | Kuramoto):
            return self._add_stimulus(name, model)
        mass = order_parameter(repr(name), model) if isinstance(model, Kuramoto) else model
        if mass.equations.noisy:
            warn(f"the noise of {name!r} is dropped: the analysis is deterministic.")
        driven = {edge.target.name for edge in self.edges if edge.target.node == name}
        # A value for each copy gives each its own name, for its own sum of edges.
        apart = {x: Quantity(np.zeros(mass.n), dim=mass.equations.dimensions[x]) for x in driven}
        mass = written_out(mass.replace(apart, noise={}) if mass.n > 1 or mass.noise else mass)
        is_helper = name in (self.circuit.helpers or ())  # its parameters have their paths already
        names = {
            x: x if is_helper and "." in x else f"{name}.{x}" for x in mass.equations.dimensions
        }
        paths = {sp.Symbol(x): sp.Symbol(path) for x, path in names.items()}
        for kind in _KINDS:
            for x, value in getattr(mass, kind).items():
                is_expression = isinstance(value, sp.Basic)
                self.parts[kind][names[x]] = value.xreplace(paths) if is_expression else value

    def _add_stimulus(self, name: str, stimulus: Model) -> None:
        def parameter(field: str) -> sp.Expr:
            value = getattr(stimulus, field)
            return self._parameter(f"{name}.{field}", zero if value is None else value)

        lasting = isinstance(stimulus, Constant | Sine) and stimulus.stop is None
        if not lasting and not isinstance(stimulus, OrnsteinUhlenbeck):
            raise InputError(
                f"a {type(stimulus).__name__} like this is not steady. Use a Constant or a Sine "
                "that never stops, or leave it out with nodes=[...]."
            )
        zero = Quantity(0.0, dim=stimulus.dimension)  # type: ignore[union-attr]
        if isinstance(stimulus, OrnsteinUhlenbeck):
            warn(f"the noise of {name!r} is dropped, and only its mean is kept.")
            value = parameter("mean")
        elif isinstance(stimulus, Sine):
            time = T - parameter("start") if float(stimulus.start) else T
            angle = 2 * sp.pi * parameter("frequency") * time + parameter("phase")
            value = parameter("offset") + parameter("amplitude") * sp.sin(angle)
        else:
            value = parameter("amplitude")
        self.parts["outputs"][f"{name}.value"] = value

    def _parameter(self, path: str, value: Value) -> sp.Symbol:
        self.parts["parameters"][path] = value
        return sp.Symbol(path)

    def _member(self, node: str, port: str, k: int) -> str:
        """The name of copy k's own `port`, or of the one that all share."""
        for name in (f"{node}.{port}[{k}]", f"{node}.{port}"):
            if any(name in part for part in self.parts.values()):
                return name
        raise InputError(f"an order parameter has no {port}. Read its coherence, phase or rhythm.")

    def _size(self, node: str) -> int:
        return 1 if isinstance(self.models[node], Kuramoto | PoissonSource) else self.models[node].n

    def _path(self, edge: Edge) -> str:
        return self.converted.paths.get(edge.name) or path_of(edge, self.circuit.edges)

    def _name(self, edge: Edge) -> str:
        return self._path(edge) if edge.name in self.converted.strengths else edge.name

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
        for step in edge.via:
            if not isinstance(step, PhaseResponse):
                raise InputError(
                    f"a {type(step).__name__} cannot be continued. Write it as a mass of its own."
                )
        if isinstance(edge.gain, str | Distribution):
            raise InputError("its gain is drawn or worked out in each run. Give it as numbers.")
        path, (source, target) = self._path(edge), (edge.source, edge.target)
        gains, dimension = split(1 if edge.gain is None else edge.gain, "gain")
        if any(isinstance(self.models[x.node], Kuramoto) for x in (source, target)):
            singled_out = isinstance(self.models[target.node], Kuramoto) and (
                gains.ndim or edge.cells is not None
            )
            if edge.wiring is not None or singled_out:
                raise InputError(
                    "an order parameter has no single oscillators. Use one gain, without wiring."
                )
        factors = {target.name: sp.S.One}
        if response := edge.converter(PhaseResponse):
            factors = self._phase_factors(edge, path, response)
        for port, factor in factors.items():
            for i, k, share, entry in self._connections(edge, gains.ndim):
                name = f"{path}.gain[{entry}]" if gains.ndim else f"{path}.gain"
                if edge.name in self.converted.strengths:
                    strength = self._strength(self.converted.strengths[edge.name])
                else:
                    strength = self._parameter(name, Quantity(gains.flat[entry], dim=dimension))
                signal = sp.Symbol(self._member(source.node, source.name, i))
                self.sums[self._member(target.node, port, k)].append(
                    share * strength * factor * signal
                )

    def _phase_factors(self, edge: Edge, path: str, response: PhaseResponse) -> dict[str, sp.Expr]:
        given = {"_gain": "gain", **{name: name for name in response.parameters}}
        values = response.equations.parameters
        if any(isinstance(x, Distribution) or np.ndim(x) for x in values.values()):
            raise InputError("an order parameter needs one phase response for all oscillators.")
        own = {
            sp.Symbol(x): self._parameter(f"{path}.PhaseResponse.{name}", values[x])
            for x, name in given.items()
        }
        return {port: e.xreplace(own) for port, e in harmonics(edge.name, response).items()}

    def _connections(self, edge: Edge, axes: int) -> Iterator[tuple[int, int, sp.Expr, int]]:
        """Source copy, target copy, a plain factor, and the entry of a gain with `axes`."""
        sources, targets = self._size(edge.source.node), self._size(edge.target.node)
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
    first = 0
    for rows in edge.wiring.rows(ends, np.random.default_rng(seed)):
        count = len(rows.targets)
        sources = first + np.arange(len(rows.counts)).repeat(rows.counts)
        scale = np.ones(count) if rows.scale is None else rows.scale
        order = len(pairs) + np.arange(count) if rows.order is None else rows.order
        pairs += zip(*(x.tolist() for x in (sources, rows.targets, scale, order)), strict=True)
        first += len(rows.counts)
    return pairs
