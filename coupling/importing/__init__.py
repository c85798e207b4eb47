"""Brian2's objects as nodes and edges: described in our own parts, or else hosted as they are."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from coupling.circuit import Circuit
from coupling.importing.groups import add_group, add_poisson_input
from coupling.importing.hosting import host
from coupling.importing.monitors import add_recordings
from coupling.importing.objects import Objects
from coupling.importing.synapses import add_synapses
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
            circuit._check_name(name)
    try:
        result = _described(circuit.copy(), objects)
    except InputError as error:
        first_sentence = re.split(r"(?<!\d)\. |\.$", str(error))[0]
        result = host(circuit, objects, reason=first_sentence)
    add_recordings(result, objects)
    objects.mark_as_used()
    objects.warn_of_losses()
    return result


def _described(circuit: Circuit, objects: Objects) -> Circuit:
    if objects.schedule is not None:
        raise InputError("the network: it has a schedule of its own.")
    steps = (
        (objects.groups, add_group),
        (objects.synapses, add_synapses),
        (objects.inputs, add_poisson_input),
    )
    understood = set(objects.passive)
    for members, add in steps:
        for member in members:
            with located(repr(objects.name(member))):
                if abs(float(member.clock.dt / circuit.dt) - 1) > 1e-9:
                    raise InputError(
                        f"its step is {as_text(member.clock.dt)}, and not {as_text(circuit.dt)}."
                    )
                understood |= {member, *add(circuit, objects, member)}
    for member in objects.everything:
        if member not in understood:
            raise InputError(f"{objects.name(member)!r}: it is a {type(member).__name__}.")
        if not member.active:
            raise InputError(f"{objects.name(member)!r}: it is not active.")
    return circuit
