"""A result as Neo's objects, which Elephant and other tools take."""

import math
from typing import Any

import numpy as np
from brian2 import get_dimensions

from mesocore.units import parse_unit, unit_label
from mesospike.results.exports import selection
from mesospike.results.run_data import RunData

neo = selection.optional("neo", "neo")
pq = selection.optional("quantities", "neo")

_ANNOTATED = "seed", "engine", "precision", "dt", "status", "settings", "versions"
_NAMED = {"V": pq.V, "A": pq.A, "S": pq.S, "F": pq.F, "Hz": pq.Hz, "ohm": pq.ohm}
_BASE = {"m": pq.m, "kg": pq.kg, "s": pq.s, "A": pq.A, "K": pq.K, "mol": pq.mol, "cd": pq.cd}


def to_neo(result: RunData, only: selection.Only) -> Any:
    attrs, (signals, populations) = result.attrs, selection.chosen(result, only)
    analog = [_signal(result, name) for name in signals]
    trains = {node: _trains(result, node) for node in populations}
    segment = neo.Segment(name="run")
    segment.analogsignals = analog
    segment.spiketrains = [train for own in trains.values() for train in own]
    block = neo.Block(name=attrs["circuit"], **{name: attrs[name] for name in _ANNOTATED})
    block.segments.append(segment)
    for node in attrs["nodes"]:
        own = [x for x in analog if x.annotations["node"] == node]
        if own or node in trains:
            group = neo.Group(name=node, kind=attrs["nodes"][node]["kind"])
            group.analogsignals, group.spiketrains = own, trains.get(node, [])
            block.groups.append(group)
    return block


def _signal(result: RunData, name: str) -> Any:
    signal, (start, interval) = result[name], selection.sampling(result)
    return neo.AnalogSignal(
        np.array(signal.values),
        units=_unit(signal.attrs["units"]),
        t_start=start * pq.s,
        sampling_period=interval * pq.s,
        name=name,
        array_annotations={
            x: np.array(signal[x].values.tolist()) for x in ("cell", "label") if x in signal.coords
        },
        node=selection.node_of(name),
    )


def _trains(result: RunData, node: str) -> list[Any]:
    (times, ends), places = selection.by_cell(result, node), selection.positions(result, node)
    # A spike on the first step may lie a rounding error before the start.
    start = min(float(result.data.attrs["start"]), times.min(initial=math.inf))
    span = {"t_start": start * pq.s, "t_stop": float(result.data.attrs["stop"]) * pq.s}
    trains = []
    for cell, own in enumerate(np.split(times, ends[:-1])):
        about = {} if places is None else {"position": places[cell] * pq.m}
        name = f"{node}[{cell}]"
        trains.append(
            neo.SpikeTrain(own, units=pq.s, name=name, node=node, cell=cell, **span, **about)
        )
    return trains


def _unit(label: str) -> Any:
    """Built from its powers, since `quantities` would run the text of a stored result."""
    dimension = get_dimensions(parse_unit(label))
    if unit_label(dimension) in _NAMED:
        return _NAMED[unit_label(dimension)]
    powers = ((unit, dimension.get_dimension(name)) for name, unit in _BASE.items())
    return math.prod((unit**power for unit, power in powers if power), start=pq.dimensionless)
