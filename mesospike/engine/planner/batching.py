"""Many runs of one circuit of single masses as one plan, with a SIMD lane for each run.

Only the first run's equations are put in order. The others bring their numbers.
"""

import dataclasses
from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
import sympy as sp

from coupling.graph.graph import Graph
from coupling.stimuli.base import Stimulus
from mesocore.codegen.memory import BLOCK
from mesocore.symbolic.dense_layers import split_layers
from mesoscale import Mass
from mesospike.engine.connections import Links
from mesospike.engine.plan import Compute, Gather, History, Operation, Plan, Role, WriteHistory
from mesospike.engine.planner.build import PlanBuilder
from mesospike.engine.planner.groups import Feed
from mesospike.engine.random_streams import stream_key

_ALL = "all runs"  # the group of what had none


def can_stack(graph: Graph) -> bool:
    """Whether it has only single masses and stimuli. Anything else fills SIMD vectors itself."""
    return all(
        isinstance(model, Mass | Stimulus)
        and model.n == 1
        and not (isinstance(model, Mass) and split_layers(model.equations)[1])
        for model in graph.nodes.values()
    )


def outline(builder: PlanBuilder) -> Hashable:
    """All that decides a plan's operations. Plans with the same outline can be stacked."""
    equations = [
        (x.name, x.method, x.zero_before_start, kind, *getattr(x.equations, kind).items())
        for x in builder.all_groups
        for kind in ("derivatives", "updates", "definitions")
    ]
    feeds = [
        (*place, x.source.name, x.port, x.factor, x.wired, x.synaptic, *_delayed(x.links))
        for place, x in _feeds(builder).items()
    ]
    variables = [(symbol, x.role, x.value.ndim) for symbol, x in builder.plan.variables.items()]
    recorded = [(name, x.cells) for name, x in builder.graph.all_recordings().items()]
    return builder.plan.dt, *equations, *feeds, *variables, *recorded


def stack(builders: Sequence[PlanBuilder], recorded: Collection[str] | None) -> Plan:
    """One plan for all these runs, with the probes in `recorded`. This completes the first."""
    first, count = builders[0].complete(recorded), len(builders)
    plan = Plan(first.dt, first.seed, first.noise_seed, stacked=True)
    plan.sizes = plan.counts = dict.fromkeys([*first.sizes, _ALL], count)
    for symbol, x in first.variables.items():
        plan.declare(
            symbol, x.group, x.role, _values(symbol, [builder.plan for builder in builders])
        )
    feeds = zip(*(_feeds(builder).values() for builder in builders), strict=True)
    stacker = _Stacker(first, {alike[0].links: alike for alike in feeds})
    plan.read, plan.advance = list(map(stacker, first.read)), list(map(stacker, first.advance))
    plan.probes = [dataclasses.replace(x, members=np.arange(count)) for x in first.probes]
    return plan


def _feeds(builder: PlanBuilder) -> dict[tuple[str, str, int], Feed]:
    return {
        (group.name, name, k): feed
        for group in builder.all_groups
        for name, feeds in group.feeds.items()
        for k, feed in enumerate(feeds)
    }


def _delayed(links: Links) -> tuple[bool, bool]:
    return bool(links.delays.any()), bool(links.delays.all())


def _values(symbol: sp.Symbol, plans: Sequence[Plan]) -> np.ndarray:
    first = plans[0].variables[symbol]
    if first.role is Role.STREAM:
        name = symbol.name.removeprefix(f"{first.group}.")
        keys = {x: stream_key(x, first.group, name) for x in {plan.noise_seed for plan in plans}}
        return np.array([keys[plan.noise_seed] for plan in plans])
    values = [plan.variables.get(symbol, first).value for plan in plans]
    if first.role is not Role.TABLE:
        return np.array(values).reshape(len(plans))
    if all(np.array_equal(table, first.value) for table in values):
        return first.value
    longest, idle = max(map(len, values)), [values[-1]] * (-len(values) % BLOCK)
    return np.array([np.pad(x, (0, longest - len(x)), "edge") for x in (*values, *idle)])


class _Stacker:
    """Turns the operations of the `first` run into those of all. `feeds` are by its links."""

    def __init__(self, first: Plan, feeds: Mapping[Links, Sequence[Feed]]) -> None:
        self._links = {own: _side_by_side([x.links for x in feeds[own]]) for own in feeds}
        self._histories: dict[History, History] = {}
        gathers = (x for x in (*first.read, *first.advance) if isinstance(x, Gather))
        for source, links in (part for gather in gathers for part in gather.parts):
            if isinstance(source, History):
                known = self._histories.get(source)
                before = known.before if known else np.concatenate([x.before for x in feeds[links]])
                depth = 1 << int(self._links[links].delays.max()).bit_length()
                depth = max(depth, (known or source).depth)
                self._histories[source] = History(source.name, depth, before)

    def __call__(self, operation: Operation) -> Operation:
        match operation:
            case Compute(group):
                return dataclasses.replace(operation, group=group or _ALL)
            case WriteHistory(history, source):
                return WriteHistory(self._histories[history], source)
            case Gather(target, parts):
                stacked = ((self._histories.get(x, x), self._links[links]) for x, links in parts)
                return Gather(target, tuple(stacked))
        raise TypeError(f"a {type(operation).__name__} cannot be stacked")


def _side_by_side(links: Sequence[Links]) -> Links:
    runs = np.arange(len(links), dtype=np.int32).repeat([len(x.weights) for x in links])
    weights, delays = zip(*((x.weights, x.delays) for x in links), strict=True)
    return Links(runs, runs, np.concatenate(weights), np.concatenate(delays))
