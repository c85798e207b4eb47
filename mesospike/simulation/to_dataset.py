"""What an engine recorded, with labels, units and its origin."""

import functools
import importlib.metadata
import json
import platform
from typing import Any

import numpy as np
import xarray as xr
from brian2 import second

from coupling import Circuit
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import Surrogate, stands_for_cells
from mesocore.units import unit_label
from mesoscale import Mass
from mesospike.engine.base import Options
from mesospike.engine.plan import Outcome, Plan
from mesospike.results.joining import spike_rate
from mesospike.results.result import Result

_PACKAGES = "mesospike", "brian2", "numpy", "scipy", "sympy", "numba", "llvmlite"


def labelled(
    circuit: Circuit, options: Options, plan: Plan, outcome: Outcome, goal: int | None = None
) -> Result:
    """The result of a run. `goal` is the step at which it is to end, if that is not its stop."""
    interval = options.steps_per_sample
    sampled = np.arange(outcome.start + -outcome.start % interval, outcome.stop, interval)
    coordinates: dict[str, Any] = {"time": ("time", sampled * plan.dt, {"units": "s"})}
    variables: dict[str, Any] = {}
    for node, (steps, members) in outcome.spikes.items():
        if node not in plan.helpers:
            rate = spike_rate(steps, sampled, outcome.stop, plan.counts[node], plan.dt)
            index = f"{node}.spikes.index"
            variables[f"{node}.rate"] = "time", rate, {"units": "Hz"}
            variables[f"{node}.spikes.time"] = index, steps * plan.dt, {"units": "s"}
            variables[f"{node}.spikes.cell"] = index, members.astype(np.int32, copy=False)
    for node, positions in plan.positions.items():
        if node not in plan.helpers:
            coordinates["axis"], dimensions = ["x", "y", "z"], [f"{node}.layout.cell", "axis"]
            variables[f"{node}.layout.position"] = dimensions, positions, {"units": "m"}
    for probe in plan.probes:
        dimensions = ["time"]
        if probe.members is not None:
            dimensions.append(f"{probe.name}.cell")
            coordinates[dimensions[1]] = probe.members
        units = {"units": unit_label(probe.dimension)}
        variables[probe.name] = dimensions, outcome.samples[probe.name], units
    variables |= _connections(plan, outcome)
    data = xr.Dataset(variables, coordinates, _provenance(circuit, options, plan, outcome))
    return Result(data, as_run(circuit, options, outcome.stop if goal is None else goal))


def _connections(plan: Plan, outcome: Outcome) -> dict[str, Any]:
    """The variables of connections that a run changes, as it leaves them."""
    variables: dict[str, Any] = {}
    for synapses in plan.synapses:
        stem = f"{synapses.edge}.synapses"
        for symbol, values in outcome.final.items():
            if plan.variables[symbol].group == synapses.name:
                units = {"units": unit_label(plan.dimensions[symbol])}
                name = symbol.name.removeprefix(synapses.name)
                variables[f"{stem}.final{name}"] = f"{stem}.index", values, units
                variables[f"{stem}.source"] = f"{stem}.index", synapses.sources
                variables[f"{stem}.target"] = f"{stem}.index", synapses.targets
    return variables


def _about(model: Model) -> dict[str, Any]:
    if isinstance(model, Surrogate) and stands_for_cells(model):
        inputs = list(model.inputs)
        return {"kind": "Surrogate", "n": model.population.n, "swapped": True, "inputs": inputs}
    states = {"states": model.states} if isinstance(model, Mass) else {}
    labels = {"labels": model.labels} if isinstance(model, Mass) and model.labels else {}
    return {"kind": type(model).__name__, "n": model.n, **states, **labels}


@functools.cache
def versions() -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in _PACKAGES}


def as_run(circuit: Circuit, options: Options, steps: int) -> Circuit:
    """A copy with the step and the duration of a run, and with the run's options for its own."""
    circuit, dt = circuit.copy(), options.dt
    circuit.dt, circuit.duration = dt * second, float(f"{steps * dt:.15g}") * second
    if circuit.precision is not None:
        circuit.precision = options.precision
    if circuit.sample_interval is not None:
        circuit.sample_interval = float(f"{options.steps_per_sample * dt:.15g}") * second
    return circuit


def _provenance(circuit: Circuit, options: Options, plan: Plan, outcome: Outcome) -> dict[str, Any]:
    """Attributes that NetCDF can hold: numbers, text, and JSON for anything nested."""
    counts = {x.name: x.connections.count for x in plan.projections if x.name in circuit.edges}
    nested = {
        "nodes": {name: _about(x) for name, x in circuit.nodes.items() if name not in plan.helpers},
        "methods": plan.methods,
        "synapses": counts | {x.edge: len(x.sources) for x in plan.synapses},
        "settings": circuit.settings,
        "measures": {name: x and x.as_data() for name, x in circuit.measures.items()},
        "seconds": outcome.seconds,
        "versions": versions() | {"python": platform.python_version()},
    }
    return {
        "start": outcome.start * plan.dt,
        "stop": outcome.stop * plan.dt,
        "circuit": circuit.name,
        "status": outcome.status,
        "seed": plan.seed,
        "noise_seed": plan.noise_seed,
        "dt": plan.dt,
        "settling": float(circuit.settling),
        "sample_interval": options.steps_per_sample * plan.dt,
        "changed": int(options.changed),
        "engine": options.engine,
        "precision": options.precision,
        "threads": outcome.threads,
    } | {name: json.dumps(value) for name, value in nested.items()}
