"""Figures 3, S5 and S6: theta-nested gamma, and its reset by one pulse."""

import numpy as np
import xarray as xr
from dask.delayed import Delayed
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesospike import analysis, phase_resetting_curve
from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import AREAS, mean_rate, part, rate, rhythm
from mesospike.reproduce.vardalakis_2024.trials import (
    STRONG,
    USUAL,
    Setting,
    SettledRun,
    Trial,
    continued,
    settled,
    stimulated,
)
from mesospike.units import Hz, ms, nA

WINDOW = 2, 6

_SHOWN = 5, 7
_RATES = {"EC": (12.4, 67), "DG": (15.4, 68), "CA3": (17.9, 45), "CA1": (11.9, 48)}  # E and I
_PHASES = {4: 8, 7: 8, 10: 16}  # how many are tried, by amplitude in nA
_SHIFTS = {"−π/2": (-np.pi / 2, 0.53), "0": (0, -0.02), "π/2": (np.pi / 2, -0.52)}


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    trial, strong = usual_trial(seed), settled(Setting(seed, STRONG))
    curves = {x: delayed(_resetting_curve, strong, x, count) for x, count in _PHASES.items()}
    maps = {noise: delayed(_comodulogram, trial, noise) for noise in (0, 0.2)}
    return {
        "3": PaperFigure(_draw, _judge, {"trial": trial, "curves": curves}),
        "S5": PaperFigure(_draw_areas, _judge_areas, {"trial": trial}),
        "S6": PaperFigure(_draw_comodulograms, _judge_comodulograms, {"maps": maps}),
    }


def usual_trial(seed: int) -> Delayed:
    """A `Trial` left alone to the end of `WINDOW`, then given 10 nA halfway down theta's slope."""
    run = continued(settled(Setting(seed, USUAL)), WINDOW[1])
    return stimulated(run, 10, np.pi / 2, until=_SHOWN[1])


def _resetting_curve(run: SettledRun, amplitude: float, phases: int) -> xr.DataArray:
    simulation = run.simulation.fork()
    simulation.set("pulses.amplitude", amplitude * nA)
    return phase_resetting_curve(
        simulation, "pulses", "septum.phase", after=2.5 * ms, phases=phases
    )


def _comodulogram(trial: Trial, noise: float) -> xr.DataArray:
    signal = rate(part(trial.result, WINDOW), "CA1/E")
    added = np.random.default_rng(0).uniform(0, noise * float(signal.max()), signal.size)
    return analysis.comodulogram(
        signal + added,
        phase_frequencies=np.arange(2, 9.1, 0.25) * Hz,
        amplitude_frequencies=np.arange(20, 121, 2) * Hz,
        bins=72,
    )


def _judge(trial: Trial, curves: dict[int, xr.DataArray]) -> Claims:
    found, signal = rhythm(trial, WINDOW), rate(part(trial.result, WINDOW), "CA1/E")
    yield Claim.judged(
        "Figure 3A: feedback from CA1 slows the septum's 6 Hz",
        "about 4 Hz",
        found.theta.between(4.0, 4.6),
    )
    yield Claim.judged(
        "Figure 3B: CA1 has a gamma peak", "about 60 Hz", found.gamma.between(48, 68)
    )
    yield Claim.judged(
        "Figure 3C: gamma's amplitude follows theta, and is largest at its peak",
        "coupled, around phase 0",
        found.index.above(0.10),
        Measured("preferred phase", analysis.preferred_phase(signal), "rad").near(0, np.pi / 4),
    )
    yield Claim.judged(
        "Figures 3A and S5: all eight populations fire at the expected rates",
        "given in the figures; tested against an independent simulation",
        *(
            Measured(node, mean_rate(trial.result, node, WINDOW), "Hz").within(10, of=expected)
            for area, pair in _RATES.items()
            for node, expected in zip((f"{area}/E", f"{area}/I"), pair, strict=True)
        ),
    )
    yield Claim.judged(
        "Figure 3D: a pulse advances rising theta and delays falling theta",
        "advance, none at the peak, delay",
        *(
            Measured(f"at {name}", curves[10].sel(phase=at, method="nearest"), "rad").near(
                expected, 0.15
            )
            for name, (at, expected) in _SHIFTS.items()
        ),
    )
    yield Claim.judged(
        "Figure 3D: a stronger pulse shifts theta further",
        "grows with amplitude",
        *(
            Measured(f"largest shift at {high} nA", abs(curves[high]).max(), "rad").above(
                float(abs(curves[low]).max())
            )
            for low, high in ((4, 7), (7, 10))
        ),
    )


