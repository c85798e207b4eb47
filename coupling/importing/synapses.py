"""Brian2's `Synapses` as an edge: a plain one if a spike only adds a fixed weight to a state."""

from typing import Any

import brian2
import numpy as np
from brian2 import second
from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER
from brian2.synapses.synapses import SynapticPathway
from brian2.utils.stringtools import get_identifiers

from coupling.circuit import Circuit
from coupling.importing.objects import Objects, elapsed, needed, whole
from coupling.importing.text import (
    compact,
    constant,
    externals,
    method_of,
    require_schedule,
    statements,
    value_of,
)
from mesocore.errors import InputError
from mesocore.methods import BRIAN2_METHODS
from mesocore.units import nearest_steps
from mesocore.values import Value
from spiking import Pairs, SynapseModel
from spiking.model_text import line_text, read_statements
from spiking.synapse_model import LAST_UPDATE, SIDES

_BUILT_IN = "i", "j", "i_pre", "i_post", "N", "N_pre", "N_post", "N_incoming", "N_outgoing"


def add_synapses(circuit: Circuit, objects: Objects, synapses: brian2.Synapses) -> list[Any]:
    """Returns the objects within `synapses` that this has taken care of."""
    runners = _runners(objects, synapses)
    model, name = _model(objects, synapses), objects.name(synapses)
    source, target = (objects.place(x)[0] for x in (synapses.source, synapses.target))
    wiring = Pairs(*(synapses.variables[f"_synaptic_{side}"].get_value() for side in SIDES))
    if plain := _fixed_weight(objects, synapses, model):
        state, weight, delay = *plain, next(iter(model.delays.values()), 0 * second)
        circuit.connect(
            source, f"{target}.{state}", weight=weight, wiring=wiring, delay=delay, name=name
        )
    else:
        circuit.connect(source, target, model, wiring=wiring, name=name)
    return runners


def _runners(objects: Objects, synapses: brian2.Synapses) -> list[Any]:
    if not synapses._connect_called:
        raise InputError("it was never connected.")
    if any(isinstance(x, brian2.Synapses) for x in (synapses.source, synapses.target)):
        raise InputError("it joins other synapses.")
    if synapses.subexpression_updater is not None:
        raise InputError("it holds a value (constant over dt).")
    for pathway in synapses._pathways:
        require_schedule(pathway, "synapses", -1 if pathway.prepost == "pre" else 1)
    for updater in synapses.summed_updaters.values():
        require_schedule(updater, "groups", 0 if _sums_ahead(objects, synapses, updater) else -1)
    runners = [*synapses._pathways, *synapses.summed_updaters.values()]
    if (own := synapses.state_updater) is None:
        return runners
    require_schedule(own, "groups", max(own.order, 0))
    equations = synapses.equations
    names = (x for name in equations.diff_eq_names for x in equations[name].identifiers)
    read = needed(synapses, names)
    for cells in map(whole, (synapses.source, synapses.target)):
        if isinstance(cells, brian2.NeuronGroup):
            moving = {cells.variables[name] for name in cells.equations.diff_eq_names}
            if read & moving and (own.order, own.name) < (0, cells.state_updater.name):
                raise InputError("it is integrated before the cells that it reads, unless order=1.")
    return [*runners, own]


def _sums_ahead(objects: Objects, synapses: brian2.Synapses, updater: Any) -> bool:
    """Whether a sum is taken after a step's integration, but equals that at the next one's start.

    Brian2 gives the sum into a subgroup the same order as the cells, and then goes by name.
    """
    ends = (whole(x) for x in (synapses.source, synapses.target))
    others = [getattr(x, "state_updater", None) for x in (synapses, *ends)]
    is_last = all((x.order, x.name) < (0, updater.name) for x in others if x is not None)
    jumps = needed(synapses, updater.expression.identifiers) & objects.written
    return updater.order == 0 and is_last and not jumps


def _model(objects: Objects, synapses: brian2.Synapses) -> SynapseModel:
    equations = {**(synapses.event_driven or {}), **synapses.equations}
    monitored = {
        name
        for monitor in objects.monitors
        if monitor.source.id == synapses.id
        for name in monitor.record_variables
    }
    lines, code, parameters, initial = [], [], {}, {}
    for name, equation in equations.items():
        if "linked" in equation.flags:
            raise InputError(f"its variable {name} is linked.")
        variable, right = synapses.variables[name], equation.expr and equation.expr.code
        code += [right] if right else []
        if equation.type == DIFFERENTIAL_EQUATION:
            lines.append(line_text(f"d{name}/dt", right, equation.dim, equation.flags))
            initial[name] = value_of(variable)
        elif equation.type != PARAMETER:
            lines.append(line_text(name, right, equation.dim))
        elif variable in objects.written or name in monitored:
            lines.append(line_text(name, None, equation.dim))
            initial[name] = value_of(variable)
        else:
            parameters[name] = value_of(variable)
    for name, updater in synapses.summed_updaters.items():
        code.append(updater.expression.code)
        lines.append(line_text(name, code[-1], updater.target_var.dim, ["summed"]))
    if synapses.event_driven is not None or LAST_UPDATE in initial:
        since = synapses.variables[LAST_UPDATE].get_value() - elapsed(synapses)
        if since.any() or LAST_UPDATE in initial:
            initial[LAST_UPDATE] = compact(since, second.dim)
    pathways = sorted(synapses._pathways, key=lambda pathway: pathway.name)
    code += [pathway.code for pathway in pathways]
    parameters |= _from_outside(objects, synapses, code)
    method = method_of(synapses, objects.namespace)
    if method in BRIAN2_METHODS:
        raise InputError(f"its method is {method!r}.")
    on = {
        side: {x.objname: statements(synapses, x.code) for x in pathways if x.prepost == side}
        for side in SIDES
    }
    on_pre, on_post = (on[x].get(x, "") if on[x].keys() <= {x} else on[x] for x in SIDES)
    return SynapseModel(
        "\n".join(lines),
        on_pre=on_pre,
        on_post=on_post,
        parameters=parameters,
        initial=initial,
        delays={x.objname: delay for x in pathways if np.any(delay := _delay(x))},
        method=method,
    )


def _from_outside(objects: Objects, synapses: brian2.Synapses, code: list[str]) -> dict[str, Value]:
    constants, arrays = externals(synapses, code, objects.namespace)
    if arrays:
        raise InputError(f"it reads the TimedArray {next(iter(arrays))}.")
    used = set().union(*map(get_identifiers, code))
    return constants | {x: _built_in(synapses, x) for x in _BUILT_IN if x in used}


def _built_in(synapses: brian2.Synapses, name: str) -> Value:
    variable = synapses.variables[name]
    return value_of(variable) if variable.scalar else compact(getattr(synapses, name)[:])


def _delay(pathway: SynapticPathway) -> Value:
    dt = pathway.clock.dt_
    return compact(nearest_steps(pathway.variables["delay"].get_value(), dt) * dt, second.dim)


def _fixed_weight(
    objects: Objects, synapses: brian2.Synapses, model: SynapseModel
) -> tuple[str, Value] | None:
    """The state to which a spike adds, and how much, if that is all that `model` does."""
    if model.model or model.on_post or not isinstance(model.on_pre, str):
        return None
    match read_statements(model.on_pre):
        case [(name, "+" | "-" as sign, operand)] if not name.endswith("_pre"):
            # Plain edges act last, which a synapse that reads this state would notice.
            if synapses.variables.get(name) in objects.read_at_spikes:
                return None
            if (weight := constant(operand, model.parameters)) is not None:
                return name.removesuffix("_post"), weight if sign == "+" else -weight
    return None
