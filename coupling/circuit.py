"""A circuit: nodes of any kind, and the edges between them."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import networkx as nx
from brian2 import BrianObject, Quantity, ms, second
from brian2.core.namespace import get_local_namespace
from brian2.units.fundamentalunits import Dimension

from coupling.builders import from_networkx
from coupling.converters.transmission import GapJunction, GradedRelease
from coupling.graph import addresses, edge_checks, editing, naming
from coupling.graph.edge import Converter, Edge
from coupling.graph.innervation import Innervated, innervate
from coupling.graph.recording import Recording, recordable, warn_of_suspended
from coupling.meanfield import time_step
from coupling.meanfield.mass_to_population import Ports
from coupling.meanfield.surrogate_inputs import require_convertible
from coupling.nodes.ports import SPIKES, Model, Port
from coupling.nodes.surrogate import Surrogate, unswapped
from mesocore.errors import InputError, located
from mesocore.fingerprint import fingerprint
from mesocore.values import Value, require_members
from mesoscale import Kuramoto, Mass
from spiking import AllToAll, Population
from spiking.connectivity.rules import Wiring
from spiking.populations import Spiking
from spiking.synapses.model import Rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from coupling.builders.connectomes import Connectome, Region


class Circuit:
    """Populations, masses, oscillators and stimuli on a directed graph.

    Args:
        name: A title for its results and figures.
        dt: The step that `simulate` takes by default.
        duration: How long `simulate` runs it by default.
        settling: How much of the start of a run its summary leaves out by default.
        precision: "float32" or "float64", for a run that is given none.
        sample_interval: The time between recorded samples, for a run that is given none.

    `measures` holds, by name, what the summary of a run reports besides rates. `settings` is text
    that results keep, to say how the circuit was made.
    """

    name: str
    dt: Quantity
    duration: Quantity | None
    settling: Quantity
    precision: str | None
    sample_interval: Quantity | None
    measures: dict[str, Any]
    settings: dict[str, str]

    def __init__(
        self,
        name: str = "circuit",
        *,
        dt: Quantity = 0.1 * ms,
        duration: Quantity | None = None,
        settling: Quantity = 0 * second,
        precision: str | None = None,
        sample_interval: Quantity | None = None,
    ) -> None:
        self.name, self.dt, self.duration, self.settling = name, dt, duration, settling
        self.precision, self.sample_interval = precision, sample_interval
        self.measures, self.settings = {}, {}
        # Once the edges of its surrogates are converted for a run: the nodes that this added.
        self.helpers: frozenset[str] | None = None
        self._lengthened: tuple[Quantity, Quantity] | None = None  # dt before and after a swap
        self._nodes: dict[str, Model] = {}
        self._regions: set[str] = set()  # all that it or a copy ever had; this spares a search
        self._edges: dict[str, Edge] = {}
        self._recordings: dict[str, Recording] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name != "helpers":
            with located("Circuit"):
                editing.check_attribute(name, value)
        super().__setattr__(name, value)

    @property
    def nodes(self) -> Mapping[str, Model]:
        """What was added, by name."""
        return MappingProxyType(self._nodes)

    @property
    def edges(self) -> Mapping[str, Edge]:
        """By name. Each has the arguments of `connect` as attributes; `str` spells out its ends."""
        return MappingProxyType(self._edges)

    @property
    def recordings(self) -> Mapping[str, Recording]:
        return MappingProxyType(self._recordings)

    @property
    def graph(self) -> nx.MultiDiGraph:
        """A snapshot, with the attribute `model` on each node and `edge` on each edge."""
        graph = nx.MultiDiGraph(name=self.name, dt=self.dt)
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
        if self._lengthened and not time_step.allows_a_longer_step(model):
            before, after = self._lengthened
            self.dt, self._lengthened = before if self.dt == after else self.dt, None
        self._nodes[name] = model
        self._regions.update(naming.regions_of(name))

    def _check_name(self, name: str) -> None:
        naming.check_node_name(name, self._nodes, self._regions, self._edges)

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
            start, end = addresses.port_at(self, source), addresses.port_at(self, target)
            origin, goal = addresses.sender(self, start), unswapped(self._nodes[end.node])
            if not start.name and any(isinstance(x, GapJunction | GradedRelease) for x in via):
                start = Port(
                    start.node, getattr(getattr(origin, "cell", None), "voltage", "") or ""
                )
            spikes = isinstance(origin, Spiking) and start.name in ("", SPIKES) and not start.site
            start = Port(start.node, SPIKES) if spikes else addresses.readable(self, start)
            if start.name == SPIKES and not spikes:
                raise InputError("on an edge, the name 'spikes' is taken. Rename that variable.")
            edge_checks.check_route(spikes, via, goal)
            edge = Edge(
                name="", source=start, target=end, via=via,
                gain=gain, weight=weight, wiring=wiring, delay=delay, cells=cells,
            )  # fmt: skip
            end = addresses.receiver(self, edge)[0]
            if wiring is None and (
                not edge.carries_signal or edge.converter(GapJunction) is not None
            ):
                wiring = AllToAll()
            edge = dataclasses.replace(
                edge,
                name=naming.edge_name(name, start, end, self._edges, self._nodes),
                target=end,
                wiring=wiring,
            )
            self._check(edge)
        self._edges[edge.name] = edge

    def _check(self, edge: Edge) -> None:
        edge_checks.check_edge(self, edge)
        if any(isinstance(self._nodes[x.node], Surrogate) for x in (edge.source, edge.target)):
            require_convertible(self, edge)

    def rules(self, edge: Edge) -> Rules:
        """What the `SynapseModel` of `edge` means between its two nodes."""
        ends = (unswapped(self._nodes[x.node]) for x in (edge.source, edge.target))
        return edge_checks.rules_of(edge, *ends)

    def set(self, path: str, value: Any) -> None:
        """Change a parameter of a node or of an edge. If that is refused, nothing changes.

            circuit.set("septum.coupling", 20 / second)
            circuit.set("CA1/E -> CA1/I.weight", 80 * pS)
            circuit.set("CA1/E -> septum.PhaseResponse.gain", 2)

        An edge goes by its name, or by its two nodes if no other joins them.
        """
        with located(f"setting {path!r}"):
            changed = editing.with_value(self, path, value)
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
        nothing spikes, `dt` is the longest that the surrogates, delays and stimuli allow. Adding
        a node that needs the earlier step brings that back.

        Args:
            region: A node, a region, a list of those, or "all".
            surrogate: What takes the place of the one node, or a mapping with that for each. A
                node that is given none gets its exact reduction, if theory has one.
            ports: If a `Population` takes the place of a plain `Mass`: what each port of the mass
                is to the cells, and what a unit of it is worth, as in {"E": ("rate", 100 * Hz)}.
        """
        from coupling.meanfield import swap as swapping  # which builds on this module

        with located("swap"):
            return swapping.swap(self, region, surrogate, ports)

    def unswap(self, region: str | Sequence[str] = "all") -> "Circuit":
        """A new circuit in which `region` has its cells and oscillators back."""
        from coupling.meanfield import swap as swapping

        with located("unswap"):
            return swapping.unswap(self, region)

    def fingerprint(self) -> str:
        """A digest of its nodes, edges, recordings and measures, the same in every process."""
        return fingerprint(self._nodes, self._edges, self._recordings, self.measures)

    def signals(self, node: str) -> dict[str, Dimension]:
        """What edges and recordings can read from `node`, and the dimension of each."""
        model = self._nodes[addresses.port_at(self, node).node]
        if isinstance(cells := unswapped(model), Population):
            return addresses.signals_of(self.innervated(node)) | addresses.signals_of(model)
        return addresses.signals_of(cells) | addresses.signals_of(model)

    def innervated(self, node: str) -> Innervated:
        """The population `node`, with the synapses that end on it."""
        population = unswapped(self._nodes[node])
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
            (signal, edge), members = recordable(self, port), None
            if cells is not None:
                count = None if edge else unswapped(self._nodes[signal.node]).n
                members = require_members("cells", cells, count)
                if not len(members) or len(set(members)) < len(members):
                    raise InputError("cells must list one or more different members.")
            recording = Recording(signal, members, mean, edge)  # type: ignore[arg-type]
            if self._recordings.setdefault(recording.name, recording) != recording:
                raise InputError("it is recorded already, for other cells. List them in one call.")
        if not recording.is_possible_in(self._nodes[signal.node]):
            warn_of_suspended([recording.name])

    def remove(self, name: str) -> None:
        """Remove an edge, named as for `set`; or a node or a region, with edges and recordings."""
        editing.remove(self, name)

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
        both ways. The graph of another circuit needs no further arguments, and brings its `dt`.

        The options that `Circuit` takes, such as `name` and `dt`, are its own. An input keeps a
        value of its own, such as `P=1.25`, which then comes from the node "baseline".
        """
        if not isinstance(graph, nx.Graph):
            raise InputError("from_graph takes a networkx graph. For an array, use from_matrices.")
        own: dict[str, Any] = {"name": graph.name or "circuit"}
        own |= {"dt": dt} if isinstance(dt := graph.graph.get("dt"), Quantity) else {}
        circuit = cls(**own | {x: options.pop(x) for x in editing.OPTIONS if x in options})
        from_networkx.build(circuit, graph, model, via, source, target, time_unit, options)
        return circuit

    @classmethod
    def from_matrices(
        cls,
        weights: Any,
        model: Model,
        *via: Converter,
        delays: Quantity | None = None,
        labels: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """Like `from_graph`, where `weights[i, j]` and `delays[i, j]` run from node i to node j."""
        return cls.from_graph(
            from_networkx.of_matrices(weights, delays, labels), model, *via, **options
        )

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
        from coupling.builders.connectomes.assembly import assemble  # which builds on this module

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
        from coupling.builders.from_brian2 import imported  # which builds on this module

        names = get_local_namespace(1) if namespace is None else namespace
        with located("add_brian2"):
            vars(self).update(vars(imported(self, objects, names, own_step=False)))

    @classmethod
    def from_brian2(cls, *objects: Any, namespace: Mapping[str, Any] | None = None) -> "Circuit":
        """A new circuit with the step of these Brian2 objects; see `add_brian2`."""
        from coupling.builders.from_brian2 import imported

        names = get_local_namespace(1) if namespace is None else namespace
        with located("from_brian2"):
            return imported(cls(), objects, names, own_step=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the graph."""
        from coupling.plotting import draw  # matplotlib is slow to import

        return draw(self.graph, ax)

    def __repr__(self) -> str:
        lines = [f"Circuit {self.name!r}: {len(self._nodes)} nodes, {len(self._edges)} edges"]
        lines += [f"  {name}: {type(x).__name__}, n = {x.n}" for name, x in self._nodes.items()]
        lines += [f"  {name}" for name in self._edges]
        return "\n".join(lines if len(lines) <= 60 else [*lines[:60], "  ..."])
