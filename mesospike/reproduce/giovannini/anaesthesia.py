"""Propofol in a network of interneurons: tonic and synaptic inhibition, and a rising dose."""

import numpy as np
from matplotlib.figure import Figure

from mesospike import Circuit, Drug, Population, Result, analysis, fi_curve, published
from mesospike.reproduce.claims import Claim, Measured, verdicts
from mesospike.reproduce.exhibit import Exhibit, later
from mesospike.reproduce.giovannini import panels
from mesospike.reproduce.giovannini.agreement import SILENT, like_paper
from mesospike.reproduce.giovannini.trials import SEEDS, Trials, measured, trials
from mesospike.units import ms, nS, pA, second

Series = dict[float, Trials]

_TONIC = 0, 5, 10, 12, 13, 14, 15, 17.5, 20, 21, 21.5, 22  # nS
_STEPS, _STEP = 11, 2 * second

# As published: by g_tonic, by tau_i, and by step of the ramp.
_RATES = {0: 20.72, 14: 16.57, 15: 17.27, 20: 10.10, 21: 3.85, 21.5: 0, 22: 0}
_KAPPAS = {0: 0.40, 10: 0.42, 14: 0.72, 15: 0.76}
_DECAY_RHYTHMS = {15: 29.82, 20: 30.46, 25: 21.48}
_DECAY_KAPPAS = {15: 0.30, 20: 0.46, 25: 0.24}
_RAMP_RATES = {0: 20.77, 2: 17.14, 3: 19.13, 6: 18.04, 10: 2.74}
_RAMP_KAPPAS = {1: 0.41, 4: 0.63, 6: 0.42, 10: 0.08}


def tonic_exhibit(seed: int) -> Exhibit:
    runs = {
        "adjusted": {g: trials("propofol", seed, f"at {g} nS", g_tonic=g) for g in _TONIC},
        "printed": {
            g: trials("propofol", seed, f"at {g} nS", g_tonic=g, parameter_set="printed")
            for g in (0, 5, 10, 15, 17.5)
        },
        "alone": {g: later(_rate_alone, g, seed) for g in (0, 15)},
    }
    return Exhibit(_draw_tonic, _judge_tonic, runs)


def synaptic_exhibit(seed: int) -> Exhibit:
    def case(label: str, **keywords: float) -> tuple[str, object]:
        return label, trials("propofol", seed, f"at {label}", **keywords)

    cases = [
        case("100 pA", k_bas=100),
        case("100 pA, 20 nS", k_bas=100, g_tonic=20),
        case("40 pA, 12 nS", k_bas=40, g_tonic=12),
        case("60 pA, 12 nS", k_bas=60, g_tonic=12),
        case("w_i 1.4", w_i=1.4),
        case("w_i 2.6", w_i=2.6),
        case("w_i 2.6, 15 nS", w_i=2.6, g_tonic=15),
        case("14 ms", w_i=1.4, tau_i=14),
        case("14 ms, 10 nS", w_i=1.4, tau_i=14, g_tonic=10),
        case("30 ms", w_i=1.4, tau_i=30),
    ]
    by_decay = {x: trials("propofol", seed, f"at {x} ms", tau_i=x) for x in (10, *_DECAY_RHYTHMS)}
    return Exhibit(_draw_synaptic, _judge_synaptic, {"at": dict(cases), "by_decay": by_decay})


def ramp_exhibit(seed: int) -> Exhibit:
    results = [later(_ramp, seed + k) for k in range(SEEDS)]
    return Exhibit(_draw_ramp, _judge_ramp, {"whole": results[0], "steps": later(_steps, results)})


def _interneurons(circuit: Circuit) -> Population:
    population = circuit.nodes["In"]
    assert isinstance(population, Population)
    return population


def _rate_alone(g_tonic: float, seed: int) -> Measured:
    cell = _interneurons(published.propofol(g_tonic=g_tonic * nS)).cell
    (rate,) = fi_curve(
        cell, [400] * pA, duration=5 * second, settling=0 * ms, seed=seed, threads=1, progress=False
    )
    return Measured(f"rate at {g_tonic} nS:", float(rate), "Hz")


def _ramp(seed: int) -> Result:
    circuit = published.propofol()
    area = _interneurons(circuit).equations.parameters["area"]
    drug = Drug(
        "propofol", scales={"In -> In.Synapse.decay": 2}, adds={"In.g_tonic": 20 * nS / area}
    )
    doses = np.linspace(0, 1, _STEPS).tolist()
    return drug.simulate(circuit, doses, each=_STEP, seed=seed, threads=1, progress=False)


