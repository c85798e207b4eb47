"""`mesospike check`."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from mesocore.errors import located, warn
from mesocore.escaping import printable
from mesospike.cli import options

if TYPE_CHECKING:
    from coupling import Circuit

_LARGEST_WIRED = 1e9  # bytes
_MOST_ROWS = 30


def check(
    name: options.Name,
    settings: options.Settings = None,
    duration: options.Duration = None,
    engine: options.Engine = None,
) -> None:
    """Look for mistakes in a circuit without running it, and report its size and memory."""
    from mesospike.cli.settings import build_circuit
    from mesospike.engine.memory_estimate import estimate, recorded_values, size_text
    from mesospike.engine.registry import engine_for
    from mesospike.resources import free_memory
    from mesospike.simulation import options as run_options

    span = options.read_time("--duration", duration)
    circuit = build_circuit(name, settings or [])
    span = circuit.duration if span is None else span
    free, bound = free_memory()
    with located(name):
        engine = engine_for(circuit.structure, engine or "fast")
        how = run_options.checked_options(circuit, seed=0, engine=engine)
        dt = how.dt
        steps = 0 if span is None else run_options.whole_steps("duration", span, dt)
        run_options.require_complete(circuit, dt, steps)
        needs = estimate(circuit, 0, dt, engine)
        total, largest = sum(needs.values()), max(needs, key=lambda part: needs[part])
        if total < min(_LARGEST_WIRED, free):
            # Some mistakes show only now, such as a loop with neither a state nor a delay.
            run_options.plan_builder(circuit, how).complete()
        else:
            warn("this is too large to wire for a check, so a run may find further mistakes.")
    _show(circuit)
    print(f"Memory: about {size_text(total)} on the {engine} engine, besides Python's own.")
    print(printable(f"  The most goes to {largest}: {size_text(needs[largest])}."))
    samples = 8.0 * recorded_values(circuit) * (steps or 1 / dt) / how.steps_per_sample
    stretch = f"{steps * dt:g} s" if steps else "each second"
    print(f"Recordings: {size_text(samples)} for {stretch}, besides spikes.")
    if total > free:
        warn(f"only {size_text(free)} of memory is {bound}, so a run would be refused.")
    print(printable(f"No mistakes found in {name}."))


def _show(circuit: "Circuit") -> None:
    from coupling.nodes.surrogate import Surrogate
    from mesospike.engine.memory_estimate import expected_connections

    incoming = dict.fromkeys(circuit.nodes, 0.0)
    for edge in circuit.edges.values():
        target = edge.target.node
        if edge.wiring is not None and not isinstance(circuit.nodes[target], Surrogate):
            incoming[target] += expected_connections(circuit, edge)[0]
    table = Table("node", "kind", "members", "connections in", box=None, header_style="dim")
    for column in table.columns[2:]:
        column.justify = "right"
    for name, model in list(circuit.nodes.items())[:_MOST_ROWS]:
        kind = type(model).__name__
        table.add_row(Text(printable(name)), kind, f"{model.n:,}", _roughly(incoming[name]))
    if len(circuit.nodes) > _MOST_ROWS:
        table.add_row("...")
    members = sum(model.n for model in circuit.nodes.values())
    table.add_row("all", "", f"{members:,}", _roughly(sum(incoming.values())), style="bold")
    title = f"{circuit.name}: {len(circuit.nodes):,} node(s), {len(circuit.edges):,} edge(s)"
    Console(highlight=False).print(Text(printable(title), "bold"), table)


def _roughly(count: float) -> str:
    """Random wiring gives another number with each seed."""
    return f"{float(f'{count:.3g}'):,.0f}"
