"""Brian2's objects as they are, behind nodes that show their variables."""

from collections.abc import Iterator
from numbers import Number
from typing import Any

import brian2
import numpy as np
from brian2 import Quantity
from brian2.core.base import BrianObjectException
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import ArrayVariable, Subexpression

from coupling.builders.from_brian2.objects import Objects, elapsed
from coupling.circuit import Circuit
from mesocore.errors import InputError
from spiking import Population
from spiking.neurons.brian2_host import SPIKED, HostedCell, HostedModel
from spiking.neurons.equation_text import STATE, line_text

_BRIANS_OWN = {*DEFAULT_UNITS, "i", "t", "dt", "N"}  # which no variable of a user's can hide


def host(circuit: Circuit, objects: Objects, reason: str) -> Circuit:
    """Add a node for each group, and for each `Synapses` that a monitor watches."""
    watched = {x.source.id for x in objects.monitors}
    groups = [*objects.groups, *(x for x in objects.synapses if x.id in watched and len(x))]
    usable = Number | np.generic | np.ndarray | brian2.Function
    namespace = {
        name: x.copy() if isinstance(x, np.ndarray) and not x.ndim else x
        for name, x in objects.namespace.items()
        if name not in _BRIANS_OWN and (isinstance(x, usable) or hasattr(x, "_arg_units"))
    }
    model = HostedModel(objects.everything, groups, namespace, objects.schedule, reason)
    _rewind(model)
    _require_runnable(model)
    for number, group in enumerate(groups):
        circuit.add(
            objects.name(group), Population(_hosted_cell(objects, model, number), len(group))
        )
    return circuit


def _rewind(model: HostedModel) -> None:
    """Runs start at time zero, so what has happened already must lie before it."""
    times = {
        x: elapsed(x) for x in model.objects if isinstance(x, brian2.NeuronGroup | brian2.Synapses)
    }
    with model.borrowed(model.start):
        for member, time in times.items():
            name = "lastupdate" if isinstance(member, brian2.Synapses) else "lastspike"
            if (variable := member.variables.get(name)) is not None:
                variable.set_value(variable.get_value() - time)


def _require_runnable(model: HostedModel) -> None:
    network = brian2.Network()
    network.objects, network.schedule = set(model.objects), model.schedule
    try:
        with model.borrowed(dict(model.start)):
            network.run(0 * brian2.second, namespace={})
    except (BrianObjectException, ValueError, NotImplementedError) as error:
        cause = error.__cause__ or error
        where = getattr(error, "_brian_objname", None)
        said = str(cause.args[0] if type(cause) is KeyError else cause).rstrip(".")
        raise InputError(
            f"Brian2 cannot run {'these objects' if where is None else repr(where)}: "
            + (f"{said}. Give it in namespace." if "be resolved" in said else f"{said}.")
        ) from error


def _hosted_cell(objects: Objects, model: HostedModel, number: int) -> HostedCell:
    group = model.groups[number]
    theirs = {name: name for name in _shown(objects, group)}
    if isinstance(group, brian2.PoissonGroup) and not isinstance(group._rates, str):
        theirs = {"rate": "rates"}  # as in a PoissonSource
    lines = [f"{SPIKED} : 1 ({STATE})"]
    parameters: dict[str, Quantity] = {}
    initial: dict[str, Quantity] = {}
    for name, variable in ((x, group.variables[y]) for x, y in theirs.items()):
        stored = isinstance(variable, ArrayVariable)
        values = np.array(variable.get_value() if stored else np.nan, float)
        is_input = np.isfinite(values).all() and _is_free(objects, group, theirs[name])
        lines.append(line_text(name, None, variable.dim, [] if is_input else [STATE]))
        if np.isfinite(values).all():
            values = Quantity(np.resize(values, len(group)), dim=variable.dim)
            (parameters if is_input else initial)[name] = values
    spikes = "spike" in getattr(group, "events", ()) and not isinstance(group, brian2.Synapses)
    return HostedCell(
        "\n".join(lines),
        parameters=parameters,
        initial=initial,
        threshold=f"{SPIKED} > 0" if spikes else None,
        reset=f"{SPIKED} = 0" if spikes else "",
        host=model,
        number=number,
        theirs=theirs,
    )


def _shown(objects: Objects, group: brian2.Group) -> Iterator[str]:
    names: Any = ["rates"] if isinstance(group, brian2.PoissonGroup) else []
    if isinstance(group, brian2.Synapses):
        monitors = (x for x in objects.monitors if x.source.id == group.id)
        names = {name for monitor in monitors for name in monitor.record_variables}
    elif isinstance(group, brian2.NeuronGroup):
        names = group.equations.names
    return (x for x in sorted(names) if x[0] != "_" and x in group.variables and _is_own(group, x))


def _is_own(group: brian2.Group, name: str) -> bool:
    """Whether a member's value of `name` is found by that member's number alone."""
    variable = group.variables.get(name)
    if isinstance(variable, Subexpression):
        return all(_is_own(group, x) for x in variable.identifiers)
    return variable is None or group.variables.indices[name] in ("_idx", "0")


def _is_free(objects: Objects, group: brian2.Group, name: str) -> bool:
    """Whether the model leaves this variable for an edge to drive."""
    variable = group.variables[name]
    if variable in objects.written or variable in objects.summed or variable.scalar:
        return False
    if not isinstance(group, brian2.NeuronGroup):
        return True
    equation = group.user_equations.get(name)
    return equation is not None and equation.expr is None and "linked" not in equation.flags