def _steps(results: list[Result]) -> Series:
    return {
        k: measured(f"in step {k}", [x.between(k * _STEP, (k + 1) * _STEP) for x in results])
        for k in range(_STEPS)
    }


def _judge_tonic(adjusted: Series, printed: Series, alone: dict[float, Measured]) -> list[Claim]:
    at, none = adjusted, adjusted[0]
    synchronous = [g for g in _TONIC if float(at[g].kappa.value) > 0.65]
    jump = Measured("least g_tonic with κ above 0.65:", min(synchronous, default=np.nan), "nS")
    return [
        *verdicts(
            "One unconnected cell",
            "42.67 Hz, inferred from the network's rhythm",
            paper=[like_paper(alone[0], 42.67)],
            independent=[alone[0].near(34.2, 0.6), alone[15].near(24.6, 0.6)],
        ),
        *verdicts(
            "No drug: loose gamma",
            "rate 20.72 Hz, κ 0.40, rhythm 42.67 Hz",
            paper=[
                like_paper(none.rate, _RATES[0]),
                like_paper(none.kappa, _KAPPAS[0]),
                like_paper(none.rhythm, 42.67),
            ],
            independent=[
                none.rate.near(20.72, 0.7),
                none.kappa.near(0.40, 0.05),
                none.rhythm.near(42.67, 2),
            ],
        ),
        *verdicts(
            "Some tonic inhibition only slows the cells",
            "κ 0.42 at 10 nS",
            paper=[
                at[10].rate.below(float(none.rate.value)),
                like_paper(at[10].kappa, _KAPPAS[10]),
            ],
            independent=[at[10].rate.near(15, 0.7), at[10].kappa.near(0.42, 0.05)],
        ),
        *verdicts(
            "Synchrony then jumps",
            "at 14 nS, to κ 0.72 and 16.57 Hz",
            paper=[
                jump.equal_to(14),
                like_paper(at[14].kappa, _KAPPAS[14]),
                like_paper(at[14].rate, _RATES[14]),
            ],
            independent=[
                at[10].kappa.below(0.5),
                at[14].kappa.between(0.68, 0.86),
                at[14].rate.between(17.5, 20),
            ],
        ),
        *verdicts(
            "Synchronous beta",
            "rate 17.27 Hz, κ 0.76, rhythm 20.67 Hz",
            paper=[
                like_paper(at[15].rate, _RATES[15]),
                like_paper(at[15].kappa, _KAPPAS[15]),
                like_paper(at[15].rhythm, 20.67),
            ],
            independent=[
                at[15].rate.near(17.27, 1.5),
                at[15].kappa.between(0.68, 0.88),
                at[15].rhythm.near(20.67, 1),
            ],
        ),
        *verdicts(
            "Firing fades",
            "10.10, 3.85 and 0 Hz",
            paper=[like_paper(at[g].rate, _RATES[g]) for g in (20, 21, 21.5)],
            independent=[
                at[20].rate.between(9.5, 13),
                at[21].rate.between(3, 11),
                at[21.5].rate.below(2.5),
            ],
        ),
        *verdicts(
            "Silence",
            "0 Hz at 22 nS",
            paper=[like_paper(at[22].rate, _RATES[22])],
            independent=[at[22].rate.below(SILENT)],
        ),
        *verdicts(
            "The printed parameters, with no drug",
            "rate 20.72 Hz, κ 0.40, rhythm 42.67 Hz",
            paper=[
                like_paper(printed[0].rate, _RATES[0]),
                like_paper(printed[0].kappa, _KAPPAS[0]),
                like_paper(printed[0].rhythm, 42.67),
            ],
            independent=[
                printed[0].rate.near(21.4, 1),
                printed[0].kappa.near(0.37, 0.05),
                printed[0].rhythm.near(46.6, 2.5),
            ],
        ),
        *verdicts(
            "The printed parameters, with tonic inhibition",
            "17.27 Hz and κ 0.76 at 15 nS; still firing at 17.5 nS",
            paper=[
                like_paper(printed[15].rate, _RATES[15]),
                like_paper(printed[15].kappa, _KAPPAS[15]),
                printed[17.5].rate.above(SILENT),
            ],
            independent=[
                printed[15].rate.near(12.4, 1.5),
                printed[15].kappa.near(0.52, 0.12),
                printed[15].rhythm.near(19, 1),
                printed[17.5].rate.below(SILENT),
            ],
        ),
    ]


