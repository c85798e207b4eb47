"""The four kinds of cell, each alone under steady currents."""

import numpy as np
from matplotlib.figure import Figure

from mesocore.units import Floats
from mesospike import Circuit, Population, Result, published
from mesospike.reproduce.claims import Check, Claims, Measured
from mesospike.reproduce.hajos_2004.trials import COLORS, NAMES, like_paper, like_simulation
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, population_of, run
from mesospike.units import ms, pA, second

# In pA, with the network's own current first. For the interneurons, 12.5 pA is 1 µA/cm².
_CURRENTS: dict[str, list[float]] = {
    "P": [600, 0, 500, 700],
    "O": [0, 12.5],
    "M": [27.5, 37.5],
    "B": [17.5],
}
_SETTLED, _CLUSTER_GAP = 2, 0.06  # seconds
_SHOWN = {"P": 1.0, "O": 1.0, "M": 1.0, "B": 0.2}  # seconds


def paper_figure() -> PaperFigure:
    return PaperFigure(_draw, _judge, {"result": delayed(_run)})


def _run() -> Result:
    network = published.septo_hippocampal()
    circuit = Circuit(dt=network.dt, duration=12 * second)
    for node, currents in _CURRENTS.items():
        cell, own = population_of(network, node).cell, {"current": currents * pA}
        circuit.add(node, Population(cell, len(currents), parameters=own))
        circuit.record(f"{node}.v", cells=[0])
    return run(circuit, seed=0, sample_interval=0.1 * ms)


def _per_second(intervals: Floats) -> float:
    return 1 / intervals.mean() if intervals.size else np.nan


def _judge(result: Result) -> Claims:
    def times(node: str, current: float, start: float = _SETTLED) -> Floats:
        spikes = result.between(start * second).spikes(node)
        return spikes.time.values[spikes.cell.values == _CURRENTS[node].index(current)]

    def rate(node: str, current: float) -> Measured:
        return Measured(f"at {current:g} pA", _per_second(np.diff(times(node, current))), "Hz")

    def onsets(node: str, *expected: float) -> list[Check]:
        found = np.append(1e3 * times(node, _CURRENTS[node][0], 0), [np.nan] * len(expected))
        return [
            Measured(f"spike {k + 1} at", found[k], "ms").near(x, 0.1)
            for k, x in enumerate(expected)
        ]

    def clusters(current: float) -> tuple[Measured, Measured]:
        spikes = times("M", current)
        gaps = np.diff(spikes)
        return (
            Measured("clusters at", _per_second(np.diff(spikes[1:][gaps > _CLUSTER_GAP])), "Hz"),
            Measured("within them", _per_second(gaps[gaps <= _CLUSTER_GAP]), "Hz"),
        )

    def septal(current: float, *expected: float) -> list[Check]:
        found = rate("M", current), *clusters(current)
        return [x.within(3, of=value) for x, value in zip(found, expected, strict=True)]

    between, within = clusters(27.5)
    doublet = np.sort(np.append(1e3 * np.diff(times("P", 600)), [np.nan] * 2)[:2])
    yield like_simulation("The basket cell", rate("B", 17.5).within(1, of=78.0))
    yield like_simulation(
        "The O/A cell",
        rate("O", 0).within(1, of=5.36),
        rate("O", 12.5).within(1, of=14.0),
        *onsets("O", 22.68),
    )
    yield like_paper(
        "The septal cell",
        "gamma clusters at a theta rate (Wang 2002)",
        between.between(4, 10),
        within.between(30, 100),
    )
    yield like_simulation(
        "The septal cell", *septal(27.5, 17.8, 5.93, 44.8), *septal(37.5, 29.7, 4.94, 47.6)
    )
    yield like_simulation(
        "The pyramidal cell",
        *(
            rate("P", current).within(4, of=expected)
            for current, expected in {0: 2.13, 500: 3.51, 600: 4.00, 700: 4.47}.items()
        ),
        Measured("interval within doublets", doublet[0], "ms").within(4, of=61.7),
        Measured("between them", doublet[1], "ms").within(4, of=448),
        *onsets("P", 1.24, 7.27, 12.20),
    )


def _draw(result: Result) -> Figure:
    figure = page("Each cell alone, with the current that it has in the network", 13, 6.5)
    for ax, (node, color) in zip(figure.subplots(2, 2).flat, COLORS.items(), strict=True):
        v = result[f"{node}.v"].squeeze().sel(time=slice(_SETTLED, _SETTLED + _SHOWN[node]))
        ax.plot(v.time, 1e3 * v, color=color)
        title = f"{NAMES[node]}, {_CURRENTS[node][0]:g} pA"
        ax.set(title=title, xlabel="Time (s)", ylabel="v (mV)", ylim=(-90, 50))
        ax.locator_params(axis="x", nbins=5)
    return figure
