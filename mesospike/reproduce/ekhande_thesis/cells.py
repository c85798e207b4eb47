"""Figure 3: each cell under a constant current, by continuation and by simulation."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import bifurcation
from bifurcation import Branch
from mesospike import (
    Cell,
    Circuit,
    Constant,
    Population,
    Ramp,
    Result,
    analysis,
    as_mass,
    pinsky_rinzel,
)
from mesospike.published import feedforward
from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.ekhande_thesis.trials import COLORS, DENSITY, count_calcium_spikes
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, population_of, run
from mesospike.units import Quantity, ms, mV, second

# Currents are in µA/cm², and rates, from an independent simulation, in Hz.
_INPUTS = [("Id", -0.5), ("Id", 0), ("Id", 0.5), ("Id", 2), ("Id", 5), ("Is", 0.75), ("Is", 2.5)]
_RATES = {
    (1, 0.2): 8.05, (1, 1): 38.30, (1, 5): 97.95, (1, 20): 197.5,
    (5, 0.2): 8.62, (5, 1): 59.70, (5, 5): 189.6, (5, 20): 407.1,
}  # fmt: skip
_RAMPED_TO = 29, 31
_BLOCKED = {"Vs": -30 * mV, "Vd": -10 * mV, "Ca": 500, "h": 0.1, "n": 0.3, "s": 0.6, "c": 0.9}


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    runs = {
        "pyramidal": delayed(_pyramidal_branches),
        "interneuron": delayed(_interneuron_branches),
        "held": delayed(_held_pyramidal),
        "rates": delayed(_interneuron_rates),
        "swings": delayed(_swings_after_a_ramp),
    }
    return {"3": PaperFigure(_draw, _judge, runs)}


def _interneuron() -> Cell:
    cell = population_of(feedforward(), "interneuron").cell
    assert isinstance(cell, Cell)
    return cell


def _pyramidal_branches() -> list[Branch]:
    """The branches of rest, of depolarisation block, and of cycles from its Hopf point."""
    resting = pinsky_rinzel(Id=-0.5 * DENSITY)
    blocked = pinsky_rinzel(Id=120 * DENSITY).replace(initial=_BLOCKED | {"q": 0.9})
    rest, block = (
        bifurcation.continue_equilibria(as_mass(cell), "Id", (-3 * DENSITY, 120 * DENSITY))
        for cell in (resting, blocked)
    )
    return [rest, block, bifurcation.continue_cycles(block.points[0], (3 * DENSITY, 120 * DENSITY))]


def _interneuron_branches() -> list[Branch]:
    bounds = -7 * DENSITY, 35 * DENSITY
    return bifurcation.continue_all(as_mass(_interneuron()), "current", bounds)


def _held_pyramidal() -> tuple[dict[str, xr.Dataset], Result]:
    """The spikes of each kind from 10 to 30 s, and the last 1.5 s in full."""
    circuit = Circuit(dt=0.05 * ms)
    own = {x: [i if port == x else 0 for port, i in _INPUTS] * DENSITY for x in ("Is", "Id")}
    circuit.add("pyramidal", Population(pinsky_rinzel(), len(_INPUTS), parameters=own))
    count_calcium_spikes(circuit)
    circuit.record("pyramidal.Vs", cells=[_INPUTS.index(("Id", x)) for x in (0.5, 5)])
    result = run(circuit, 30 * second).between(10 * second)
    last = Result(result.between(28.5 * second).data.copy(deep=True))
    return {node: result.spikes(node) for node in result.populations}, last


def _interneuron_rates() -> list[float]:
    circuit, (speeds, currents) = Circuit(dt=0.05 * ms), np.transpose(list(_RATES))
    own = {"phi_K": speeds, "current": currents * DENSITY}
    circuit.add("cell", Population(_interneuron(), len(_RATES), parameters=own))
    spikes = run(circuit, 3 * second).between(1 * second).spikes("cell")
    return [_rate(spikes["time"][spikes["cell"] == k]) for k in range(len(_RATES))]


def _swings_after_a_ramp() -> list[float]:
    """The range of v, in mV, 2 s after the current has risen from 20 to each of `_RAMPED_TO`."""
    circuit = Circuit(dt=0.05 * ms)
    circuit.add("cell", Population(_interneuron(), len(_RAMPED_TO)))
    circuit.add("start", Constant(20 * DENSITY))
    circuit.add("ramp", Ramp(0, 1, stop=1 * second))
    circuit.connect("start", "cell")
    circuit.connect("ramp", "cell", gain=(np.array(_RAMPED_TO) - 20) * DENSITY)
    circuit.record("cell.v")
    v = run(circuit, 3 * second).between(2.9 * second)["cell.v"]
    return (1e3 * (v.max("time") - v.min("time"))).values.tolist()


def _rate(times: xr.DataArray) -> float:
    return 1 / np.diff(times).mean() if times.size > 1 else math.nan


def _current(name: str, value: Quantity) -> Measured:
    return Measured(name, value / DENSITY, "µA/cm²")


def _judge(
    pyramidal: list[Branch],
    interneuron: list[Branch],
    held: tuple[dict[str, xr.Dataset], Result],
    rates: list[float],
    swings: list[float],
) -> Claims:
    lost = _current("rest is lost at", pyramidal[0].stable_ranges[0][1])
    block = _current("Hopf point", pyramidal[1].stable_ranges[0][0])
    (_, onset), (hopf, _) = sorted(interneuron[0].stable_ranges)
    begins, rests = _current("rest is lost at", onset), _current("Hopf point", hopf)
    ends = _current("cycles end at", interneuron[1].stable_ranges[0][1])
    yield from verdicts(
        "Figure 3: the pyramidal cell fires between two dendritic currents",
        "silent below −0.3; a Hopf point near 97",
        paper=[lost.near(-0.3, 0.05), block.near(97, 0.5)],
        independent=[lost.near(-0.3165, 0.005), block.near(97.42, 0.3)],
    )
    yield from _judge_modes(held[0])
    yield from verdicts(
        "Figure 3: the interneuron is bistable before it stops firing",
        "starts near 0.2; bistable from 24.6 to 30",
        paper=[begins.near(0.2, 0.05), rests.near(24.6, 0.05), ends.near(30, 0.5)],
        independent=[
            begins.near(0.1601, 0.002),
            rests.near(24.63, 0.05),
            ends.between(29.5, 30),
            Measured("swing after a ramp to 29", swings[0], "mV").above(10),
            Measured("to 31", swings[1], "mV").below(0.1),
        ],
    )
    yield from verdicts(
        "Figure 3: the interneuron's rates, with a slow and a fast potassium gate",
        "no figures given",
        independent=[
            Measured(f"phi_K = {phi}, I = {current}:", ours, "Hz").within(1, of=theirs)
            for ((phi, current), theirs), ours in zip(_RATES.items(), rates, strict=True)
        ],
    )


def _judge_modes(spikes: dict[str, xr.Dataset]) -> Claims:
    def times(node: str, port: str, current: float) -> xr.DataArray:
        return spikes[node]["time"][spikes[node]["cell"] == _INPUTS.index((port, current))]

    def bursts(port: str, current: float) -> xr.DataArray:
        return analysis.bursts(spikes["pyramidal"], cells=[_INPUTS.index((port, current))])["start"]

    def named(what: str, given: tuple[str, float], value: float, unit: str = "") -> Measured:
        return Measured("{} at {} = {}:".format(what, *given), value, unit)

    bursting = {("Id", 0): 0.759, ("Id", 0.5): 1.494, ("Is", 0.75): 2.020}
    spiking = {("Id", 5): 74.8, ("Is", 2.5): 43.94}
    burst_rates = {x: named("bursts", x, _rate(bursts(*x)), "Hz") for x in bursting}
    spike_rates = {x: named("spikes", x, _rate(times("pyramidal", *x)), "Hz") for x in spiking}
    silent = named("spikes", ("Id", -0.5), times("pyramidal", "Id", -0.5).size).equal_to(0)
    no_calcium = [
        named("calcium spikes", x, times("calcium", *x).size).equal_to(0)
        for x in (("Id", 2), *spiking)
    ]
    unpaired = {x: times("calcium", *x).size - bursts(*x).size for x in bursting}
    yield from verdicts(
        "Figure 3: the pyramidal cell bursts under a weak current, and spikes under a strong one",
        "slow bursts, and then spiking",
        paper=[silent, burst_rates["Id", 0.5].below(4), spike_rates["Id", 5].above(4), *no_calcium],
        independent=[
            *(burst_rates[x].within(2, of=rate) for x, rate in bursting.items()),
            # The window may open or close within a burst.
            *(named("calcium spikes less bursts", x, n).near(0, 1) for x, n in unpaired.items()),
            *(spike_rates[x].within(2, of=rate) for x, rate in spiking.items()),
            *no_calcium,
        ],
    )


def _draw(
    pyramidal: list[Branch],
    interneuron: list[Branch],
    held: tuple[dict[str, xr.Dataset], Result],
    **_: Any,
) -> Figure:
    figure = page("Figure 3. The two cells under a constant current", 13, 8)
    (left, right), below = figure.subplots(2, 2, height_ratios=[2.6, 1])
    for ax, branches in ((left, pyramidal), (right, interneuron)):
        ax.margins(x=0.05)
        bifurcation.plot(*branches, ax=ax)
    left.set(title="Pyramidal cell", xlabel="Dendritic current Id (µA/cm²)")
    right.set(title="Interneuron", xlabel="Current (µA/cm²)")
    for ax, soma in zip(below, held[1]["pyramidal.Vs"].transpose("cell", ...), strict=True):
        current = _INPUTS[int(soma["cell"])][1]
        ax.plot(soma["time"], 1e3 * soma, color=COLORS[8], lw=0.7)
        title = f"Pyramidal cell at Id = {current} µA/cm²"
        ax.set(title=title, xlabel="Time (s)", ylabel="Vs (mV)", ylim=(-75, 35))
    return figure
