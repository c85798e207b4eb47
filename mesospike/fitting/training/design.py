"""The runs that surrogates learn from, and how they are disturbed.

In a circuit left alone, a population's inputs rise and fall together, and a fit cannot tell their
effects apart. So every other run is disturbed: weights are jittered and noisy currents added. In
half of those, spikes are also delayed, or a fit could read a population's rate off its own echo.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Quantity, ms, second

from coupling import Circuit, Constant, OrnsteinUhlenbeck
from coupling.builders.input_probes import with_input_probes
from coupling.meanfield.surrogate_inputs import inputs_of
from mesocore.errors import InputError, located
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.evaluation import evaluate
from mesocore.units import split
from mesocore.values import Distribution, Value, is_single
from mesospike.fitting.training.ranges import ParameterBox
from mesospike.parallel.points import Point, label
from mesospike.parallel.variants import Source, circuit_at
from spiking import Population

_USUAL_DURATION, _SHORTEST = 3 * second, 100 * ms
DISTURBANCES = "weights", "currents", "delays"

_LONGEST_DELAY = 8 * ms
_JITTER = 0.25  # the largest standard deviation of a weight's logarithm
_NOISE = 0.15  # V/s: how fast the largest standard deviation of a current moves the voltage
_NOISE_TIMES = 2, 200  # ms


@dataclass(frozen=True)
class Trial:
    """One training run. `probed` is its `circuit`, recording the `signals` by node and input."""

    label: str
    circuit: Circuit
    probed: Circuit
    signals: Mapping[str, Mapping[str, str]]
    seed: int
    disturbed: bool


def training_trials(
    source: Source,
    boxes: Sequence[ParameterBox],
    settings: Point,
    nodes: Sequence[str],
    seed: int,
    disturb: Collection[str] = DISTURBANCES,
) -> list[Trial]:
    """The runs to make. Each box has its own random stream, so stored runs outlast other boxes."""
    trials = []
    for stream, box in enumerate(boxes):
        rng = np.random.default_rng([seed, stream])
        for k, point in enumerate(box.draw(box.runs, rng)):
            circuit = circuit_in(box, source, point, settings, nodes)
            ways = {x for x in disturb if (k % 4 == 3 if x == "delays" else k % 2)}
            trials.append(_trial(label(point), circuit, nodes, rng, ways))
    return trials


def held_out(boxes: Sequence[ParameterBox], settings: Point, count: int, seed: int) -> list[Point]:
    """New points, from each set of ranges in turn."""
    rng = np.random.default_rng([seed, 0, 1])
    drawn = (boxes[k % len(boxes)].draw(1, rng)[0] for k in range(count))
    points = [{**settings, **{key: _rounded(x) for key, x in point.items()}} for point in drawn]
    return list({label(point): point for point in points}.values())


def circuit_in(
    box: ParameterBox, source: Source, point: Point, settings: Point, nodes: Sequence[str]
) -> Circuit:
    """The spiking circuit at `point`, with the duration of a run in `box`."""
    if both := point.keys() & settings.keys():
        raise InputError(f"{min(both)} has both a setting and a range. Give one or the other.")
    with located(f"at {label(point)}" if point else "the circuit"):
        circuit = circuit_at(source, {**settings, **point})
        if swapped := [x for x in nodes if not isinstance(circuit.nodes.get(x), Population)]:
            circuit = circuit.unswap(swapped)
    given = (x for x in (box.duration, circuit.duration, _USUAL_DURATION) if x is not None)
    circuit.duration = round(float(next(given) / circuit.dt)) * circuit.dt
    if circuit.duration < _SHORTEST:
        raise InputError(f"runs of {circuit.duration} are too short. Give {_SHORTEST} or more.")
    return circuit


def _rounded(value: Any) -> Any:
    numbers, dimension = split(value, "a setting")
    short = np.vectorize(lambda x: float(f"{x:.4g}"), otypes=[float])(numbers)
    return short.tolist() if dimension.is_dimensionless else Quantity(short, dim=dimension)


def _trial(
    name: str, circuit: Circuit, nodes: Sequence[str], rng: np.random.Generator, ways: set[str]
) -> Trial:
    circuit, seed = circuit.copy(), int(rng.integers(2**32))
    circuit.measures = {}
    jitter, loudness = rng.uniform(0.2, 1, 2) if ways else (0, 0)
    if "weights" in ways:
        _jitter_weights(circuit, nodes, jitter, rng)
    uneven = _add_currents(circuit, nodes, loudness, rng) if "currents" in ways else {}
    if "delays" in ways:
        _delay_spikes(circuit, nodes, rng)
    probed, signals = with_input_probes(circuit, nodes)
    probed.sample_interval = None  # learning needs every step
    for k, (target, (own, mean)) in enumerate(uneven.items()):
        probed.add(one := f"own value {k}", Constant(1))
        probed.connect(one, target, gain=own)
        probed.connect(one, target, gain=-mean)
    return Trial(name, circuit, probed, signals, seed, bool(ways))


def _jitter_weights(
    circuit: Circuit, nodes: Sequence[str], jitter: float, rng: np.random.Generator
) -> None:
    for name, edge in sorted(circuit.edges.items()):
        if edge.target.node in nodes and isinstance(edge.weight, Quantity | float | int):
            circuit.set(f"{name}.weight", edge.weight * rng.lognormal(0, jitter * _JITTER))


def _delay_spikes(circuit: Circuit, nodes: Sequence[str], rng: np.random.Generator) -> None:
    for name, edge in sorted(circuit.edges.items()):
        from_cells = isinstance(circuit.nodes[edge.source.node], Population)
        if from_cells and edge.target.node in nodes and isinstance(edge.delay, Quantity):
            steps = round(rng.uniform() * float(_LONGEST_DELAY / circuit.dt))
            circuit.set(f"{name}.delay", edge.delay + steps * circuit.dt)


def _add_currents(
    circuit: Circuit, nodes: Sequence[str], loudness: float, rng: np.random.Generator
) -> dict[str, tuple[Value, Quantity]]:
    """Add a noisy current to each input that acts as a current.

    A first signal replaces the cells' own value of an input, so the noise brings that along.
    Where cells differ in it, the noise has only their mean. Return those values and their means.
    """
    uneven = {}
    for node in nodes:
        population, meanings = circuit.nodes[node], inputs_of(circuit.structure, node)
        assert isinstance(population, Population)
        for port, own in population.equations.inputs.items():
            if (unit := _to_charge(population, port)) is None:
                continue
            tau = np.exp(rng.uniform(*np.log(_NOISE_TIMES))) * ms
            size, mean = loudness * rng.uniform() * _NOISE * unit, meanings[port].default
            driven = (x.target for x in circuit.edges.values() if x.replaces_default)
            if any((x.node, x.name) == (node, port) for x in driven):
                mean = 0 * mean
            elif not is_single(own):
                uneven[f"{node}.{port}"] = own, mean
            name = f"noise on {port} of {node.replace('/', ' ')}"
            circuit.add(name, OrnsteinUhlenbeck(sd=size, tau=tau, mean=mean))
            circuit.connect(name, f"{node}.{port}")
    return uneven


def _to_charge(population: Population, port: str) -> Quantity | None:
    """How much of an input moves the voltage by 1 V/s, if it acts as a current does."""
    equations, voltage = population.equations, population.cell.voltage
    if voltage is None or voltage not in equations.derivatives or population.sites:
        return None
    effect = differentiate(equations.resolve(equations.derivatives[voltage]), sp.Symbol(port))
    if effect == 0 or any(x.name not in equations.parameters for x in effect.free_symbols):
        return None
    values = {x: _typical(equations.parameters[x.name]) for x in effect.free_symbols}
    return Quantity(1 / abs(float(evaluate(effect, values))), dim=equations.dimensions[port])


def _typical(value: Value) -> float:
    if isinstance(value, Distribution):
        value = value.draw(1001, np.random.default_rng(0))
    return float(np.median(split(value, "a parameter")[0]))
