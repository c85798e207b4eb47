"""About how much memory a run will need, known before any of it is taken."""

from coupling import Circuit, FrozenNoise
from coupling.graph.edge import Edge
from coupling.graph.edge_checks import sampled_ends
from coupling.nodes.surrogate import Surrogate, unswapped
from mesocore.errors import InputError
from mesocore.units import split
from mesocore.values import Distribution, is_single
from mesoscale import Kuramoto, Mass
from mesospike.engine.registry import backend
from mesospike.resources import free_memory
from spiking import BranchedCell, Matrix, Pairs
from spiking.populations import Spiking

_SAMPLED_CELLS = 400
_LISTED_CONNECTION = 40.0  # bytes, with those of its making


def require_memory(circuit: Circuit, samples: int, dt: float, engine: str) -> None:
    needs = estimate(circuit, samples, dt, engine)
    total, (free, bound) = sum(needs.values()), free_memory()
    if total > free:
        largest = max(needs, key=lambda part: needs[part])
        raise InputError(
            f"the run needs about {size_text(total)} of memory, and {size_text(free)} is {bound}. "
            f"Most goes to {largest}: {size_text(needs[largest])}. Make the circuit smaller, or "
            "record less with a longer sample_interval, or stream the run into a file. To run "
            "it all the same, set the environment variable "
            f"MESOSPIKE_MEMORY={total // 1e9 + 1:.0f}GB."
        )


def estimate(circuit: Circuit, samples: int, dt: float, engine: str) -> dict[str, float]:
    """Bytes, by what they go to. Spikes are left out, since their number is not known."""
    needs = {}
    for name, model in circuit.nodes.items():
        arrays = len(model.equations.states) + 4 if hasattr(model, "equations") else 2
        stages = 4 if isinstance(model, Mass | Kuramoto) else 1
        if isinstance(cell := getattr(model, "cell", None), BranchedCell):
            arrays = (arrays + len(cell.profiles) + 4) * len(cell.morphology.parents)
        needs[f"the {model.n:,} members of {name!r}"] = 24.0 * model.n * arrays * stages
        if isinstance(model, FrozenNoise):
            needs[f"the {model.sources:,} sources of {name!r}"] = 100.0 * model.sources
    columns = recorded_values(circuit)
    needs[f"the recordings, {samples:,} samples of {columns:,} values"] = 12.0 * samples * columns
    for edge in circuit.edges.values():
        needs |= _of_edge(circuit, edge, dt, backend(engine).packs_connections)
    return needs


def recorded_values(circuit: Circuit) -> int:
    """How many numbers make one sample, with its time and its rates."""
    count = 1 + sum(isinstance(model, Spiking) for model in circuit.nodes.values())
    for recording in circuit.structure.all_recordings().values():
        if circuit.structure.is_one_series(recording):
            count += 1
        elif recording.edge and recording.cells is None:
            count += round(expected_connections(circuit, circuit.edges[recording.edge])[0])
        else:
            everyone = range(circuit.nodes[recording.port.node].n)
            count += len(everyone if recording.cells is None else recording.cells)
    return count


def _of_edge(circuit: Circuit, edge: Edge, dt: float, packed: bool) -> dict[str, float]:
    """`packed` says whether the engine keeps connections in the plan's compact form."""
    source, target = unswapped(circuit.nodes[edge.source.node]), circuit.nodes[edge.target.node]
    drawn = isinstance(edge.delay, str | Distribution)
    longest = 0.0 if drawn else split(edge.delay, "delay")[0].max(initial=0)
    senders = source.n if edge.wiring else 1
    waiting = 8 * senders if edge.carries_signal else target.n
    needs = {f"the delay of {edge.name!r}": 8.0 * waiting * longest / dt}
    if edge.wiring is not None and not isinstance(target, Surrogate):
        count, density = expected_connections(circuit, edge)
        listed = edge.carries_signal or isinstance(edge.wiring, Matrix | Pairs)
        size = _LISTED_CONNECTION
        if edge.synapse_model is not None:  # a state is in the plan, the run, a copy and a result
            size = 2 * size + 32.0 * len(circuit.structure.rules(edge).equations.states)
        elif packed and not listed and is_single(edge.weight) and is_single(edge.delay):
            size = 2 * min(4, 0.3 / max(density, 1e-9))  # a list or bits, twice while it is joined
        needs[f"the {count:,.0f} connections of {edge.name!r}"] = size * count + 40.0 * source.n
    return needs


def expected_connections(circuit: Circuit, edge: Edge) -> tuple[float, float]:
    assert edge.wiring is not None
    source, target = unswapped(circuit.nodes[edge.source.node]), circuit.nodes[edge.target.node]
    return edge.wiring.expected(sampled_ends(edge, source, target, _SAMPLED_CELLS))


def size_text(count: float) -> str:
    if count >= 1e9:
        return f"{count / 1e9:,.1f} GB"
    return f"{count / 1e6:.0f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB"