def _judge_synaptic(at: dict[str, Trials], by_decay: Series) -> list[Claim]:
    steady, silenced = at["100 pA"].rate, at["100 pA, 20 nS"].rate
    rebound, synchrony = at["40 pA, 12 nS"].rate, at["60 pA, 12 nS"].kappa
    weak, strong, both = at["w_i 1.4"], at["w_i 2.6"], at["w_i 2.6, 15 nS"]
    slow, slow_tonic, slowest = at["14 ms"], at["14 ms, 10 nS"], at["30 ms"]
    return [
        *verdicts(
            "A baseline current k_bas slows the cells",
            "16.76 Hz; 0.04 Hz with 20 nS of tonic inhibition",
            paper=[like_paper(steady, 16.76), like_paper(silenced, 0.04)],
            independent=[steady.near(16.76, 0.7), silenced.below(SILENT)],
        ),
        *verdicts(
            "A baseline current with tonic inhibition",
            "15.73 Hz; κ 0.72",
            paper=[like_paper(rebound, 15.73), like_paper(synchrony, 0.72)],
            independent=[rebound.near(18.1, 1.2), synchrony.between(0.67, 0.85)],
        ),
        *verdicts(
            "Stronger synapses slow the cells, and leave synchrony alone",
            "21.97 Hz, κ 0.34; 16.59 Hz, κ 0.36",
            paper=[
                like_paper(weak.rate, 21.97),
                like_paper(weak.kappa, 0.34),
                like_paper(strong.rate, 16.59),
                like_paper(strong.kappa, 0.36),
            ],
            independent=[
                weak.rate.near(21.97, 0.7),
                weak.kappa.near(0.34, 0.06),
                strong.rate.near(16.59, 1),
                strong.kappa.near(0.36, 0.06),
            ],
        ),
        *verdicts(
            "Tonic inhibition synchronises them still",
            "13.46 Hz, κ 0.63",
            paper=[like_paper(both.rate, 13.46), like_paper(both.kappa, 0.63)],
            independent=[both.rate.between(13, 16.5), both.kappa.between(0.57, 0.77)],
        ),
        *verdicts(
            "Slower synapses, of 1.4 nS",
            "17.42 Hz, κ 0.29; κ 0.59 on average over 5 to 15 nS",
            paper=[
                like_paper(slow.rate, 17.42),
                like_paper(slow.kappa, 0.29),
                like_paper(slow_tonic.kappa, 0.59),
            ],
            independent=[
                slow.rate.near(17.42, 1),
                slow.kappa.near(0.29, 0.08),
                slow_tonic.kappa.between(0.54, 0.75),
            ],
        ),
        *verdicts(
            "The slowest synapses, of 1.4 nS",
            "9.28 Hz, κ up to 0.18",
            paper=[like_paper(slowest.rate, 9.28), slowest.kappa.below(0.18 + 0.05)],
            independent=[slowest.rate.between(9, 11.5), slowest.kappa.below(0.3)],
        ),
        *verdicts(
            "The rhythm, by decay time",
            "29.82, 30.46 and 21.48 Hz",
            paper=[like_paper(by_decay[x].rhythm, f) for x, f in _DECAY_RHYTHMS.items()],
            independent=[
                by_decay[15].rhythm.between(24, 34),
                by_decay[20].rhythm.between(22, 26),
                by_decay[25].rhythm.between(21, 25),
            ],
        ),
        *verdicts(
            "Synchrony, by decay time",
            "κ 0.30, 0.46 and 0.24",
            paper=[like_paper(by_decay[x].kappa, kappa) for x, kappa in _DECAY_KAPPAS.items()],
            independent=[
                by_decay[20].kappa.between(0.32, 0.52),
                by_decay[25].kappa.between(0.19, 0.35),
            ],
        ),
    ]


