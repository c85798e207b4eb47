"""Theta reset and theta-nested gamma, after Vardalakis, Aussel, Rougier & Wagner (2024).

Where the paper and its authors' code disagree, these circuits follow the code, which made the
figures. Nothing is fitted.
"""

import importlib.resources
import json
from collections.abc import Sequence

from mesospike import (
    Cell,
    Circuit,
    Constant,
    ExponentialRate,
    Gaussian,
    InputError,
    Kuramoto,
    Measure,
    PhaseResponse,
    Population,
    Pulse,
    Ramp,
    Random,
    Sampled,
    Slab,
    Synapse,
    Uniform,
    basket,
    onslow,
    pyramidal,
)
from mesospike.published.catalog import published
from mesospike.units import Hz, Quantity, cm, mm, ms, mV, nA, pS, second, um, uS

# For E and for I: cells in 15 mm, and the weight of their synapses.
CELLS = {"EC": (10_000, 1_000), "DG": (10_000, 100), "CA3": (1_000, 100), "CA1": (10_000, 1_000)}
WEIGHTS = {"EC": (20, 600), "DG": (180, 1800), "CA3": (20, 600), "CA1": (60, 1800)}  # pS

# Peak probabilities. Within an area they fall with distance; between areas, with distance along z.
WITHIN = {
    "EC": {("E", "I"): 0.37, ("I", "E"): 0.54},
    "DG": {("E", "I"): 0.06, ("I", "E"): 0.14},
    "CA3": {("E", "E"): 0.56, ("E", "I"): 0.75, ("I", "E"): 0.75},
    "CA1": {("E", "I"): 0.28, ("I", "E"): 0.3, ("I", "I"): 0.7},
}
BETWEEN = {
    ("EC", "DG"): 13, ("EC", "CA3"): 0.14, ("EC", "CA1"): 1.1,
    ("DG", "CA3"): 0.14, ("CA3", "CA1"): 1.1, ("CA1", "EC"): 0.2,
}  # fmt: skip
WIDTHS = {"E": 2500 * um, "I": 350 * um}  # of that fall within an area, by the kind of source

G_CAN = 25 * uS / cm**2
SYNAPSES = {
    "E": Synapse(rise=0.3 * ms, decay=5 * ms, reversal=0 * mV, normalize="area", name="AMPA"),
    "I": Synapse(rise=1 * ms, decay=10 * ms, reversal="E_GABA", normalize="area", name="GABA_A"),
}


def _cell(kind: str, g_can: Quantity = G_CAN) -> Cell:
    if kind == "I":
        cell = basket(noise=0.1 * mV * (0.2 / ms) ** 0.5).extend(parameters={"E_GABA": -80 * mV})
    else:
        cell = pyramidal(g_CAN=g_can, noise=1 * mV * (0.2 / ms) ** 0.5).extend(
            """
            dchloride/dt = -chloride/(100*ms) : 1
            E_GABA = -50*mV if chloride > 0.5 else -80*mV : volt
            """,
            reset="chloride += 0.2",
        )
    empty = {x: Quantity(0.0, dim=cell.equations.dimensions[x]) for x in cell.equations.states}
    return cell.replace(initial=empty | {"v": Uniform(-70 * mV, -60 * mV)}, trigger="level")


def _connect(
    circuit: Circuit, source: str, target: str, area: str, wiring: Gaussian | Random
) -> None:
    kind = source[-1]
    weight = WEIGHTS[area]["EI".index(kind)] * pS
    circuit.connect(source, target, SYNAPSES[kind], weight=weight, wiring=wiring)


def _add_hippocampus(circuit: Circuit, length: Quantity, g_can: Quantity) -> None:
    layers = importlib.resources.files(__package__) / "hippocampus_layers.json"
    outlines = json.loads(layers.read_text(encoding="utf-8"))
    cells = {"E": _cell("E", g_can), "I": _cell("I")}
    for area, counts in CELLS.items():
        for kind, count in zip("EI", counts, strict=True):
            layout = Slab(outlines[f"{area}.{kind}"] * um, length)
            own = {"g_CAN": 0 * g_can} if (area, kind) == ("DG", "E") else {}
            n = max(1, round(count * float(length / (15 * mm))))
            circuit.add(f"{area}/{kind}", Population(cells[kind], n, parameters=own, layout=layout))
    for area, peaks in WITHIN.items():
        for (source, target), peak in peaks.items():
            wiring = Gaussian(peak, WIDTHS[source])
            _connect(circuit, f"{area}/{source}", f"{area}/{target}", area, wiring)
    for (source, target), peak in BETWEEN.items():
        wiring = Gaussian(peak, 1000 * um, axes="z")
        for kind in "EI":
            _connect(circuit, f"{source}/E", f"{target}/{kind}", source, wiring)