def _draw(trial: Trial, curves: dict[int, xr.DataArray]) -> Figure:
    figure = page("Figure 3. Theta-nested gamma, and its reset by one pulse", 14, 9.5)
    left, right = panels.columns(figure, 1.7, 1)
    shown, steady = part(trial.result, _SHOWN), part(trial.result, WINDOW)
    title = f"A  Theta drive {USUAL} nA; 10 nA into CA1 at π/2"
    axes = panels.stack(left, title, [1, 0.8, 1.6, 1.2, 1.2, 1.2])
    panels.theta(axes[0], shown)
    panels.phase(axes[1], shown)
    panels.raster(axes[2], shown, "CA1")
    panels.rates(axes[3], shown, "CA1")
    panels.spectrogram(axes[4], shown, "CA1/E")
    panels.spectrogram(axes[5], shown, "CA1/I")
    panels.mark(axes, trial.pulses)
    spectra, coupling, resetting = right.subplots(3)
    for kind, color in panels.COLORS.items():
        density = analysis.spectrum(rate(steady, f"CA1/{kind}")).sel(frequency=slice(1, 120))
        spectra.semilogy(density.frequency, density, color=color, label=kind)
    spectra.set(title="B  CA1's rates, 2-6 s", xlabel="Frequency (Hz)", ylabel="Power (Hz²/Hz)")
    spectra.legend(ncols=2, loc="upper right")
    _draw_coupling(coupling, rate(steady, "CA1/E"))
    coupling.set_title(f"C  Modulation index {float(rhythm(trial, WINDOW).index.value):.2f}")
    _draw_curves(resetting, curves)
    return figure


def _draw_coupling(ax: Axes, signal: xr.DataArray) -> None:
    centres = np.arange(20, 101, 2)
    rows = [
        analysis.amplitude_by_phase(signal, amplitude_band=(x - 6, x + 6) * Hz, bins=36)
        for x in centres
    ]
    mesh = ax.pcolormesh(rows[0].phase, centres, np.array(rows), cmap="magma", vmin=0)
    ax.figure.colorbar(mesh, ax=ax, label="Amplitude (Hz)")
    ax.set_xticks(*panels.PHASE_TICKS)
    ax.set(xlabel="Theta phase of CA1/E's rate", ylabel="Frequency (Hz)")


def _draw_curves(ax: Axes, curves: dict[int, xr.DataArray]) -> None:
    ax.axhline(0, color=panels.GREY, lw=0.8)
    for (amplitude, curve), color in zip(
        curves.items(), ("#E69F00", "#009E73", panels.INK), strict=True
    ):
        ax.plot(curve.phase, curve, "o-", color=color, ms=4, label=f"{amplitude} nA", clip_on=False)
    ax.set_xticks(*panels.PHASE_TICKS)
    ax.set(xlabel="Theta phase at the pulse", ylabel="Advance (rad)")
    ax.set_title(f"D  Shift after 2.5 ms; drive {STRONG} nA")
    ax.legend(loc="upper right", labelspacing=0.2)


def _judge_areas(trial: Trial) -> Claims:
    result = part(trial.result, WINDOW)

    def phase(area: str) -> Measured:
        locking = analysis.spike_locking(result.spikes(f"{area}/E"), result["septum.phase"])
        return Measured(f"{area}/E at", locking["mean_phase"], "rad")

    yield Claim.judged(
        "Figure S5: every area fires around the peak of theta",
        "nearly together, at the peak",
        *(phase(area).near(0, np.pi / 4) for area in AREAS),
    )


def _draw_areas(trial: Trial) -> Figure:
    return panels.whole_network("Figure S5. All areas during Figure 3A", trial, _SHOWN)


def _judge_comodulograms(maps: dict[float, xr.DataArray]) -> Claims:
    strongest = maps[0.2].isel(maps[0.2].argmax(...))
    yield Claim.judged(
        "Figure S6: with noise added, the comodulogram peaks at slow theta and middle gamma",
        "3-6 Hz modulates 45-75 Hz",
        Measured("phase frequency", strongest.phase_frequency, "Hz").between(3, 6),
        Measured("amplitude frequency", strongest.amplitude_frequency, "Hz").between(45, 75),
    )


def _draw_comodulograms(maps: dict[float, xr.DataArray]) -> Figure:
    figure = page("Figure S6. Coupling in CA1/E's rate, in bands of 2 and 18 Hz", 13, 5)
    titles = "A  As simulated", "B  With uniform noise up to 20% of its maximum"
    for ax, title, found in zip(figure.subplots(1, 2), titles, maps.values(), strict=True):
        analysis.plot(found, ax=ax).set_title(title)
    return figure