def _judge_ramp(whole: Result, steps: Series) -> list[Claim]:
    kappas = [float(steps[k].kappa.value) for k in range(_STEPS)]
    early = Measured("κ in steps 0 to 2:", np.mean(kappas[:3]))
    peak = Measured("step of the peak:", np.argmax(kappas))
    rises = steps[3].rate.above(float(steps[2].rate.value))
    return [
        *verdicts(
            "A rising dose first slows the cells",
            "20.77 to 17.14 Hz, κ 0.41",
            paper=[
                *(like_paper(steps[k].rate, _RAMP_RATES[k]) for k in (0, 2)),
                like_paper(early, _RAMP_KAPPAS[1]),
            ],
            independent=[
                *(steps[k].rate.near(_RAMP_RATES[k], 1) for k in (0, 2)),
                early.near(0.41, 0.05),
            ],
        ),
        *verdicts(
            "Then it excites them, paradoxically",
            "19.13 Hz in step 3",
            paper=[like_paper(steps[3].rate, _RAMP_RATES[3]), rises],
            independent=[steps[3].rate.between(18.5, 21.5), rises],
        ),
        *verdicts(
            "Synchrony peaks",
            "κ 0.63, in step 4",
            paper=[like_paper(steps[4].kappa, _RAMP_KAPPAS[4]), peak.equal_to(4)],
            independent=[steps[4].kappa.between(0.56, 0.73), peak.between(3, 4)],
        ),
        *verdicts(
            "It falls again",
            "κ 0.42, 18.04 Hz",
            paper=[
                like_paper(steps[6].kappa, _RAMP_KAPPAS[6]),
                like_paper(steps[6].rate, _RAMP_RATES[6]),
            ],
            independent=[steps[6].kappa.between(0.36, 0.58), steps[6].rate.between(11.5, 14.5)],
        ),
        *verdicts(
            "The full dose nearly silences them",
            "2.74 Hz, κ 0.08",
            paper=[
                like_paper(steps[10].rate, _RAMP_RATES[10]),
                like_paper(steps[10].kappa, _RAMP_KAPPAS[10]),
            ],
            independent=[steps[10].rate.between(2.2, 4), steps[10].kappa.below(0.2)],
        ),
    ]


def _draw_tonic(adjusted: Series, printed: Series, alone: dict[float, Measured]) -> Figure:
    figure = panels.page("Tonic inhibition slows interneurons, then synchronises them", 13, 7.5)
    top, bottom = figure.subfigures(2, height_ratios=[1.2, 1], squeeze=False).flat
    for place, g in zip(top.subfigures(1, 3), (0, 15, 21), strict=True):
        panels.activity(place, f"g_tonic = {g} nS, adjusted set", adjusted[g].example, 2.5, 3)
    axes = bottom.subplots(1, 2)
    measures: dict[str, dict] = {"rate": _RATES, "κ": _KAPPAS}
    for ax, (measure, theirs) in zip(axes, measures.items(), strict=True):
        panels.curve(ax, measure, printed, {}, "Printed set", "#8c8c8c")
        panels.curve(ax, measure, adjusted, theirs, "Adjusted set, mean ± SD")
        ax.set_xlabel("g_tonic (nS)")
    axes[0].legend()
    return figure


def _draw_synaptic(at: dict[str, Trials], by_decay: Series) -> Figure:
    figure = panels.page("Slower synapses slow the rhythm (adjusted set)", 13, 7.5)
    top, bottom = figure.subfigures(2, height_ratios=[1.2, 1], squeeze=False).flat
    for place, decay in zip(top.subfigures(1, 3), _DECAY_RHYTHMS, strict=True):
        panels.activity(place, f"tau_i = {decay} ms", by_decay[decay].example, 2.5, 3)
    axes = bottom.subplots(1, 3)
    measures: dict[str, dict] = {"rhythm": _DECAY_RHYTHMS, "κ": _DECAY_KAPPAS, "rate": {}}
    for ax, (measure, theirs) in zip(axes, measures.items(), strict=True):
        panels.curve(ax, measure, by_decay, theirs)
        ax.set_xlabel("tau_i (ms)")
    axes[0].legend()
    return figure


def _draw_ramp(whole: Result, steps: Series) -> Figure:
    figure = panels.page(
        "A rising dose of propofol excites before it silences (adjusted set)", 12, 8
    )
    top, bottom = figure.subfigures(2, height_ratios=[1.6, 1], squeeze=False).flat
    dose, spikes, power = top.subplots(3, sharex=True, height_ratios=[1, 2, 2])
    dose.plot(whole["propofol.value"].time, whole["propofol.value"], color=panels.INK)
    dose.set(title="A dose of 1 adds 20 nS of tonic inhibition and doubles tau_i", ylabel="Dose")
    panels.raster(spikes, whole)
    spikes.lines[0].set_markersize(1.2)
    density = analysis.spectrogram(whole["In.v.mean"], window=1 * second, overlap=0.8)
    shown = density.sel(frequency=slice(5, 60)).transpose("frequency", "time")
    power.pcolormesh(shown.time, shown.frequency, np.sqrt(shown), cmap="magma", vmin=0)
    power.set(title="Spectrum of the mean voltage", xlabel="Time (s)", ylabel="Frequency (Hz)")
    axes = bottom.subplots(1, 2)
    measures = {"rate": _RAMP_RATES, "κ": _RAMP_KAPPAS}
    for ax, (measure, theirs) in zip(axes, measures.items(), strict=True):
        panels.curve(ax, measure, steps, theirs)
        ax.set_xlabel("Step, of 2 s and a tenth of the dose")
    axes[0].legend()
    return figure
