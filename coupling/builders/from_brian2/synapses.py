"""Brian2's `Synapses` as an edge: a plain one if a spike only adds a fixed weight to a state."""

from collections.abc import Mapping
from typing import Any

import brian2
import numpy as np
from brian2 import Quantity, second
from brian2.core.variables import Subexpression
from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER
from brian2.synapses.synapses import SynapticPathway
from brian2.utils.stringtools import get_identifiers, word_substitute

from coupling.builders.from_brian2.equations import (
    compact,
    constant,
    externals,
    method_of,
    statements,
    translated,
    value_of,
)
from coupling.builders.from_brian2.fallback import NeedsBrian2, refuse_built_in, require_schedule
from coupling.builders.from_brian2.objects import (
    Objects,
    changing_in,
    elapsed,
    needed,
    texts_of,
    whole,
)
from coupling.builders.from_brian2.schedule import require_integrated_last, require_timely_sum, turn
from coupling.circuit import Circuit
from mesocore.symbolic.integrators import BRIAN2_METHODS
from mesocore.units import nearest_steps
from mesocore.values import Value
from spiking import Pairs, SynapseModel
from spiking.neurons.equation_text import line_text, read_statements
from spiking.synapses.model import LAST_UPDATE, OUTPUT, SIDES, Unsolvable

_BUILT_IN = "i", "j", "i_pre", "i_post", "N", "N_pre", "N_post", "N_incoming", "N_outgoing"
_REFUSED = {
    *(f"{x}{side}" for x in ("lastspike", "not_refractory") for side in ("", "_pre", "_post")),
    *(f"{x}_{side}" for x in ("t", "dt", "t_in_timesteps") for side in SIDES),
}


def add_synapses(
    circuit: Circuit, objects: Objects, synapses: brian2.Synapses, orders: Mapping[Any, int]
) -> list[Any]:
    """Add an edge for `synapses`, and return the objects within it that the edge covers."""
    runners = _runners(objects, synapses)
    model, name = _model(objects, synapses, orders.get(synapses.id, 0)), objects.name(synapses)
    source, target = (objects.place(x)[0] for x in (synapses.source, synapses.target))
    wiring = Pairs(*(synapses.variables[f"_synaptic_{side}"].get_value() for side in SIDES))
    if plain := _fixed_weight(objects, synapses, model):
        state, weight, delay = *plain, next(iter(model.delays.values()), 0 * second)
        circuit.connect(
            source, f"{target}.{state}", weight=weight, wiring=wiring, delay=delay, name=name
        )
        return runners
    try:
        circuit.connect(source, target, model, wiring=wiring, name=name)
    except Unsolvable as error:
        raise NeedsBrian2(
            f"its event-driven equations have no formula here, since {error.__cause__}",
            "flag them (clock-driven)",
        ) from None
    return runners


def _runners(objects: Objects, synapses: brian2.Synapses) -> list[Any]:
    if not synapses._connect_called:
        raise NeedsBrian2("it was never connected", "connect it, or leave it out")
    if any(isinstance(x, brian2.Synapses) for x in (synapses.source, synapses.target)):
        raise NeedsBrian2(
            "it joins other synapses", "let the two meet in a variable of a NeuronGroup"
        )
    if synapses.subexpression_updater is not None:
        raise NeedsBrian2(
            "it holds a value (constant over dt)",
            "remove that flag, and draw random numbers in on_pre or on_post",
        )
    for pathway in synapses._pathways:
        require_schedule(pathway, "synapses", None)
        _require_fresh_values(synapses, pathway.code)
    for name, updater in synapses.summed_updaters.items():
        if updater.target_var.is_integer:
            raise NeedsBrian2(
                f"it sums into the integer {updater.target_var.name}, which drops any fraction",
                "declare that with the unit 1",
            )
        require_timely_sum(objects, synapses, name)
    _require_steady_traces(objects, synapses)
    runners = [*synapses._pathways, *synapses.summed_updaters.values()]
    if synapses.state_updater is None:
        return runners
    require_integrated_last(synapses)
    return [*runners, synapses.state_updater]


def _require_fresh_values(synapses: brian2.Synapses, code: str) -> None:
    """In a pathway, Brian2 misses a change that reaches a statement under another name."""
    variables, traces = synapses.variables, getattr(synapses.event_driven, "diff_eq_names", ())
    changed, targets = {variables[name] for name in traces}, set()
    for target, _, operand in read_statements(code):
        for name in sorted(get_identifiers(operand) | {target}):
            twin = name.removesuffix("_post") if name.endswith("_post") else f"{name}_post"
            if twin in targets and variables.get(name) is variables[twin]:
                raise NeedsBrian2(
                    f"it changes {twin} and then uses it as {name}, where Brian2 may take the old "
                    "value",
                    "call it by one name",
                )
        for name in sorted(get_identifiers(operand)):
            is_derived = isinstance(variables.get(name), Subexpression)
            if is_derived and (stale := needed(synapses, [name]) & changed):
                raise NeedsBrian2(
                    f"it reads the subexpression {name} after {min(x.name for x in stale)} has "
                    "changed at the same spike, where Brian2 may use the old value",
                    f"write {name} out in that statement",
                )
        if target in variables:
            changed.add(variables[target])
            targets.add(target)