def _add_measures(circuit: Circuit, output: str, noise: float) -> None:
    circuit.measures = {
        "theta_frequency": Measure("phase_frequency", "septum.phase"),
        "gamma_frequency": Measure("peak_frequency", output, band=(30 * Hz, 120 * Hz)),
        "modulation_index": Measure("modulation_index", output, bins=72, noise=noise),
        "coherence": Measure("mean", "septum.coherence"),
    }


@published(theta_gain=(0.05 * nA, 0.3 * nA), reset_gain=(0, 6))
def theta_reset(
    *,
    theta_gain: Quantity = 0.18 * nA,
    reset_gain: float = 4,
    septum_coupling: Quantity = 15 / second,
    prc_offset: float = 0,
    pulse_times: Sequence[Quantity] = (),
    pulse_amplitude: Quantity = 7 * nA,
    g_can: Quantity = G_CAN,
    length: Quantity = 15 * mm,
    drive: str | None = None,
) -> Circuit:
    """A Kuramoto septum paces 33,200 hippocampal cells, and CA1 resets it (Vardalakis et al. 2024).

    The septum's 250 oscillators drive the entorhinal cortex (EC) at theta. EC, the dentate gyrus
    (DG), CA3 and CA1 answer with gamma at each peak, and CA1's spikes pull the septum's phase
    towards that peak. So a pulse into CA1 resets theta.

    Unlike the printed text, and as in the authors' code: CA3 has 1,000 excitatory cells, calcium
    decays in 200 ms, every cell is noisy, and an excitatory cell's own spikes can raise its GABA-A
    reversal to -50 mV. The septum is all-to-all, as in the paper's equation; the code couples each
    oscillator to one other.

    Args:
        theta_gain: The current into every EC cell at the peak of a coherent theta rhythm.
            Default: 0.18 nA.
        reset_gain: How strongly the rate of CA1's excitatory cells pulls the septum's phases,
            dimensionless. At 0 there is no feedback. Default: 4.
        septum_coupling: The coupling strength K of the oscillators, per second. Default: 15/s.
        prc_offset: The phase, in radians, towards which CA1 pulls them. Default: 0, the peak of
            theta.
        pulse_times: The onsets of 1 ms pulses into every CA1 cell, such as `[3 * second]`. By
            default there are none.
        pulse_amplitude: The current of those pulses. Default: 7 nA.
        g_can: The CAN conductance density of the excitatory cells, except in DG, which have none.
            Default: 25 µS/cm².
        length: The length of the slab of hippocampus. Cell counts scale with it. Default: 15 mm.
        drive: A CSV file of `time (ms)` and `current (nA)`, played into EC in place of the septum.
            By default the septum drives EC.
        swap: The nodes or regions to run as mean-field surrogates, such as `["DG", "CA3"]`, or
            `.nc` files of surrogates. Those of all eight populations ship with the package. By
            default nothing is swapped.

    Returns:
        A `Circuit` with the node "septum" (or "drive"), and the populations "EC/E", "EC/I" and so
            on for DG, CA3 and CA1. It runs for 6 s, of which 2 s are settling, and measures
            `theta_frequency`, `gamma_frequency`, `modulation_index` and `coherence`.
    """
    circuit = Circuit(duration=6 * second, settling=2 * second)
    if drive is None:
        septum = Kuramoto(n=250, frequency=6 * Hz, spread=0.5 * Hz, coupling=septum_coupling)
        circuit.add("septum", septum)
    else:
        circuit.add("drive", Sampled.from_csv(drive, "current"))
    if length <= 0 * mm:
        raise InputError(f"length is {length}, but must be positive.")
    _add_hippocampus(circuit, length, g_can)
    _add_measures(circuit, "CA1/E", noise=0.2)
    if drive is None:
        for kind in "EI":
            circuit.connect("septum.rhythm", f"EC/{kind}.current", gain=theta_gain)
        response = PhaseResponse(
            "-sin(theta - offset)", gain=reset_gain, parameters={"offset": prc_offset}
        )
        circuit.connect("CA1/E", "septum", ExponentialRate(10 * ms), response)
    else:
        for kind in "EI":
            circuit.connect("drive", f"EC/{kind}.current")
        circuit.measures |= {
            "theta_frequency": Measure("peak_frequency", "drive.value", band=(2 * Hz, 12 * Hz)),
            "coherence": None,
        }
    if len(pulse_times):
        circuit.add("pulses", Pulse(pulse_amplitude, start=pulse_times, width=1 * ms))
        for kind in "EI":
            circuit.connect("pulses", f"CA1/{kind}.current")
    return circuit


