"""A circuit: nodes of any kind, and the edges between them."""

import bisect
import copy
import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import networkx as nx
from brian2 import BrianObject, Hz, Quantity, ms, second
from brian2.core.namespace import get_local_namespace
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling import checks, graphs, paths
from coupling.edge import Converter, Edge
from coupling.inputs import require_convertible
from coupling.ports import SPIKES, SYNAPSES, Model, Port, choose
from coupling.stimuli import Stimulus
from coupling.surrogate import Surrogate, original
from coupling.synaptic import Innervated, innervate
from coupling.transmission import GapJunction, GradedRelease
from coupling.unfolding import Ports
from mesocore.description import Description
from mesocore.errors import InputError, located, require_choice, unknown
from mesocore.fingerprint import fingerprint
from mesocore.units import si
from mesocore.values import Value, require_members
from mesoscale import Kuramoto, Mass
from spiking import AllToAll, Population, Synapse
from spiking.populations import Spiking
from spiking.synapse_model import OUTPUT, Rules
from spiking.wiring import Wiring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from coupling.connectomes import Connectome, Region

_LONGEST_NAME = 200
_NODE_NAME = re.compile(r"\w[^./:\x00-\x1f]*(?<! )(/\w[^./:\x00-\x1f]*(?<! ))*")


@dataclass(frozen=True, eq=False)
class Recording(Description):
    """With an `edge`, `port` has its target, and names a variable of its connections."""

    port: Port
    cells: Sequence[int] | None = None
    mean: bool = False
    edge: str = ""

    @property
    def address(self) -> str:
        """What `Circuit.record` was given."""
        return f"{self.edge}.{self.port.name}" if self.edge else str(self.port)

    @property
    def name(self) -> str:
        return f"{self.address}.mean" if self.mean else self.address

    def is_possible_in(self, model: Model) -> bool:
        """A surrogate has its own signals, and no longer those of single members."""
        if not isinstance(model, Surrogate):
            return True
        return self.port.name in model.signals and self.cells is None


def _regions_of(name: str) -> list[str]:
    return [name[: slash.start()] for slash in re.finditer("/", name)]