def _require_steady_traces(objects: Objects, synapses: brian2.Synapses) -> None:
    if (traces := synapses.event_driven) is None:
        return
    for name, derivative in traces.get_substituted_expressions():
        outside = derivative.identifiers - {*traces, *synapses.equations, LAST_UPDATE}
        if changing := changing_in(objects, synapses, " ".join(outside)):
            raise NeedsBrian2(
                f"its event-driven {name} reads {changing}, which changes between spikes, though "
                "Brian2 takes its latest value for the whole interval",
                f"flag {name} (clock-driven), which also solves it as it is written",
            )


def _model(objects: Objects, synapses: brian2.Synapses, order: int) -> SynapseModel:
    equations = {**(synapses.event_driven or {}), **synapses.equations}
    monitored = {
        name
        for monitor in objects.monitors
        if monitor.source.id == synapses.id
        for name in monitor.record_variables
    }
    lines, parameters, initial = [], {}, {}
    for name, equation in equations.items():
        if "linked" in equation.flags:
            raise NeedsBrian2(
                f"its variable {name} is linked", "read it from the source or the target cell"
            )
        variable, right = synapses.variables[name], equation.expr and translated(equation.expr.code)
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
        term = translated(updater.expression.code)
        lines.append(line_text(name, term, updater.target_var.dim, ["summed"]))
    if synapses.event_driven is not None or LAST_UPDATE in initial:
        since = synapses.variables[LAST_UPDATE].get_value() - elapsed(synapses)
        if since.any() or LAST_UPDATE in initial:
            initial[LAST_UPDATE] = compact(since, second.dim)
    pathways = sorted(synapses._pathways, key=turn)
    parameters |= _from_outside(objects, synapses)
    method = method_of(synapses, objects.namespace)
    if method in BRIAN2_METHODS:
        raise NeedsBrian2(
            f"its noise is multiplicative, under the method {method!r}",
            "make the noise additive, or put the equation into a NeuronGroup",
        )
    # A target's own variable of this name is not the output of the edge.
    theirs = {OUTPUT: f"{OUTPUT}_post"} if f"{OUTPUT}_post" in synapses.variables else {}
    code = {x: word_substitute(statements(synapses, x.code), theirs) for x in pathways}
    on = {side: {x.objname: code[x] for x in pathways if x.prepost == side} for side in SIDES}
    on_pre, on_post = (on[x].get(x, "") if on[x].keys() <= {x} else on[x] for x in SIDES)
    return SynapseModel(
        "\n".join(lines),
        on_pre=on_pre,
        on_post=on_post,
        parameters=parameters,
        initial=initial,
        delays={x.objname: delay for x in pathways if np.any(delay := _delay(x))},
        method=method,
        order=order,
    )


def _from_outside(objects: Objects, synapses: brian2.Synapses) -> dict[str, Value]:
    code = texts_of(synapses)
    used = set().union(*map(get_identifiers, code))
    if "delay" in used and "delay" not in synapses.equations:
        refuse_built_in(["delay"])
    constants, arrays = externals(synapses, code, objects.namespace)
    if arrays:
        raise NeedsBrian2(
            f"it reads the TimedArray {(name := next(iter(arrays)))}",
            f"give the target cells a subexpression that is {name}(t), and read that",
        )
    _require_one_meaning(objects, synapses, used)
    declared = {*synapses.equations, *constants}
    for cells, sides in ((synapses.source, ["_pre"]), (synapses.target, ["", "_post"])):
        names = getattr(whole(cells), "user_equations", ())
        declared |= {f"{name}{side}" for name in names for side in sides}
    refuse_built_in(used.intersection(_REFUSED, synapses.variables) - declared)
    return constants | {x: _built_in(synapses, x) for x in _BUILT_IN if x in used}


def _require_one_meaning(objects: Objects, synapses: brian2.Synapses, used: set[str]) -> None:
    """Brian2 looks up the constants of a cell's subexpression anew, for synapses that read it."""
    parts = (x for x in needed(synapses, used) if isinstance(x, Subexpression))
    names = {x for part in parts if part.name not in synapses.equations for x in part.identifiers}
    own = {**objects.namespace, **synapses.namespace}
    for cells in map(whole, (synapses.source, synapses.target)):
        theirs = {**objects.namespace, **(cells.namespace or {})}
        read = getattr(getattr(cells, "equations", None), "identifiers", ())
        for name in sorted(names.intersection(read, own, theirs).difference(cells.variables)):
            if not np.array_equal(own[name], theirs[name]):
                raise NeedsBrian2(
                    f"it reads a subexpression of {objects.name(cells)!r}, in which Brian2 gives "
                    f"{name} the synapses' value and not the cells'",
                    f"give both the same {name}",
                )


def _built_in(synapses: brian2.Synapses, name: str) -> Value:
    variable = synapses.variables[name]
    return value_of(variable) if variable.scalar else compact(getattr(synapses, name)[:])


def _delay(pathway: SynapticPathway) -> Quantity:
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
