"""The engines by name. No other module compares a name: it asks the backend what it can do."""

from coupling.circuit import PRECISIONS
from coupling.graph.graph import Graph
from mesocore.errors import require_choice, warn
from mesocore.symbolic.integrators import BRIAN2_METHODS
from mesospike.engine.base import Backend, Engine, Options
from mesospike.engine.plan import Plan
from spiking import Population
from spiking.neurons.brian2_host import HostedCell


def _build_fast(plan: Plan, options: Options) -> Engine:
    from mesospike.engine.fast.engine import FastEngine

    return FastEngine(plan, options.steps_per_sample, int(options.precision[-2:]), options.threads)


def _build_brian2(plan: Plan, options: Options) -> Engine:
    from mesospike.engine.brian.engine import BrianEngine

    return BrianEngine(plan, options.steps_per_sample)


def _needs_brian2(graph: Graph) -> str | None:
    for name, model in graph.nodes.items():
        if isinstance(model, Population) and isinstance(model.cell, HostedCell):
            return model.cell.host.reason
        if isinstance(model, Population) and model.cell.method in BRIAN2_METHODS:
            return (
                f"{name!r}: its method is {model.cell.method!r}. For the fast engine, give its "
                "Cell the method 'midpoint', which also takes noise in Stratonovich's sense"
            )
    return None


BACKENDS = {
    "fast": Backend(
        _build_fast,
        PRECISIONS,
        can_checkpoint=True,
        can_batch=True,
        can_list_code=True,
        dense_layers=True,
        packs_connections=True,
        refusal=_needs_brian2,
    ),
    "brian2": Backend(_build_brian2),
}


def backend(engine: str) -> Backend:
    require_choice("engine", engine, BACKENDS)
    return BACKENDS[engine]


def engine_for(graph: Graph, wanted: str) -> str:
    """The `wanted` engine if it can run `graph`; otherwise Brian2, with a line saying why."""
    if reason := backend(wanted).refusal(graph):
        warn(f"running on Brian2 and not on the {wanted} engine, because of {reason}.")
        return "brian2"
    return wanted