@published()
def theta_reset_mass(
    *,
    reset_gain: Quantity = 90 / second,
    w_ee: float = 4.8,
    w_ei: float = 4,
    w_ie: float = 4,
    pulse_times: Sequence[Quantity] = (),
) -> Circuit:
    """A Kuramoto septum paces one neural mass, which resets it (Vardalakis et al. 2024, Figure S8).

    This is the loop of `theta_reset`, with 100 oscillators, and an excitatory-inhibitory mass
    (`onslow`) in place of the hippocampal cells. Its three weights are twice those of Onslow et al.
    (2014).

    Args:
        reset_gain: How strongly the mass's E pulls the septum's phases, per second. At 0 there is
            no feedback. Default: 90/s.
        w_ee: The dimensionless weight from E to E. Default: 4.8.
        w_ei: The dimensionless weight from E to I. Default: 4.
        w_ie: The dimensionless weight from I to E. Default: 4.
        pulse_times: The onsets of pulses into E, such as `[2 * second]`. Each has the amplitude 1
            and lasts 20 ms. By default there are none.
        swap: The nodes to run as mean-field surrogates, such as `["septum"]`. By default nothing is
            swapped.

    Returns:
        A `Circuit` with the nodes "septum" and "hippocampus". It runs for 5 s, of which 1 s is
            settling, and measures `theta_frequency`, `gamma_frequency`, `modulation_index` and
            `coherence`.

    Examples:
        >>> from mesospike.published import theta_reset_mass
        >>> from mesospike.units import second
        >>> list(theta_reset_mass(pulse_times=[2 * second]).nodes)
        ['septum', 'hippocampus', 'pulses']
    """
    circuit = Circuit(duration=5 * second, settling=1 * second)
    septum = Kuramoto(
        n=100, frequency=4 * Hz, spread=0.5 * Hz, coupling=25 / second, method="euler"
    )
    circuit.add("septum", septum)
    circuit.add("hippocampus", onslow(w_ee=w_ee, w_ei=w_ei, w_ie=w_ie).replace(method="euler"))
    circuit.connect("septum.rhythm", "hippocampus.P", gain=0.7)
    circuit.connect("hippocampus.E", "septum", PhaseResponse("-sin(theta)", gain=reset_gain))
    if len(pulse_times):
        circuit.add("pulses", Pulse(1, start=pulse_times, width=20 * ms))
        circuit.connect("pulses", "hippocampus.P")
    _add_measures(circuit, "hippocampus.E", noise=0)
    return circuit


@published(drive=(0 * nA, 1 * nA))
def ping(
    *, coupled: bool = True, ramp_targets: Sequence[str] = ("E", "I"), drive: Quantity | None = None
) -> Circuit:
    """A rising current makes gamma in 1,000 E and 100 I cells (Vardalakis et al. 2024, Figure 2).

    This is pyramidal-interneuron gamma (PING). The cells are those of `theta_reset`, with the same
    departures from the printed text.

    Args:
        coupled: Whether the cells have CA1's synapses, wired without regard to distance.
            Default: True.
        ramp_targets: The populations, of "E" and "I", whose current rises from 0 to 1 nA over 5 s.
            By default both.
        drive: A constant current that they get in place of that ramp, such as 0.5 nA. By default
            they get the ramp.
        swap: The nodes or regions to run as mean-field surrogates, or `.nc` files of surrogates.
            One that is not at hand is fitted first, and kept. By default nothing is swapped.

    Returns:
        A `Circuit` with the populations "E" and "I", and the stimulus "ramp" or "drive". It runs
            for 5 s, of which 1 s is settling under a constant drive, and measures the
            `gamma_frequency` of E's rate.
    """
    if not set(ramp_targets) <= {"E", "I"} or len(set(ramp_targets)) < len(ramp_targets):
        raise InputError(
            f"ramp_targets is {list(ramp_targets)}, but may list only E and I, once each."
        )
    if drive is None:
        circuit, stimulus = Circuit(duration=5 * second), "ramp"
        circuit.add(stimulus, Ramp(0 * nA, 1 * nA, stop=5 * second))
    else:
        circuit, stimulus = Circuit(duration=5 * second, settling=1 * second), "drive"
        circuit.add(stimulus, Constant(drive))
    circuit.add("E", Population(_cell("E"), 1000))
    circuit.add("I", Population(_cell("I"), 100))
    if coupled:
        for (source, target), probability in WITHIN["CA1"].items():
            _connect(circuit, source, target, "CA1", Random(probability))
    for target in ramp_targets:
        circuit.connect(stimulus, target)
    circuit.measures["gamma_frequency"] = Measure("peak_frequency", "E", band=(30 * Hz, 120 * Hz))
    return circuit
