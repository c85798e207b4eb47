"""Brian2 runs a step's objects by slot, order and name. Here a circuit is held to that."""

import itertools
from typing import Any

import brian2
import numpy as np
from brian2.core.variables import Variable
from brian2.synapses.synapses import SynapticPathway

from coupling.builders.from_brian2.fallback import NeedsBrian2, require_schedule
from coupling.builders.from_brian2.objects import Objects, changed_by, needed, read_by, whole
from mesocore.errors import located


def turn(runner: brian2.BrianObject) -> tuple[int, str]:
    """The place of a runner within its slot of Brian2's schedule."""
    return runner.order, runner.name


def pathway_orders(objects: Objects) -> dict[Any, int]:
    """The `order` of each `Synapses`, by its id, under which edges act as they do in Brian2."""
    runners = sorted([x for s in objects.synapses for x in s._pathways] + objects.inputs, key=turn)
    reads, writes = ({x: find(x) for x in runners} for find in (read_by, changed_by))
    pairs = [
        (a, b)
        for a, b in itertools.combinations(runners, 2)
        if writes[a] & reads[b] or writes[b] & reads[a]
    ]

    def misplaced(orders: dict[Any, int]) -> list[tuple[Any, Any]]:
        def ours(x: Any) -> tuple[Any, ...]:
            if not isinstance(x, SynapticPathway):
                return (2,)
            return x.prepost == "post", orders.get(x.group.id, 0), objects.name(x.group), turn(x)

        return [(a, b) for a, b in pairs if ours(a) > ours(b)]

    if not misplaced({}):
        return {}
    involved = {x for pair in pairs for x in pair if isinstance(x, SynapticPathway)}
    owners = dict.fromkeys(x.group.id for x in runners if x in involved)
    orders = {owner: rank for rank, owner in enumerate(owners)}
    if still := misplaced(orders):
        first, second = still[0]
        shared = writes[first] & reads[second] | writes[second] & reads[first]
        owner = first.group if isinstance(first, SynapticPathway) else first
        with located(repr(objects.name(owner))):
            raise NeedsBrian2(
                f"{first.name} runs before {second.name}, and both use "
                f"{min(x.name for x in shared)}",
                f"give {first.name} an order above {second.order}",
            )
    return orders


def require_integrated_last(synapses: brian2.Synapses) -> None:
    """A circuit steps its connections after its cells."""
    own, read = synapses.state_updater, _needed_to_step(synapses)
    require_schedule(own, "groups", None)
    for cells in map(whole, (synapses.source, synapses.target)):
        if read & _integrated(cells) and turn(own) < turn(cells.state_updater):
            raise NeedsBrian2("it is integrated before the cells that it reads", "give it order=1")


def require_timely_sum(objects: Objects, synapses: brian2.Synapses, name: str) -> None:
    """A circuit takes each sum at the start of a step, from the values of that instant.

    Brian2 gives a sum into a subgroup the same order as the cells, and then goes by name. It may
    so come after their integration, and stand in for the sum at the start of the next step.
    """
    updater = synapses.summed_updaters[name]
    require_schedule(updater, "groups", None)
    total, read = updater.target_var, needed(synapses, updater.expression.identifiers)
    for other in (x for each in objects.synapses for x in each.summed_updaters.values()):
        may_be_later = (-other.order, other.name) >= (-updater.order, updater.name)
        if other.target_var in read and may_be_later:
            raise NeedsBrian2(
                f"its sum {name} reads the sum {other.target_varname}, which may be a step old",
                "write that as one sum, or as a state with an equation",
            )
    steps = [
        group.state_updater
        for group in (*objects.groups, *objects.synapses)
        if (moving := _integrated(group)) and (moving & read or total in _needed_to_step(group))
    ]
    if all(turn(updater) < turn(x) for x in steps):
        return
    is_ahead = (
        all(turn(updater) > turn(x) for x in steps)
        and not read & objects.written
        and total not in objects.read_after_integration
        and not any(total in _needed_to_step(x) for x in objects.synapses)
        and _starts_summed(objects, synapses, name)
    )
    if not is_ahead:
        raise NeedsBrian2(
            f"Brian2 takes its sum {name} only after a step's integration has begun",
            f"set its summed_updaters[{name!r}].order to -1",
        )


def _integrated(group: brian2.Group) -> set[Variable]:
    equations = getattr(group, "equations", None)
    return {group.variables[name] for name in getattr(equations, "diff_eq_names", ())}


def _needed_to_step(group: brian2.Group) -> set[Variable]:
    equations = group.equations
    return needed(group, (x for y in equations.diff_eq_names for x in equations[y].identifiers))


def _starts_summed(objects: Objects, synapses: brian2.Synapses, name: str) -> bool:
    """Whether the variable holds its sum already, as the first step needs."""
    updater, side = synapses.summed_updaters[name], name.rpartition("_")[2]
    view = synapses.variables[f"_summed_{name}"].get_addressable_value(f"_summed_{name}", synapses)
    cells = synapses.variables[f"_synaptic_{side}"].get_value()
    terms = np.broadcast_to(view.get_item(slice(None), namespace=objects.namespace), cells.shape)
    held, part = updater.target_var.get_value(), slice(updater.target.start, updater.target.stop)
    return np.allclose(held[part], np.bincount(cells, terms, len(held))[part], 1e-12, 0)
