"""Single cells: the CAN current keeps a pyramidal cell firing after a stimulus."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mesospike import Circuit, Population, Pulse, Result, basket, fi_curve, published, pyramidal
from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.giovannini_2017 import panels
from mesospike.reproduce.giovannini_2017.trials import DENSITY, SEEDS, like_paper
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, population_of, run
from mesospike.units import ms, pA, second

_G_CAN = np.arange(121)  # µS/cm², so that a cell's number is its conductance
# g_M, g_Ca and g_CAN, in µS/cm².
_VARIANTS = {
    "bare": (0, 0, 0),
    "with M": (30, 0, 0),
    "with M and CAN": (30, 100, 15),
    "stopped": (90, 100, 50),
}
_STOPPED = list(_VARIANTS).index("stopped")
_IN_VITRO = {38: (7.1, 10.0), 47: (14.1, 14.7), 53: (17.5, 17.7), 61: (22.8, 22.0)}  # both sources
_PERSISTENT = {36: 5, 38: 6, 120: 56.26}  # Hz, as published


def paper_figure(seed: int) -> PaperFigure:
    runs = {
        "pulsed": delayed(_pulsed),
        "in_vitro": delayed(_in_vitro, seed),
        "interneuron": delayed(_interneuron),
    }
    return PaperFigure(_draw, _judge, runs)


def _pulsed() -> Result:
    circuit = Circuit(duration=13.5 * second)
    circuit.add("pulse", Pulse(200 * pA, start=500 * ms, width=2 * second))
    circuit.add("stop", Pulse(-200 * pA, start=5 * second, width=2 * second))
    g_m, g_ca, g_can = np.array([*_VARIANTS.values()]).T * DENSITY
    own = {"g_M": g_m, "g_Ca": g_ca, "g_CAN": g_can}
    circuit.add("series", Population(pyramidal(g_CAN=_G_CAN * DENSITY), len(_G_CAN)))
    circuit.add("variants", Population(pyramidal(), len(_VARIANTS), parameters=own))
    circuit.connect("pulse", "series")
    circuit.connect("pulse", "variants")
    circuit.connect("stop", "variants", cells=[_STOPPED])
    circuit.record("variants.v", cells=[_STOPPED])
    return run(circuit, seed=0)


def _in_vitro(seed: int) -> Result:
    circuit = Circuit(duration=3.5 * second)
    network = population_of(published.can(), "PCAN")
    circuit.add("pulse", Pulse(100 * pA, start=500 * ms, width=2 * second))
    circuit.add("drawn", Population(pyramidal(), SEEDS * 100, parameters=network.parameters))
    circuit.add("groups", Population(pyramidal(g_CAN=list(_IN_VITRO) * DENSITY), len(_IN_VITRO)))
    circuit.connect("pulse", "drawn")
    circuit.connect("pulse", "groups")
    return run(circuit, seed=seed)


def _interneuron() -> xr.DataArray:
    currents = np.arange(0, 201, 5) * pA
    return fi_curve(
        basket(), currents, duration=5 * second, settling=0 * ms, threads=1, progress=False
    )


def _rates_between(result: Result, node: str, start: float, stop: float) -> np.ndarray:
    spikes = result.between(start * second, stop * second).spikes(node)
    return np.bincount(spikes.cell, minlength=spikes.attrs["n"]) / (stop - start)


def _judge(pulsed: Result, in_vitro: Result, interneuron: xr.DataArray) -> Claims:
    def variants(start: float, stop: float) -> list[Measured]:
        rates = _rates_between(pulsed, "variants", start, stop)
        return [Measured(name, x, "Hz") for name, x in zip(_VARIANTS, rates, strict=True)]

    persistent = _rates_between(pulsed, "series", 3.5, 13.5)
    at = [Measured(f"at {g}:", persistent[g], "Hz") for g in _G_CAN]
    least = Measured("least g_CAN", min(_G_CAN[persistent > 0], default=np.nan), "µS/cm²")
    weak, stopped = variants(3.5, 13.5)[2], variants(5.1, 13.5)[_STOPPED]
    stopping = [
        Measured("before", variants(3.5, 5)[_STOPPED].value, "Hz").above(5),
        stopped.equal_to(0),
    ]
    drawn = Measured("mean rate", _rates_between(in_vitro, "drawn", 0.5, 3.5).mean(), "Hz")
    groups = [
        (Measured(f"at {g}:", rate, "Hz"), *_IN_VITRO[g])
        for g, rate in zip(_IN_VITRO, _rates_between(in_vitro, "groups", 0.5, 3.5), strict=True)
    ]
    fast = Measured("rate", interneuron.sel(current=100e-12, method="nearest"), "Hz")
    yield from verdicts(
        "A cell fires on after a pulse, by g_CAN",
        "from 36 µS/cm², at 5 Hz; 6 Hz at 38; 56 Hz at 120",
        paper=[least.equal_to(36), *(like_paper(at[g], x) for g, x in _PERSISTENT.items())],
        independent=[
            at[33].equal_to(0),
            at[36].near(4.9, 0.5),
            *(at[g].within(4, of=x) for g, x in {38: 6.4, 50: 12.4, 120: 56.5}.items()),
        ],
    )
    yield from verdicts(
        "So does one with g_CAN 15 and g_M 30",
        "about 6 Hz",
        paper=[like_paper(weak, 6)],
        independent=[weak.near(6, 0.4)],
    )
    yield from verdicts(
        "A negative pulse stops it", "for good", paper=stopping, independent=stopping
    )
    yield from verdicts(
        "Rates during the pulse",
        "43, 20 and 47 Hz",
        paper=[like_paper(x, f) for x, f in zip(variants(0.5, 2.5), (43, 20, 47), strict=False)],
    )
    yield from verdicts(
        "Unconnected cells, stimulated as in vitro",
        "15.2 to 16.0 Hz",
        paper=[like_paper(drawn, 15.6)],
        independent=[drawn.between(15.2, 16.6)],
    )
    yield from verdicts(
        "The same, by g_CAN",
        "7.1, 14.1, 17.5 and 22.8 Hz",
        paper=[like_paper(x, theirs) for x, theirs, _ in groups],
        independent=[x.near(other, 0.7) for x, _, other in groups],
    )
    yield from verdicts(
        "An interneuron at 100 pA",
        "about 43 Hz",
        paper=[like_paper(fast, 43)],
        independent=[fast.near(42.6, 1)],
    )


def _draw(pulsed: Result, in_vitro: Result, interneuron: xr.DataArray) -> Figure:
    figure = page("The CAN current keeps a cell firing", 12, 7)
    axes = figure.subplot_mosaic("vv;ii;ab", height_ratios=[2, 0.7, 2.4])
    shown, blue = pulsed.between(stop=9 * second), panels.COLORS["PCAN"]
    time = shown["pulse.value"].time
    axes["v"].plot(time, 1e3 * shown["variants.v"], color=blue, lw=0.6)
    axes["v"].set(
        title="One pulse starts it, and another stops it", ylabel="v (mV)", xticklabels=[]
    )
    axes["i"].plot(time, 1e12 * (shown["pulse.value"] + shown["stop.value"]), color=panels.INK)
    axes["i"].set(xlabel="Time (s)", ylabel="Input (pA)")
    axes["a"].plot(
        _G_CAN, _rates_between(pulsed, "series", 3.5, 13.5), color=blue, lw=2, label="Ours"
    )
    panels.marks(axes["a"], _PERSISTENT)
    axes["a"].set(
        title="Pyramidal cell, after the pulse", xlabel="g_CAN (µS/cm²)", ylabel="Rate (Hz)"
    )
    axes["a"].legend()
    axes["b"].plot(1e12 * interneuron.current, interneuron, color=panels.COLORS["In"], lw=2)
    panels.marks(axes["b"], {100: 43})
    axes["b"].set(title="Interneuron", xlabel="Current (pA)", ylabel="Rate (Hz)")
    return figure
