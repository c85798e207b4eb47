"""Brian2's objects as nodes and edges: described in our own parts, or else hosted as they are."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import brian2
from brian2.utils.stringtools import get_identifiers

from coupling.builders.from_brian2.fallback import NeedsBrian2, reason_for, refuse_object
from coupling.builders.from_brian2.groups import add_group
from coupling.builders.from_brian2.hosting import host
from coupling.builders.from_brian2.monitors import add_recordings
from coupling.builders.from_brian2.objects import Objects, texts_of
from coupling.builders.from_brian2.poisson_input import add_poisson_input
from coupling.builders.from_brian2.schedule import pathway_orders
from coupling.builders.from_brian2.synapses import add_synapses
from coupling.circuit import Circuit
from coupling.graph.naming import check_node_name
from mesocore.errors import InputError, located
from mesocore.units import as_text


def imported(
    circuit: Circuit, given: Iterable[Any], namespace: Mapping[str, Any], own_step: bool
) -> Circuit:
    """A copy of `circuit` that has the `given` objects too; with `own_step`, on their clock."""
    objects, circuit = Objects(given, namespace), circuit.copy()
    if own_step:
        circuit.dt = min(group.clock.dt for group in objects.groups)
    for member in (*objects.groups, *objects.synapses, *objects.inputs):
        with located(f"node {(name := objects.name(member))!r}"):
            check_node_name(circuit.structure, name)
    try:
        result = _described(circuit.copy(), objects)
    except InputError as error:
        result = host(circuit, objects, reason_for(error))
    add_recordings(result, objects)
    objects.mark_as_used()
    objects.warn_of_losses()
    return result


def _described(circuit: Circuit, objects: Objects) -> Circuit:
    if objects.schedule is not None:
        with located("the network"):
            raise NeedsBrian2("it has a schedule of its own", "keep Brian2's usual one")
    for member in objects.everything:
        if not member.active and member not in objects.passive:
            with located(repr(objects.name(member))):
                raise NeedsBrian2("it is not active", "make it active, or leave it out")
    steps = (
        (objects.groups, add_group),
        (objects.synapses, functools.partial(add_synapses, orders=pathway_orders(objects))),
        (objects.inputs, add_poisson_input),
    )
    understood = set(objects.passive)
    for members, add in steps:
        for member in members:
            with located(repr(objects.name(member))):
                if _keeps_time(member) and abs(float(member.clock.dt / circuit.dt) - 1) > 1e-9:
                    raise NeedsBrian2(
                        f"its step is {as_text(member.clock.dt)}, and not {as_text(circuit.dt)}",
                        "give the circuit and all its objects one dt",
                    )
                understood |= {member, *add(circuit, objects, member)}
    for member in objects.everything:
        if member not in understood:
            with located(repr(objects.name(member))):
                raise refuse_object(member)
    return circuit


def _keeps_time(member: brian2.BrianObject) -> bool:
    """Whether its clock matters. The pathways of synapses run on those of their cells."""
    if not isinstance(member, brian2.Synapses):
        return True
    names = get_identifiers("\n".join(texts_of(member)))
    return bool(member.state_updater or member.event_driven or names & {"t", "dt"})