class Circuit:
    """Populations, masses, oscillators and stimuli on a directed graph.

    Args:
        name: A title for its results and figures.
        dt: The step that `simulate` takes by default.
        duration: How long `simulate` runs it by default.
        settling: How much of the start of a run its summary leaves out by default.

    `measures` holds, by name, what the summary of a run reports besides rates. `settings` is text
    that results keep, to say how the circuit was made.
    """

    def __init__(
        self,
        name: str = "circuit",
        *,
        dt: Quantity = 0.1 * ms,
        duration: Quantity | None = None,
        settling: Quantity = 0 * second,
    ) -> None:
        with located("Circuit"):
            if not isinstance(name, str):
                raise InputError(f"name is {name!r}, but must be text. See also from_graph.")
            si(dt, second, "dt", "positive")
            si(settling, second, "settling", "non-negative")
            if duration is not None:
                si(duration, second, "duration", "positive")
        self.name, self.dt, self.duration, self.settling = name, dt, duration, settling
        self.measures: dict[str, Any] = {}
        self.settings: dict[str, str] = {}
        # Once the edges of its surrogates are converted for a run: the nodes that this added.
        self.helpers: frozenset[str] | None = None
        self._nodes: dict[str, Model] = {}
        self._regions: set[str] = set()  # all that it or a copy ever had; this spares a search
        self._edges: dict[str, Edge] = {}
        self._recordings: dict[str, Recording] = {}

    @property
    def nodes(self) -> Mapping[str, Model]:
        return MappingProxyType(self._nodes)

    @property
    def edges(self) -> Mapping[str, Edge]:
        return MappingProxyType(self._edges)

    @property
    def recordings(self) -> Mapping[str, Recording]:
        return MappingProxyType(self._recordings)

    @property
    def graph(self) -> nx.MultiDiGraph:
        """A snapshot, with the attribute `model` on each node and `edge` on each edge."""
        graph = nx.MultiDiGraph(name=self.name)
        graph.add_nodes_from((name, {"model": model}) for name, model in self._nodes.items())
        for name, edge in self._edges.items():
            graph.add_edge(edge.source.node, edge.target.node, name, edge=edge)
        return graph

    def add(self, name: str, model: Model, *, time_unit: Quantity | None = None) -> None:
        """Add a node. A `/` in its name puts it in a region, as in "CA1/E".

        A `Mass` without units needs `time_unit`: how long one unit of its time lasts.
        """
        with located(f"node {name!r}"):
            self._check_name(name)
            if isinstance(model, BrianObject):
                raise InputError(
                    f"for a {type(model).__name__}, use circuit.add_brian2({{{name!r}: ...}}), "
                    "and give its synapses in the same call."
                )
            if not isinstance(model, Model):
                raise InputError(
                    f"a {type(model).__name__} is no node. Give a Population (of cells), a Mass, "
                    "a Kuramoto, a source of spikes or a stimulus."
                )
            if isinstance(model, Mass) and model.equations.unitless:
                if time_unit is None:
                    raise InputError(
                        "this mass has no units, so say how long one unit of its time lasts, "
                        "such as time_unit=1 * ms."
                    )
                model = model.in_time_unit(time_unit)
            elif time_unit is not None:
                raise InputError("time_unit is only for a mass without units. Leave it out.")
        self._nodes[name] = model
        self._regions.update(_regions_of(name))

    def _check_name(self, name: str) -> None:
        if not isinstance(name, str) or not _NODE_NAME.fullmatch(name):
            raise InputError("a name is text without '.' or ':', such as 'septum' or 'CA1/E'.")
        if len(name) > _LONGEST_NAME:
            raise InputError(f"a name may have up to {_LONGEST_NAME} characters.")
        if name in self._nodes:
            raise InputError("there is one of that name already. Choose another.")
        within = (x for x in self._nodes if x.startswith(f"{name}/"))
        around = (x for x in _regions_of(name) if x in self._nodes)
        for other in itertools.chain(around, within if name in self._regions else ()):
            raise InputError(f"beside {other!r}, one name would be both a node and a region.")

    def connect(
        self,
        source: str,
        target: str,
        *via: Converter,
        weight: Value | str | None = None,
        gain: Value | str | None = None,
        wiring: Wiring | None = None,
        delay: Value | str = 0 * ms,
        cells: Sequence[int] | None = None,
        name: str | None = None,
    ) -> None:
        """Add an edge from "node" or "node.port" to another, through the converters in `via`.

        Spikes go through a `Synapse`, or straight onto a state that `target` names, with a
        `weight`; their `wiring` is all-to-all by default. A signal is multiplied by `gain`. With
        no `wiring`, every target, or those in `cells`, gets the mean over the source's members, and
        `gain` may differ between targets; with wiring, each gets the sum over its own connections.

        With wiring, the strength and the `delay` may each be one value, one for each connection,
        a matrix of sources by targets, a distribution, or text that uses `distance`.
        """
        with located(f"edge {source!r} -> {target!r}"):
            start, end = self._split(source), self._split(target)
            origin, goal = self._sender(start), original(self._nodes[end.node])
            if not start.name and any(isinstance(x, GapJunction | GradedRelease) for x in via):
                start = Port(
                    start.node, getattr(getattr(origin, "cell", None), "voltage", "") or ""
                )
            spikes = isinstance(origin, Spiking) and start.name in ("", SPIKES) and not start.site
            start = Port(start.node, SPIKES) if spikes else self._signal(start)
            if start.name == SPIKES and not spikes:
                raise InputError("on an edge, the name 'spikes' is taken. Rename that variable.")
            checks.check_route(spikes, via, goal)
            edge = Edge(
                name="", source=start, target=end, via=via,
                gain=gain, weight=weight, wiring=wiring, delay=delay, cells=cells,
            )  # fmt: skip
            end = self._receiver(edge)[0]
            if wiring is None and (
                not edge.carries_signal or edge.converter(GapJunction) is not None
            ):
                wiring = AllToAll()
            edge = dataclasses.replace(
                edge, name=self._edge_name(name, start, end), target=end, wiring=wiring
            )
            self._check(edge)
        self._edges[edge.name] = edge

    def _sender(self, port: Port) -> Model:
        """An edge is stated for the cells, unless it reads what only their surrogate has."""
        model = self._nodes[port.node]
        if isinstance(model, Surrogate) and port.name in model.signals:
            return model.population if port.name in self._signals_of(model.population) else model
        return original(model)

    def _check(self, edge: Edge) -> None:
        start, goal = edge.source, original(self._nodes[edge.target.node])
        signals = {SPIKES: Hz.dim} if start.name == SPIKES else self._signals_for(start)
        if start.name not in signals:
            raise unknown(f"port of {start.node!r}:", start.name, signals)
        carried = signals[start.name]
        if edge.synapse_model is None:
            checks.check_units(edge, carried, self._receiver(edge)[1], goal)
        else:
            self.rules(edge)
        if edge.converter(GapJunction):
            checks.check_junction(edge, self._sender(start), goal)
        checks.check_sizes(edge, self._sender(start), goal)
        if isinstance(goal, Population) and edge.converter(Synapse) is not None:
            innervate(goal, [edge])
        if any(isinstance(self._nodes[x.node], Surrogate) for x in (start, edge.target)):
            require_convertible(self, edge)

    def rules(self, edge: Edge) -> Rules:
        """What the `SynapseModel` of `edge` means between its two nodes."""
        ends = (original(self._nodes[x.node]) for x in (edge.source, edge.target))
        return checks.rules_of(edge, *ends)

    def set(self, path: str, value: Any) -> None:
        """Change a parameter of a node or of an edge. If that is refused, nothing changes.

            circuit.set("septum.coupling", 20 / second)
            circuit.set("CA1/E -> CA1/I.weight", 80 * pS)
            circuit.set("CA1/E -> septum.PhaseResponse.gain", 2)

        An edge goes by its name, or by its two nodes if no other joins them.
        """
        changed = self.copy()
        with located(f"setting {path!r}"):
            owner, name = paths.resolve(path, self._nodes, self._edges)
            if isinstance(owner, Edge):
                changed._edges[owner.name] = paths.changed_edge(owner, name, value)
                changed._check(changed._edges[owner.name])
            else:
                changed._nodes[owner] = paths.changed_node(self._nodes[owner], name, value)
                for edge in self._edges.values():
                    if owner in (edge.source.node, edge.target.node):
                        with located(f"edge {edge.name!r}"):
                            changed._check(edge)
                for recording in self._recordings.values():
                    of_node = recording.port.node == owner and not recording.edge
                    if of_node and recording.cells is not None:
                        require_members(
                            "the recorded cells", recording.cells, original(changed._nodes[owner]).n
                        )
        self._nodes, self._edges = changed._nodes, changed._edges

    def swap(
        self,
        region: str | Sequence[str],
        surrogate: Mass | Population | Kuramoto | Mapping[str, Any] | None = None,
        *,
        ports: Ports | None = None,
    ) -> "Circuit":
        """A new circuit with a mean field in the place of `region`, or cells in that of a mass.

            reduced = circuit.swap("CA1", fit_surrogate(circuit, "CA1"))

        Every edge keeps its meaning and its parameters. Into a surrogate, spikes become a rate and
        then a mean conductance; out of one, they are Poisson spikes through the same wiring. Once
        nothing spikes, `dt` is the longest that the surrogates, delays and stimuli allow.

        Args:
            region: A node, a region, a list of those, or "all".
            surrogate: What takes the place of the one node, or a mapping with that for each. A
                node that is given none gets its exact reduction, if theory has one.
            ports: If a `Population` takes the place of a plain `Mass`: what each port of the mass
                is to the cells, and what a unit of it is worth, as in {"E": ("rate", 100 * Hz)}.
        """
        from coupling import swapping  # which builds on this module

        with located("swap"):
            return swapping.swap(self, region, surrogate, ports)

    def unswap(self, region: str | Sequence[str] = "all") -> "Circuit":
        """A new circuit in which `region` has its cells and oscillators back."""
        from coupling import swapping

        with located("unswap"):
            return swapping.unswap(self, region)

    def fingerprint(self) -> str:
        """A digest of its nodes, edges, recordings and measures, the same in every process."""
        return fingerprint(self._nodes, self._edges, self._recordings, self.measures)

    def _split(self, address: str) -> Port:
        if not isinstance(address, str):
            raise InputError(f"{address!r} is no name. Add the node, and give its name here.")
        node, _, rest = address.partition(".")
        if node not in self._nodes:
            raise unknown("node", node, self._nodes)
        port, _, site = rest.removesuffix("]").partition("[")
        if site:
            sites = getattr(original(self._nodes[node]), "sites", {})
            require_choice(f"site of {node!r}:", site, sites)
        return Port(node, port, site)

    def _signal(self, port: Port) -> Port:
        model, signals = self._nodes[port.node], self._signals_for(port)
        if isinstance(model, Spiking) and port.name == "rate" and "rate" not in signals:
            raise InputError(
                f"the rate of {port.node!r} is always recorded, but is no port. To use it, connect "
                f"{port.node!r} through ExponentialRate(10 * ms)."
            )
        only_state = isinstance(model, Mass) and len(model.states) == 1 and not model.outputs
        usual = next(iter(signals)) if only_state or isinstance(model, Stimulus) else ""
        return choose(port, signals, "port", usual)

    def _receiver(self, edge: Edge) -> tuple[Port, Dimension]:
        node, model = edge.target.node, original(self._nodes[edge.target.node])
        if isinstance(model, Stimulus):
            if not model.inputs:
                raise InputError(f"{node!r} is a stimulus, and nothing can drive it.")
            port = choose(edge.target, model.inputs, "input")
            return port, model.inputs[port.name]
        equations = model.equations
        if edge.synapse_model is not None and not edge.synapse_model.has_output:
            if edge.target.name not in ("", SYNAPSES) or edge.converter(Synapse) is not None:
                raise InputError(
                    "the SynapseModel passes no spike on. Add 'output += w' to its on_pre, or "
                    f"connect it to {node!r} with no port and no Synapse."
                )
            return Port(node, SYNAPSES, edge.target.site), DIMENSIONLESS
        if edge.ends_in_spikes and not edge.converter(Synapse):
            if edge.target.name not in equations.states:
                raise InputError(
                    "spikes need a Synapse, such as AMPA, or a state of the target to add to: "
                    f"{', '.join(f'{node}.{x}' for x in equations.states)}."
                )
            port = edge.target
        else:
            port = choose(edge.target, equations.inputs, "input", "current")
        return port, equations.dimensions[port.name]

    def _edge_name(self, name: str | None, source: Port, target: Port) -> str:
        if name is not None:
            if not isinstance(name, str) or not name or name in self._edges:
                raise InputError(f"name is {name!r}, but must be text that no other edge has.")
            return name

        def is_free(count: int) -> bool:
            return numbered(count) not in self._edges

        def numbered(count: int) -> str:
            return f"{source} -> {target}" + f" ({count + 1})" * (count > 0)

        first = 0 if is_free(0) else bisect.bisect(range(len(self._edges)), False, key=is_free)
        return numbered(next(filter(is_free, itertools.count(first))))

    def signals(self, node: str) -> dict[str, Dimension]:
        """What edges and recordings can read from `node`, and the dimension of each."""
        model = self._nodes[self._split(node).node]
        if isinstance(cells := original(model), Population):
            return self._signals_of(self.innervated(node)) | self._signals_of(model)
        return self._signals_of(cells) | self._signals_of(model)

    def _signals_for(self, port: Port) -> dict[str, Dimension]:
        """Those of its node; without the synapses', which are slow to find, if it is not one."""
        own = self._signals_of(self._nodes[port.node])
        return own if port.name in own else self.signals(port.node)

    @staticmethod
    def _signals_of(model: Model | Innervated) -> dict[str, Dimension]:
        if isinstance(model, Stimulus):
            return model.ports
        equations = model.equations
        names = *equations.states, *equations.definitions, *equations.inputs
        return {name: equations.dimensions[name] for name in names}

    def innervated(self, node: str) -> Innervated:
        """The population `node`, with the synapses that end on it."""
        population = original(self._nodes[node])
        assert isinstance(population, Population)
        edges = [e for e in self._edges.values() if e.target.node == node and e.ends_in_spikes]
        return innervate(population, edges)

    def record(self, port: str, *, cells: Sequence[int] | None = None, mean: bool = False) -> None:
        """Record "node.port" for all members or for `cells`; with `mean`, as "node.port.mean".

        Spikes, rates, and every state or output that has one value for its node are always
        recorded. "edge.w" is a variable of the connections of an edge through `STDP` or a
        `SynapseModel`, and `cells` then numbers those.
        """
        with located(f"recording {port!r}"):
            (signal, edge), members = self._recordable(port), None
            if cells is not None:
                count = None if edge else original(self._nodes[signal.node]).n
                members = require_members("cells", cells, count)
                if not len(members) or len(set(members)) < len(members):
                    raise InputError("cells must list one or more different members.")
            recording = Recording(signal, members, mean, edge)  # type: ignore[arg-type]
            if not recording.is_possible_in(self._nodes[signal.node]):
                raise InputError("the node is swapped, and a surrogate has only its own signals.")
            if self._recordings.setdefault(recording.name, recording) != recording:
                raise InputError("it is recorded already, for other cells. List them in one call.")

    def _recordable(self, address: str) -> tuple[Port, str]:
        """The port at `address`, and the name of the edge if it is one of an edge's."""
        owner = str(address).rpartition(".")[0]
        if owner in self._nodes or not (owner in self._edges or " -> " in owner):
            return self._signal(self._split(address)), ""
        edge, name = paths.resolve(address, self._nodes, self._edges)
        if not isinstance(edge, Edge) or edge.synapse_model is None:
            raise InputError("only an edge through STDP or a SynapseModel has variables.")
        states = set(self.rules(edge).equations.states)
        require_choice(
            "variable", name, states - {OUTPUT} if edge.synapse_model.has_output else states
        )
        return Port(edge.target.node, name), edge.name

    def remove(self, name: str) -> None:
        """Remove the edge `name`, or the node `name` with its edges and recordings."""
        if name in self._edges:
            del self._edges[name]
            self._recordings = {k: r for k, r in self._recordings.items() if r.edge != name}
            return
        if name not in self._nodes:
            raise unknown("node or edge", name, [*self._nodes, *self._edges])
        del self._nodes[name]
        self._edges = {
            key: edge
            for key, edge in self._edges.items()
            if name not in (edge.source.node, edge.target.node)
        }
        self._recordings = {
            k: r
            for k, r in self._recordings.items()
            if r.port.node != name and r.edge in ("", *self._edges)
        }

    def copy(self) -> Self:
        """A circuit that can be changed without changing this one."""
        twin = copy.copy(self)
        for name in ("measures", "settings", "_nodes", "_edges", "_recordings"):
            setattr(twin, name, dict(getattr(self, name)))
        return twin

    @classmethod
    def from_graph(
        cls,
        graph: nx.Graph,
        model: Model | None = None,
        *via: Converter,
        source: str = "",
        target: str = "",
        time_unit: Quantity | None = None,
        **options: Any,
    ) -> Self:
        """A circuit with a node for each of `graph`'s, and an edge for each of its edges.

        A node is its attribute `model`, or else `model`. An edge runs from the port `source` to
        the port `target` through `via`, with the `options` of `connect`; its attribute `weight`
        multiplies its strength, and its attribute `delay` is its delay. An undirected edge runs
        both ways. The graph of another circuit needs no further arguments.
        """
        if not isinstance(graph, nx.Graph):
            raise InputError("from_graph takes a networkx graph. For an array, use from_matrices.")
        circuit = cls(graph.name or "circuit")
        graphs.build(circuit, graph, model, via, source, target, time_unit, options)
        return circuit

    @classmethod
    def from_matrices(
        cls,
        weights: Any,
        model: Model,
        *via: Converter,
        delays: Quantity | None = None,
        names: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """Like `from_graph`, where `weights[i, j]` and `delays[i, j]` run from node i to node j."""
        return cls.from_graph(graphs.of_matrices(weights, delays, names), model, *via, **options)

    @staticmethod
    def from_connectome(
        connectome: "Connectome",
        region: "Region | None" = None,
        special: "Mapping[str, Region] | None" = None,
        *,
        gain: float = 1,
        **options: Any,
    ) -> "Circuit":
        """A circuit with `region` in every region of `connectome`, except those in `special`.

        If `region` is a mass, they are the labelled copies of one node, "regions". Any other goes
        by its label. `gain` multiplies every weight, and `options` are those of `Circuit`. Delays
        are rounded to its `dt`.
        """
        from coupling.connectomes.assembly import assemble  # which builds on this module

        with located("from_connectome"):
            return assemble(connectome, region, special or {}, gain, options)

    def add_brian2(self, *objects: Any, namespace: Mapping[str, Any] | None = None) -> None:
        """Add a Brian2 model as it stands: its groups as nodes, and its synapses as edges.

            circuit.add_brian2({"CA1/E": group, "recurrent": synapses})

        The objects stay as they are. If our own parts cannot describe them all, the circuit holds
        the objects themselves, and runs on the brian2 engine.

        Args:
            objects: Groups, synapses, inputs and monitors; lists of them; a `Network`; or dicts
                that name them. Otherwise each has the name that it was given in Brian2, or that
                of the variable that holds it.
            namespace: The constants and functions that the model names; by default, as in Brian2,
                the caller's variables.
        """
        from coupling.importing import imported  # which builds on this module

        names = get_local_namespace(1) if namespace is None else namespace
        with located("add_brian2"):
            vars(self).update(vars(imported(self, objects, names, own_step=False)))

    @classmethod
    def from_brian2(cls, *objects: Any, namespace: Mapping[str, Any] | None = None) -> "Circuit":
        """A new circuit with the step of these Brian2 objects; see `add_brian2`."""
        from coupling.importing import imported

        names = get_local_namespace(1) if namespace is None else namespace
        with located("from_brian2"):
            return imported(cls(), objects, names, own_step=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the graph."""
        from coupling.drawing import draw  # matplotlib is slow to import

        return draw(self.graph, ax)

    def __repr__(self) -> str:
        lines = [f"Circuit {self.name!r}: {len(self._nodes)} nodes, {len(self._edges)} edges"]
        lines += [f"  {name}: {type(x).__name__}, n = {x.n}" for name, x in self._nodes.items()]
        lines += [f"  {name}" for name in self._edges]
        return "\n".join(lines if len(lines) <= 60 else [*lines[:60], "  ..."])
