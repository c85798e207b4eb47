"""The circuit that users build: a graph, and the settings with which it is run."""

import copy
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import networkx as nx
from brian2 import Quantity, ms, second
from brian2.core.namespace import get_local_namespace
from brian2.units.fundamentalunits import Dimension
from numpy.typing import ArrayLike

from coupling import editing
from coupling.converters.synapses import Via
from coupling.graph.addresses import port_at
from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.graph.recording import Recording
from coupling.meanfield.mass_to_population import Ports
from coupling.meanfield.swap import Replacement, members, swap
from coupling.meanfield.time_step import longest_step, spiking_step
from coupling.nodes.kinds import node_of
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import unswapped
from mesocore.errors import InputError, located, require_choice
from mesocore.fingerprint import fingerprint
from mesocore.units import si
from mesocore.values import Value
from spiking.connectivity.rules import Wiring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from coupling.builders.connectomes import Connectome, Region

OPTIONS = "name", "dt", "duration", "settling", "precision", "sample_interval"
PRECISIONS = "float32", "float64"


class Circuit:
    """A directed graph of spiking populations, neural masses, oscillators and stimuli.

    Add nodes with `add`, join them with `connect`, and pass the circuit to `simulate`. The
    arguments are also attributes, which you may change later.

    Args:
        name: A title for its results and figures. Default: "circuit".
        dt: The time step of a run that is given none. Default: 0.1 ms.
        duration: The length of a run that is given none, such as 2 s. By default, every run must
            give its own.
        settling: How much of the start of a run its summary leaves out. Default: 0 ms.
        precision: "float32" or "float64", for a run that is given none. By default, float32
            wherever that is safe.
        sample_interval: The time between recorded samples, such as 1 ms, for a run that is given
            none. By default, one time step.

    Attributes:
        measures: Each `Measure` that the summary of a run reports besides rates, by name.
        settings: Text that says how the circuit was made, by name. Results keep it.

    Examples:
        >>> from mesospike import Circuit, Constant, Population, leaky_integrate_and_fire
        >>> from mesospike.units import nA
        >>> circuit = Circuit("driven cells")
        >>> circuit.add("drive", Constant(0.5 * nA))
        >>> circuit.add("cells", Population(leaky_integrate_and_fire(), 100))
        >>> circuit.connect("drive", "cells")
        >>> circuit
        Circuit 'driven cells': 2 nodes, 1 edges
          drive: Constant, n = 1
          cells: Population, n = 100
          drive.value -> cells.current
    """

    name: str
    dt: Quantity
    duration: Quantity | None
    settling: Quantity
    precision: str | None
    sample_interval: Quantity | None
    measures: dict[str, Any]
    settings: dict[str, str]
    structure: Graph  # for the toolkit's own use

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
        self.measures, self.settings, self.structure = {}, {}, Graph()
        self._lengthened: tuple[Quantity, Quantity] | None = None  # dt before and after a swap

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name != "structure":
            with located("Circuit"):
                _check_attribute(name, value)
        super().__setattr__(name, value)

    @property
    def nodes(self) -> Mapping[str, Model]:
        """The model of each node, by name, in a mapping that cannot be changed."""
        return MappingProxyType(self.structure.nodes)

    @property
    def edges(self) -> Mapping[str, Edge]:
        """Each edge by name, with the arguments of `connect` as its attributes."""
        return MappingProxyType(self.structure.edges)

    @property
    def recordings(self) -> Mapping[str, Recording]:
        """What `record` was asked for, by the name that it has in a result."""
        return MappingProxyType(self.structure.recordings)

    @property
    def graph(self) -> nx.MultiDiGraph:
        """A networkx copy, with the attribute `model` on each node and `edge` on each edge."""
        graph = nx.MultiDiGraph(name=self.name, dt=self.dt)
        graph.add_nodes_from((name, {"model": model}) for name, model in self.nodes.items())
        for name, edge in self.edges.items():
            graph.add_edge(edge.source.node, edge.target.node, name, edge=edge)
        return graph

    def add(self, name: str, model: Model, *, time_unit: Quantity | None = None) -> None:
        """Add a node to the circuit.

        Args:
            name: Its name. A `/` puts it in a region, as in "CA1/E".
            model: A `Population`, a `Mass`, a `Kuramoto`, a source of spikes or a stimulus.
            time_unit: For a `Mass` without units, how long one unit of its time lasts, such as
                1 ms. By default, the model must have units.
        """
        self.structure = editing.add(self.structure, name, model, time_unit)
        if self._lengthened and node_of(model).step_limit() is None:
            before, after = self._lengthened
            self.dt, self._lengthened = before if self.dt == after else self.dt, None

    def connect(
        self,
        source: str,
        target: str,
        *via: Via,
        weight: Value | str | None = None,
        gain: Value | str | None = None,
        wiring: Wiring | None = None,
        delay: Value | str = 0 * ms,
        cells: Sequence[int] | None = None,
        name: str | None = None,
    ) -> None:
        """Add an edge, which carries spikes or a continuous signal from one node to another.

        Spikes go through a `Synapse`, or jump straight onto a state that `target` names. A signal
        without wiring gives every target the mean over the source's members. With wiring, each
        target gets the sum over its own connections, and the strength and the delay may each be one
        value, one for each connection, a matrix of sources by targets, a distribution, or text
        that uses `distance`.

        Args:
            source: "node" or "node.port". A spiking node with no port sends its spikes.
            target: "node" or "node.port". With no port, its input `current` or its only input.
            *via: The converters that the edge passes through, in order, such as `AMPA`.
            weight: The effect of one spike: a conductance, such as 1 nS, for a synapse with a
                reversal potential, and else in the unit of the target's port. Spikes need one; by
                default there is none.
            gain: What a signal is multiplied by, in the unit that converts it for the target.
                Without wiring, it may list one value for each target. By default, 1.
            wiring: Which members are connected, such as `Random(0.1)`. By default, all to all for
                spikes and gap junctions, and none for a signal.
            delay: The transmission delay, which is rounded to whole time steps. Default: 0 ms.
            cells: The indices of the targets that a signal without wiring reaches. By default, all.
            name: The edge's name, for `set` and `remove`. By default, "source.port -> target.port".

        Raises:
            InputError: If a port is unknown, or the converters, units or sizes do not fit.

        Examples:
            >>> from mesospike import AMPA, Circuit, PoissonSource, Population, Random, basket
            >>> from mesospike.units import Hz, ms, nS
            >>> circuit = Circuit()
            >>> circuit.add("input", PoissonSource(100, 10 * Hz))
            >>> circuit.add("I", Population(basket(), 20))
            >>> circuit.connect("input", "I", AMPA, weight=1 * nS, wiring=Random(0.2), delay=2 * ms)
            >>> list(circuit.edges)
            ['input.spikes -> I.current']
        """
        wanted = editing.Connection(source, target, via, weight, gain, wiring, delay, cells, name)
        self.structure = editing.connect(self.structure, [wanted])

    def set(self, path: str, value: Any) -> None:
        """Change a parameter of a node or of an edge. If that is refused, nothing changes.

        Args:
            path: "node.parameter", "edge.weight", or "edge.Converter.parameter", as in
                "CA1/E -> septum.PhaseResponse.gain". An edge goes by its name, or by its two nodes
                if no other edge joins them.
            value: The new value, in a unit of the same kind as the old one.

        Examples:
            >>> from mesospike import Circuit, Kuramoto
            >>> from mesospike.units import Hz, second
            >>> circuit = Circuit()
            >>> circuit.add("septum", Kuramoto(n=50, frequency=6 * Hz))
            >>> circuit.set("septum.coupling", 20 / second)
            >>> float(circuit.nodes["septum"].coupling)
            20.0
        """
        with located(f"setting {path!r}"):
            self.structure = editing.with_value(self.structure, path, value)

    def swap(
        self,
        region: str | Sequence[str],
        surrogate: Replacement | Mapping[str, Replacement] | None = None,
        *,
        ports: Ports | None = None,
    ) -> "Circuit":
        """Put a mean field in the place of a region's cells, or cells in the place of a mass.

        Every edge keeps its meaning and its parameters. Into a surrogate, spikes become a rate and
        then a mean conductance; out of one, they are Poisson spikes through the same wiring. Once
        nothing spikes, `dt` is the longest that the surrogates, delays and stimuli allow. Adding
        a node that needs the earlier step brings that step back.

        Args:
            region: A node, a region, a list of those, or "all".
            surrogate: What takes the place of the one node, or a mapping with that for each node,
                such as `fit_surrogate` returns. By default, a node gets its exact reduction, if
                theory has one.
            ports: If a `Population` takes the place of a plain `Mass`: what each port of the mass
                is to the cells, and what one unit of it is worth, as in {"E": ("rate", 100 * Hz)}.
                By default, ports are matched by name and unit.

        Returns:
            A new circuit. This one is left as it is.

        Examples:
            >>> from mesospike import Circuit, Kuramoto
            >>> from mesospike.units import Hz
            >>> circuit = Circuit()
            >>> septum = Kuramoto(n=500, frequency=6 * Hz, spread=1 * Hz, distribution="lorentzian")
            >>> circuit.add("septum", septum)
            >>> circuit.swap("septum").nodes["septum"].origin
            'exact'
        """
        with located("swap"):
            twin, nodes = self.copy(), members(self.structure, region)
            step = spiking_step(self.structure, self.dt)
            twin.structure = swap(self.structure, twin.measures, nodes, surrogate, ports, step)
            return twin._settled(nodes, step)

    def unswap(self, region: str | Sequence[str] = "all") -> "Circuit":
        """Undo `swap`, so that a region has its cells and oscillators back.

        Args:
            region: A node, a region, or a list of those. Default: "all".

        Returns:
            A new circuit. This one is left as it is.
        """
        with located("unswap"):
            twin, nodes = self.copy(), members(self.structure, region)
            twin.structure = self.structure.with_nodes({x: unswapped(self.nodes[x]) for x in nodes})
            return twin._settled(nodes, spiking_step(self.structure, self.dt))

    def _settled(self, swapped: Sequence[str], step: Quantity) -> Self:
        """Check the edges of the `swapped` nodes, and take the longest multiple of `step`."""
        editing.check_swapped(self.structure, swapped)
        self.dt = longest_step(self.structure, float(step), [self.duration, self.settling]) * second
        self._lengthened = (step, self.dt) if self.dt > step else None
        return self

    def fingerprint(self) -> str:
        """A digest of its nodes, edges, recordings and measures, the same in every process."""
        return fingerprint(self.nodes, self.edges, self.recordings, self.measures)

    def signals(self, node: str) -> dict[str, Dimension]:
        """What edges and recordings can read from `node`, and the dimension of each."""
        return self.structure.signals(port_at(self.structure, node).node)

    def record(self, port: str, *, cells: Sequence[int] | None = None, mean: bool = False) -> None:
        """Ask for a signal to be recorded in every run.

        Spikes, rates, and every state or output that has one value for its whole node are always
        recorded.

        Args:
            port: "node.port", such as "CA1/E.v", which is also its name in the result. "edge.w" is
                a variable of the connections of an edge through `STDP` or a `SynapseModel`.
            cells: The indices of the members, or of the connections, to record. By default, all.
            mean: Whether to record only their mean, as "node.port.mean". Default: False.

        Examples:
            >>> from mesospike import Circuit, Population, leaky_integrate_and_fire, simulate
            >>> from mesospike.units import ms
            >>> circuit = Circuit()
            >>> circuit.add("cells", Population(leaky_integrate_and_fire(), 10))
            >>> circuit.record("cells.v", cells=[0, 1])
            >>> simulate(circuit, 1 * ms)["cells.v"].shape  # time steps by cells
            (10, 2)
        """
        self.structure = editing.record(self.structure, port, cells, mean)

    def remove(self, name: str) -> None:
        """Remove an edge, or a node or a region together with its edges and recordings.

        Args:
            name: A node, a region, or an edge as `set` names it.
        """
        self.structure = editing.remove(self.structure, name)

    def copy(self) -> Self:
        """Make a copy of the circuit.

        Returns:
            A circuit that can be changed without changing this one.
        """
        twin = copy.copy(self)
        twin.measures, twin.settings = dict(self.measures), dict(self.settings)
        return twin

    @classmethod
    def from_graph(
        cls,
        graph: nx.Graph,
        model: Model | None = None,
        *via: Via,
        source: str = "",
        target: str = "",
        time_unit: Quantity | None = None,
        **options: Any,
    ) -> Self:
        """Make a circuit with a node for each node of a networkx graph, and an edge for each edge.

        An edge's attribute `weight` multiplies its strength, and its attribute `delay` is its
        delay. An undirected edge runs both ways. An input keeps a value of its own, such as
        `P=1.25`, which then comes from the node "baseline".

        Args:
            graph: The networkx graph. That of another circuit needs no further arguments, and
                brings its `dt`.
            model: The model of every node that has no attribute `model`. By default, all have one.
            *via: The converters on every edge.
            source: The port at which every edge starts. By default, as in `connect`.
            target: The port at which every edge ends. By default, as in `connect`.
            time_unit: As in `add`, a time such as 1 ms. By default, the models must have units.
            **options: The keywords of `connect`, such as `gain`, and of `Circuit`, such as `dt`.
                `name` is the circuit's.

        Returns:
            The new circuit.
        """
        from coupling.builders import from_networkx

        if not isinstance(graph, nx.Graph):
            raise InputError("from_graph takes a networkx graph. For an array, use from_matrices.")
        own: dict[str, Any] = {"name": graph.name or "circuit"}
        if isinstance(dt := graph.graph.get("dt"), Quantity):
            own["dt"] = dt
        circuit = cls(**own | {x: options.pop(x) for x in OPTIONS if x in options})
        circuit.structure = from_networkx.build(
            graph, model, via, source, target, time_unit, options
        )
        return circuit

    @classmethod
    def from_matrices(
        cls,
        weights: ArrayLike,
        model: Model,
        *via: Via,
        delays: Quantity | None = None,
        labels: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """Make a circuit with a node for each row of a weight matrix.

        Args:
            weights: Plain numbers, dense or sparse. `weights[i, j]` multiplies the strength of the
                edge from node i to node j, and zero means no edge.
            model: The model of every node.
            *via: The converters on every edge.
            delays: A matrix of the same shape, in a unit of time. By default, there are none.
            labels: The name of each node. By default, its number from 0.
            **options: The keywords of `from_graph`.

        Returns:
            The new circuit.
        """
        from coupling.builders.from_networkx import of_matrices

        return cls.from_graph(of_matrices(weights, delays, labels), model, *via, **options)

    @staticmethod
    def from_connectome(
        connectome: "Connectome",
        region: "Region | None" = None,
        special: "Mapping[str, Region] | None" = None,
        *,
        gain: float = 1,
        **options: Any,
    ) -> "Circuit":
        """Make a whole-brain circuit, by filling each region of a connectome with a model.

        Args:
            connectome: The regions, and the tracts between them. Delays are rounded to `dt`.
            region: What fills every region. If it is a mass, the regions become the labelled copies
                of one node, "regions"; any other goes by its label. By default, `special` must
                fill them all.
            special: What fills particular regions instead, by label. By default, none.
            gain: The global coupling, a plain number that multiplies every weight. Default: 1.
            **options: The keywords of `Circuit`, such as `dt`.

        Returns:
            The new circuit.
        """
        from coupling.builders.connectomes.assembly import assemble

        with located("from_connectome"):
            return assemble(connectome, region, special or {}, gain, options)

    def add_brian2(self, *objects: Any, namespace: Mapping[str, Any] | None = None) -> None:
        """Add a Brian2 model as it stands: its groups as nodes, and its synapses as edges.

            circuit.add_brian2({"CA1/E": group, "recurrent": synapses})

        The objects are not changed. If the toolkit's own parts cannot describe them all, the
        circuit holds the objects themselves, and runs on the brian2 engine.

        Args:
            *objects: Groups, synapses, inputs and monitors; lists of them; a `Network`; or dicts
                that name them. Otherwise each has the name that it was given in Brian2, or that
                of the variable that holds it.
            namespace: The constants and functions that the model names. By default, as in Brian2,
                the caller's variables.
        """
        from coupling.builders.from_brian2 import imported

        names = get_local_namespace(1) if namespace is None else namespace
        with located("add_brian2"):
            whole = imported(self, objects, names, own_step=False)
        self.structure, self.dt, self._lengthened = whole.structure, whole.dt, whole._lengthened

    @classmethod
    def from_brian2(cls, *objects: Any, namespace: Mapping[str, Any] | None = None) -> "Circuit":
        """Make a circuit from a Brian2 model, with that model's time step.

        Args:
            *objects: The model's objects, as for `add_brian2`.
            namespace: The constants and functions that the model names. By default, as in Brian2,
                the caller's variables.

        Returns:
            The new circuit.
        """
        from coupling.builders.from_brian2 import imported

        names = get_local_namespace(1) if namespace is None else namespace
        with located("from_brian2"):
            return imported(cls(), objects, names, own_step=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the circuit as a diagram of nodes and arrows.

        Args:
            ax: The Matplotlib axes to draw in. By default, those of a new figure.

        Returns:
            The axes.
        """
        from coupling.plotting import draw  # matplotlib is slow to import

        return draw(self.graph, ax)

    def __repr__(self) -> str:
        lines = [f"Circuit {self.name!r}: {len(self.nodes)} nodes, {len(self.edges)} edges"]
        lines += [f"  {name}: {type(x).__name__}, n = {x.n}" for name, x in self.nodes.items()]
        lines += [f"  {name}" for name in self.edges]
        return "\n".join(lines if len(lines) <= 60 else [*lines[:60], "  ..."])


def _check_attribute(name: str, value: Any) -> None:
    require_choice("attribute", name, [*OPTIONS, "measures", "settings"])
    if name == "name" and not isinstance(value, str):
        raise InputError(f"name is {value!r}, but must be text. See also from_graph.")
    if name in ("measures", "settings") and not isinstance(value, Mapping):
        raise InputError(f"{name} is {value!r}, but must be a dict, with a name for each.")
    if name == "dt" or (name in ("duration", "sample_interval") and value is not None):
        si(value, second, name, "positive")
    if name == "precision" and value is not None:
        require_choice(name, value, PRECISIONS)
    if name == "settling":
        si(value, second, name, "non-negative")
