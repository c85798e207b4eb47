"""Figure 2: the noise, what the two cells make of it, and the synapse between them."""

from matplotlib.figure import Figure

from mesospike import Constant, Result
from mesospike.published import feedforward
from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.ekhande_thesis.trials import COLORS, DENSITY, Grid, edge_between, grids
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, run
from mesospike.units import cm, mS, ms, second

_SHOWN = {"No inhibition": (0, 0), "g = 8, at once": (8, 0), "g = 8, 5 ms late": (8, 5)}


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    runs = {
        "traces": {title: delayed(_trace, *x, seed) for title, x in _SHOWN.items()},
        "steady": delayed(_steady),
        "grid": grids(seed)["somatic"],
    }
    return {"2": PaperFigure(_draw, _judge, runs)}


def _trace(g: float, delay: float, seed: int) -> Result:
    circuit = feedforward(site="dendritic", g=g * mS / cm**2, delay=delay * ms)
    circuit.record("pyramidal.Vd")
    circuit.record("interneuron.v")
    return run(circuit, 3 * second, seed=seed)


def _steady() -> dict[str, float]:
    """Vs in mV and the synapse's open fraction, with constant currents in place of the noise."""
    circuit = feedforward(g=4 * mS / cm**2, delay=2 * ms)
    synapse = edge_between(circuit, "interneuron", "pyramidal")
    for node in ("noise", "baseline"):
        circuit.remove(node)
    circuit.add("steady", Constant(1 * DENSITY))
    circuit.connect("steady", "interneuron")
    circuit.connect("steady", "pyramidal.Id", gain=-0.5)
    circuit.record("pyramidal.Is")
    result = run(circuit, 3 * second).between(2 * second)
    soma = result["pyramidal.Vs"].values
    opened = result["pyramidal.Is"].values / (float(synapse.gain) * (-0.08 - soma))
    found = {"lowest": soma.min(), "mean": soma.mean(), "highest": soma.max()}
    return {name: 1e3 * v for name, v in found.items()} | {"open": opened.max()}


def _judge(traces: dict[str, Result], steady: dict[str, float], grid: Grid) -> Claims:
    found = grid.values
    soma = {"lowest": -77.09, "mean": -75.38, "highest": -72.69}
    yield from verdicts(
        "Figure 2: the noise follows its hidden state, and drives the interneuron",
        "no figures given",
        independent=[
            Measured("share of time on", found["time_on"]).near(0.33, 0.04),
            Measured("SD of the noise", found["noise_sd"] / 1e3, "/ms").within(10, of=0.148),
            Measured("its mean while on", found["noise_on"] / 1e3, "/ms").near(0.064, 0.015),
            Measured("while off", found["noise_off"] / 1e3, "/ms").near(-0.070, 0.015),
            Measured("interneuron", found["interneuron"], "Hz").within(12, of=7.3),
        ],
    )
    yield from verdicts(
        "Figure 2: under constant currents, the synapse holds the soma down",
        "no figures given",
        independent=[
            Measured("peak open fraction", steady["open"]).near(0.610, 0.01),
            *(Measured(f"{x} Vs", steady[x], "mV").near(v, 0.1) for x, v in soma.items()),
        ],
    )


def _draw(traces: dict[str, Result], steady: dict[str, float], grid: Grid) -> Figure:
    figure = page("Figure 2. One noise, with and without dendritic inhibition", 12, 8.5)
    noise, interneuron, *others = figure.subplots(2 + len(traces), sharex=True)
    first = next(iter(traces.values()))
    time = first["noise.value"].time
    band = {"transform": noise.get_xaxis_transform(), "color": "#dddddd", "linewidth": 0}
    noise.fill_between(time, 0, first["noise.state"], **band)
    noise.plot(time, first["noise.value"] / 1e3, color=COLORS[0], lw=0.7)
    noise.set(title="The noise, shaded while its hidden state is on", ylabel="u (1/ms)")
    interneuron.plot(time, 1e3 * first["interneuron.v"], color="#D55E00", lw=0.8)
    interneuron.set(title="Interneuron", ylabel="mV")
    for ax, (title, result) in zip(others, traces.items(), strict=True):
        ax.plot(time, 1e3 * result["pyramidal.Vd"], color=COLORS[2], lw=0.8, label="Dendrite")
        ax.plot(time, 1e3 * result["pyramidal.Vs"], color=COLORS[8], lw=0.8, label="Soma")
        ax.set(title=f"Pyramidal cell. {title}", ylabel="mV")
    others[0].legend(loc="lower right", bbox_to_anchor=(1, 0.9), ncols=2)
    others[-1].set_xlabel("Time (s)")
    return figure
